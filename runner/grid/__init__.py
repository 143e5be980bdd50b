"""From settings to the cells of a sweep."""

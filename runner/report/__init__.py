"""From a dataset to tables, figures and a page. Nothing here solves anything."""

"""Good plans, with no proof."""

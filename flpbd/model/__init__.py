"""The problem, with no solver in it."""

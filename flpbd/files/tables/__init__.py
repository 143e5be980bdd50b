"""Applying a reading to tables. Nothing here guesses what a sheet or a heading stands for."""

"""Benders decomposition for RO."""

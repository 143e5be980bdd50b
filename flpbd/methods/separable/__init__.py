"""Compiled building blocks for FO, CD-CO and OD-CO, where a facility's cost depends on its own customers alone."""

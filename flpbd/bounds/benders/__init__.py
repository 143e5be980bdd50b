"""Benders decomposition for RO, with one cut per scenario. docs/methods.md gives the formulas.

J. F. Benders, "Partitioning procedures for solving mixed-variables programming problems",
Numerische Mathematik 4, 1962.
"""

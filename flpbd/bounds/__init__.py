"""The ways to bound a node of the search. docs/methods.md gives the formulas."""

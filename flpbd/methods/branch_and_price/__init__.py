"""Branch and price for FO, CD-CO and OD-CO. docs/methods.md explains it."""

"""A Lagrangian bound for all four policies, with no LP and no pricing. docs/methods.md gives the formulas."""

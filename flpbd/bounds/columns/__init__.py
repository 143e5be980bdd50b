"""Branch and price for the queue policies. docs/methods.md gives the formulas.

C. Barnhart, E. L. Johnson, G. L. Nemhauser, M. W. P. Savelsbergh and P. H. Vance, "Branch-and-price: column generation
for solving huge integer programs", Operations Research 46(3), 1998.
"""

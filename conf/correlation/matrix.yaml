# @package _global_
# Calls are correlated as the table at correlation.path says.
correlation: matrix

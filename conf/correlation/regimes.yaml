# @package _global_
# Calls are independent within each of the instance's own regimes.
correlation: regimes

# @package _global_
# Calls are correlated by correlation.strength, and less so with distance, by correlation.range.
correlation: distance

# @package _global_
# Decomposition by scenario, for ro.
method: benders

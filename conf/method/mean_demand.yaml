# @package _global_
# The best plan for the mean demand, at its real cost.
method: mean_demand

# @package _global_
# The published formulation.
method: paper

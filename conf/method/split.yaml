# @package _global_
# A tight formulation of ro.
method: split

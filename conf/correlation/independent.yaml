# @package _global_
# Each customer calls independently of the others.
correlation: independent

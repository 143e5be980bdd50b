# @package _global_
# The label of files that bring their own scenarios.
correlation: given

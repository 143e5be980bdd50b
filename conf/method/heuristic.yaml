# @package _global_
# A good plan fast, with no proof.
method: heuristic

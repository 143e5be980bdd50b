# @package _global_
# The fastest exact method for the policy.
method: auto

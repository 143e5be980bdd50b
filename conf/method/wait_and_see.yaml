# @package _global_
# Each scenario alone. Its bound is the cost with perfect information.
method: wait_and_see

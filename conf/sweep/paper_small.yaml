# @package _global_
# The paper's small instances: 1,056 solves.
defaults:
  - paper

sweep: paper_small
instance:
  size: 15x30

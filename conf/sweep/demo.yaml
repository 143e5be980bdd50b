# @package _global_
# A first sweep that needs no data: 32 solves.
defaults:
  - /instance: synthetic

sweep: demo
instance:
  size: 8x20
  draw: 1
scenarios:
  count: 25
limits:
  time: 60s

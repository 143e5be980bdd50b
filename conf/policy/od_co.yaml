# @package _global_
# Order-driven customer outsourcing: the latest callers go to a third party.
policy: od_co

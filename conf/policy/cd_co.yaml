# @package _global_
# Cost-driven customer outsourcing: the dearest callers go to a third party.
policy: cd_co

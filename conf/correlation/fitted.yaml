# @package _global_
# The law is fitted to the instance's call log, or to its list of scenarios.
correlation: fitted

# @package _global_
# A shock that all customers share makes busy and quiet days. correlation.strength says how much.
correlation: shock

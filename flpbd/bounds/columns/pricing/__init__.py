"""Exact pricing: the cheapest column of one facility, at given duals."""

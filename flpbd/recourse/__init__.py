"""Compiled second-stage costs, which the methods share."""

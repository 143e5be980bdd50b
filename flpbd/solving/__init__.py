"""Choosing a method, running it, and checking its claims."""

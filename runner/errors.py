"""Faults of the surroundings, as opposed to bad input."""


class SweepError(RuntimeError):
    """The sweep cannot go on. The message names the cause and the fix, and what is finished is kept."""

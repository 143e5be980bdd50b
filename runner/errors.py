"""How a command can end: its exit codes, and the error for a fault that is not in the input."""

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class SweepError(RuntimeError):
    """The sweep cannot go on. The message names the cause and the fix, and what is finished is kept."""

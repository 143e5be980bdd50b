"""How a command ended."""

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

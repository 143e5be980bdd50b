"""The errors that callers are meant to catch."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, and is fit to show without a traceback."""


class SolveError(RuntimeError):
    """A method failed, or claimed something that the evaluator contradicts."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error that lists the known names, and points at the likeliest one."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")

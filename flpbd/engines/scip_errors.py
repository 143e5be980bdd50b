"""Errors that SCIP and its callbacks report through hooks of the whole process, sorted by the thread that solves.

SCIP prints its errors straight to stderr, even in a quiet model. PySCIPOpt has no way to turn that off.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyscipopt.scip

_ErrorPrinter = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_scip = ctypes.CDLL(pyscipopt.scip.__file__)
_CAN_COLLECT = hasattr(_scip, "SCIPmessageSetErrorPrinting")  # Windows does not show it there


class _Listener(NamedTuple):
    thread: int
    pieces: list[str]
    on_exception: Callable[[BaseException | None], None]


_lock = threading.Lock()
_listeners: list[_Listener] = []
_users_hook = sys.unraisablehook


def _listener() -> _Listener | None:
    return next((each for each in _listeners[::-1] if each.thread == threading.get_ident()), None)


@_ErrorPrinter
def _print(_data: object, _file: object, text: bytes | None) -> None:
    listener = _listener()
    (listener.pieces.append if listener else sys.stderr.write)((text or b"").decode(errors="replace"))


def _hook(unraisable: Any) -> None:
    if listener := _listener():
        listener.on_exception(unraisable.exc_value)
    else:
        _users_hook(unraisable)


@contextlib.contextmanager
def collected_errors(on_exception: Callable[[BaseException | None], None]) -> Iterator[list[str]]:
    """Meanwhile, the pieces of SCIP's error lines go into the list, and what a callback raises to `on_exception`."""
    global _users_hook
    own = _Listener(threading.get_ident(), [], on_exception)
    with _lock:
        if not _listeners:
            _users_hook, sys.unraisablehook = sys.unraisablehook, _hook
            if _CAN_COLLECT:
                _scip.SCIPmessageSetErrorPrinting(_print, None)
        _listeners.append(own)
    try:
        yield own.pieces
    finally:
        with _lock:
            _listeners.remove(own)
            if not _listeners:
                sys.unraisablehook = _users_hook
                if _CAN_COLLECT:
                    _scip.SCIPmessageSetErrorPrintingDefault()

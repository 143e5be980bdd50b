"""SCIP prints its errors straight to stderr, even in a quiet model. PySCIPOpt has no way to turn that off."""

import contextlib
import ctypes
from collections.abc import Iterator

import pyscipopt.scip

_ErrorPrinter = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_scip = ctypes.CDLL(pyscipopt.scip.__file__)


@contextlib.contextmanager
def collected_errors() -> Iterator[list[str]]:
    """Meanwhile, the pieces of SCIP's error lines go into the list."""
    pieces: list[str] = []
    printer = _ErrorPrinter(lambda _data, _file, text: pieces.append((text or b"").decode(errors="replace")))
    _scip.SCIPmessageSetErrorPrinting(printer, None)
    try:
        yield pieces
    finally:
        _scip.SCIPmessageSetErrorPrintingDefault()

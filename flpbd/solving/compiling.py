"""Filling the cache of compiled kernels before the first solve, on several cores.

Helper processes do the compiling, so that none of its time or memory is charged to a solve. If they fail, nothing is
lost: numba compiles each missing kernel when it is first called.
"""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from flpbd.engines.jit_cache import COMPILED_MARK, cache_folder

COMPILING = "Compiling the solver, the first time only"
BYTES_PER_PROCESS = 400 * 2**20

_MOST_PROCESSES = 4  # the largest kernel takes a quarter of the time
_STANDARD_ERROR = 2


def needs_compiling() -> bool:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return False
    folder = cache_folder()
    return folder is None or not (folder / COMPILED_MARK).exists()


@cache
def compile_once() -> None:
    """For the library. It tries once per process, and heeds NUMBA_NUM_THREADS."""
    threads = os.environ.get("NUMBA_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    compile_kernels(int(threads) if threads.isdigit() else cores)


def compile_kernels(processes: int, tell: Callable[[str], None] = lambda _: None) -> None:
    """`tell` gets a line whenever a kernel is done. A terminal or a notebook shows it in place."""
    if not needs_compiling() or (folder := cache_folder()) is None or os.name != "posix":
        return
    line = ""
    try:
        for done, total in _progress(folder, max(1, min(processes, _MOST_PROCESSES))):
            line = f"{COMPILING}: {done} of {total} kernels."
            _show(f"\r{line}")
            tell(line)
    finally:
        _show(line and f"\r{' ' * len(line)}\r")


def _show(text: str) -> None:
    if is_watched():
        with contextlib.suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _progress(folder: Path, processes: int) -> Iterator[tuple[int, int]]:
    """One process compiles, and any others that share the cache wait for it."""
    import fcntl

    with contextlib.suppress(OSError), (folder / "lock").open("ab") as lock:
        with contextlib.suppress(OSError):  # some shared file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        if needs_compiling():
            yield from _run_helper(processes)


def _run_helper(processes: int) -> Iterator[tuple[int, int]]:
    near_end, far_end = os.pipe()
    with os.fdopen(near_end) as lines:
        try:
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", "flpbd.solving.compile_helper", str(processes), str(far_end)],
                stdin=subprocess.PIPE,
                stdout=_STANDARD_ERROR,
                pass_fds=[far_end],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,
            )
        finally:
            os.close(far_end)
        with helper:
            try:
                for line in lines:
                    done, total = line.split()
                    yield int(done), int(total)
            finally:
                os.killpg(helper.pid, signal.SIGKILL)

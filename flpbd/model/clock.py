"""The CPU time that a solve is charged for. Solves in several threads each have their own."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator

# A built-in method runs in its caller's thread alone.
cpu_time = time.thread_time


def _seconds_of(thread: int) -> float:
    is_readable = hasattr(time, "pthread_getcpuclockid")  # on Linux
    return time.clock_gettime(time.pthread_getcpuclockid(thread)) if is_readable else 0.0


class _Solves:
    """The CPU time of the threads that are solving, and of those that were."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._began_at: dict[int, float] = {}
        self._ended = 0.0

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            is_outermost = thread not in self._began_at  # a user's method may call `solve`
            self._began_at.setdefault(thread, _seconds_of(thread))
        try:
            yield
        finally:
            with self._lock:
                if is_outermost and thread in self._began_at:
                    self._ended += _seconds_of(thread) - self._began_at.pop(thread)

    def seconds_but_for(self, own: int) -> float:
        with self._lock:
            return self._ended + sum(_seconds_of(each) - at for each, at in self._began_at.items() if each != own)


_solves = _Solves()
solving = _solves.counting
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_solves.forget)


def clock_with_helpers() -> Callable[[], float]:
    """For a user's method, whose own threads count too: `time.process_time`, less what other solves use meanwhile."""
    own = threading.get_ident()
    before = _solves.seconds_but_for(own)
    return lambda: time.process_time() - (_solves.seconds_but_for(own) - before)

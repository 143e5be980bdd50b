"""A place to run one solve at a time: the near end of a fork server."""

import contextlib
import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from flpbd.solving.compiling import BYTES_PER_PROCESS, COMPILING, compile_kernels, is_watched, needs_compiling
from runner.errors import SweepError
from runner.machine import available_memory, usable_cores
from runner.process import say
from runner.resources import python_command
from runner.solving.task import Attempt, Task
from runner.store.record import Record

Callback = Callable[[Record], None]

READY = "ready"
WORKERS_COMPILING = "Workers are compiling the solver. This takes about a minute, the first time only."

_STANDARD_ERROR = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class SlotLostError(SweepError):
    """The fork server went away. That says nothing about the solve."""


def compile_here(tell: Callable[[str], None] = lambda _: None) -> None:
    """Before any slot starts, on all the cores that this command may use. A log gets the progress line by line."""

    def show(line: str) -> None:
        tell(line)
        if not is_watched():
            say(line)

    if needs_compiling():
        say(f"{COMPILING}. This takes under a minute on most machines.")
        tell(f"{COMPILING}.")
        compile_kernels(int(min(usable_cores(), available_memory() // BYTES_PER_PROCESS - 1)), show)


class Slot:
    """Starts warming up at once. `stop` and `close` may be called from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closed = False
        self._start()

    def _start(self) -> None:
        self._ready = False
        # Not standard output, to which a site's start-up hook or any library may print.
        near_end, far_end = os.pipe()
        self._replies = os.fdopen(near_end, "rb")
        try:
            self._server = subprocess.Popen(
                python_command("runner.solving.fork_server", str(far_end)),
                stdin=subprocess.PIPE,
                stdout=_STANDARD_ERROR,
                pass_fds=[far_end],
                env=os.environ | _ONE_THREAD,
                process_group=0,
            )
        finally:
            os.close(far_end)

    def wait_until_ready(self) -> None:
        with self._lock:
            if self._closed:
                raise SlotLostError("The solver process was closed.")
            if self._server.poll() is not None:
                self._end_server()
                self._start()
        if not self._ready:
            self._exchange(None)
            self._ready = True

    def run(self, task: Task, watch: Callback = lambda _: None, keep: Callback = lambda _: None) -> Attempt:
        """`watch` gets the best so far. `keep` gets what is to be recorded before the task ends."""
        self.wait_until_ready()
        reply = self._exchange(task)
        while not (isinstance(reply, Attempt) and reply.is_final):
            if isinstance(reply, Attempt):
                keep(reply.record)
            else:
                watch(reply)
            reply = self._exchange(None)
        return reply

    def _exchange(self, task: Task | None) -> Any:
        server = self._server
        assert server.stdin is not None
        try:
            if task is not None:
                server.stdin.write(pickle.dumps(task))
                server.stdin.flush()
            return pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            server.kill()
            when = "during a solve" if self._ready else "while starting; its own message, if any, is above"
            raise SlotLostError(f"The solver process ended with code {server.wait()} {when}.") from None

    def stop(self) -> None:
        """A solve that is running saves itself, and `run` returns with it. No other can start."""
        with self._lock:
            self._closed = True
            self._close_input()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._end_server()

    def _close_input(self) -> None:
        assert self._server.stdin is not None
        with contextlib.suppress(OSError):
            self._server.stdin.close()

    def _end_server(self) -> None:
        server = self._server
        self._close_input()
        try:
            server.wait(timeout=2 if self._ready else 0)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
        self._replies.close()

    def __enter__(self) -> "Slot":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

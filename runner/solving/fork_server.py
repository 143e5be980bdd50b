"""A warm, single-threaded process that forks one child per task.

A new interpreter would spend seconds on imports for every solve, and a dask worker has threads, so it cannot fork.
Tasks arrive pickled on standard input, and replies leave by the descriptor that the first argument names. When
standard input closes, the server stops its child, replies and exits: nothing is orphaned.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import select
import signal
import sys
import threading
from collections.abc import Iterator

from flpbd.solving.compiling import compile_once
from runner.resources import python_command
from runner.solving.slot import READY

_RESTARTED = "--restarted"


def main() -> None:
    # Ctrl-C and batch systems signal every process. That ends the worker, and must not look like a crash of the solve.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)  # nearly all that is loaded stays, so frequent collections only slow the start
    with _ending_with_parent():
        _warm_up()
    gc.set_threshold(*thresholds)
    from runner.solving.attempt import attempt
    from runner.solving.versions import machine

    machine()
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(int(sys.argv[1]), "wb", buffering=0)
    os.set_inheritable(replies.fileno(), False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout.flush()
    # Otherwise each child's garbage collector would touch, and so copy, every page of this process.
    gc.collect()
    gc.freeze()
    with contextlib.suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)  # freed memory would slow each fork, and count against each cap

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))

    with contextlib.suppress(EOFError, BrokenPipeError):
        reply(READY)
        while outcome := attempt(pickle.load(tasks), tasks.fileno(), reply):
            reply(outcome)
    os._exit(0)


@contextlib.contextmanager
def _ending_with_parent() -> Iterator[None]:
    """Meanwhile, exit as soon as the parent closes standard input.

    Before the first task, only that makes it readable. The thread that watches it is gone before any fork.
    """

    def watch() -> None:
        if 0 in select.select([0, done], [], [])[0]:
            os._exit(0)

    done, tell = os.pipe()
    (thread := threading.Thread(target=watch, daemon=True)).start()
    yield
    os.close(tell)
    thread.join()
    os.close(done)


def _warm_up() -> None:
    compile_once()  # before this process grows by the solver's imports
    from flpbd.engines.jit import compiled_here, is_all_cached
    from flpbd.solving.warm_up import warm_up

    warm_up()
    if compiled_here() and is_all_cached() and _RESTARTED not in sys.argv:
        # The cache was damaged. The compiler's memory would count against every solve's cap, so start afresh.
        sys.stdout.flush()
        os.execv(sys.executable, python_command("runner.solving.fork_server", sys.argv[1], _RESTARTED))


if __name__ == "__main__":
    main()

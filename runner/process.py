"""What a command needs of the system that it runs on, and how it bears a closed pipe or a signal."""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from flpbd.errors import InputError


def require_linux(what: str) -> None:
    if sys.platform != "linux":
        raise InputError(f"{what} needs Linux (WSL or a container will do), unlike flpbd.solve in Python.")


class _Outlet(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), self.fileno())
            os.close(nowhere)
            return len(data)


def outlast_readers() -> None:
    """From here on, what is printed to a closed pipe is dropped, as after `| head`, and the work goes on."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
        elif stream is getattr(sys, f"__{name}__"):
            stream.flush()
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            is_prompt = stream.line_buffering or stream.write_through
            setattr(sys, name, io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", line_buffering=is_prompt))


def say(message: str) -> None:
    """A line on standard error, above any progress bar. A closed terminal or a full log must not end the command."""
    from tqdm import tqdm  # --help loads no library

    with contextlib.suppress(OSError):
        tqdm.write(message, file=sys.stderr)


@contextlib.contextmanager
def noting_signals(note: Callable[[], None]) -> Iterator[None]:
    """Meanwhile Ctrl-C, SIGTERM and SIGHUP only call `note`, so that they never cut a step in two."""
    with contextlib.ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
            for number in (signal.SIGINT, signal.SIGTERM) + (() if under_nohup else (signal.SIGHUP,)):
                restoring.callback(signal.signal, number, signal.signal(number, lambda *_: note()))
        yield


@contextlib.contextmanager
def terminating_like_ctrl_c() -> Iterator[None]:
    """Meanwhile SIGTERM and SIGHUP raise KeyboardInterrupt, so that a killed command also removes its drafts."""
    with contextlib.ExitStack() as restoring:
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) is signal.SIG_DFL:
                restoring.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield

"""Running a function in a forked child, under hard caps on CPU time and resident memory.

The caps are enforced from outside: RLIMIT_AS counts address space, which SCIP and numba reserve far ahead of use,
and SCIP's own limits see neither model building nor the LP solver's memory.
"""

import contextlib
import ctypes
import faulthandler
import os
import pickle
import resource
import select
import signal
import struct
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import IO, Any, NoReturn

import psutil

from runner.solving.process_tree import ProcessTree

Send = Callable[[str, Any], None]
Tick = Callable[[dict[str, Any], float], None]  # takes the messages and the CPU time so far

# At the few GB/s at which memory can be touched, a child overshoots its cap by some 10 MB at most.
_POLL_SECONDS = 0.004
_OUTPUT_KEPT = 16_000
_LENGTH = struct.Struct("!I")
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


class Ending(Enum):
    RETURNED = auto()
    CRASHED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()
    STALLED = auto()
    ABANDONED = auto()


@dataclass
class CappedRun:
    ending: Ending = Ending.CRASHED
    messages: dict[str, Any] = field(default_factory=dict)  # the last one sent on each topic
    exit_code: int = 0  # negative for a signal
    output: str = ""  # the end of what the child printed
    cpu_time: float = 0.0
    wall_time: float = 0.0
    peak_memory: int = 0
    tree_memory: int = 0  # the most that it held together with the processes that it started


def run_capped(
    work: Callable[[Send], None],
    *,
    cpu_seconds: float | None,
    memory_bytes: int | None,
    stall_seconds: float = 600,
    lifeline: int | None = None,
    users_code: bool = False,
    on_tick: Tick | None = None,
) -> CappedRun:
    """Call `work` in a child of this process, which must have no other threads.

    The child is killed at a cap, after `stall_seconds` without using any CPU, or once `lifeline` becomes readable.
    With `users_code`, the processes that it starts count towards the caps, and so does time spent asleep.
    """
    run, started = CappedRun(), time.monotonic()
    reader, writer = os.pipe()
    with _output_file() as output:
        parent, pid = os.getpid(), os.fork()
        if pid == 0:
            os.close(reader)
            _be_child(work, parent, writer, output.fileno())
        os.close(writer)
        inbox = _Inbox(reader, run.messages)
        child = psutil.Process(pid)
        tree = ProcessTree(child) if users_code else None
        try:
            stopped = _watch(child, tree, inbox, cpu_seconds, memory_bytes, stall_seconds, lifeline, on_tick)
        finally:
            if tree is not None:
                tree.kill()
            for kill in (os.killpg, os.kill):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(pid, signal.SIGKILL)
            _, status, usage = os.wait4(pid, 0)
            inbox.drain()
        output.seek(max(0, output.seek(0, os.SEEK_END) - _OUTPUT_KEPT))
        run.output = output.read().decode(errors="replace")
    run.exit_code = os.waitstatus_to_exitcode(status)
    run.cpu_time, run.wall_time = usage.ru_utime + usage.ru_stime, time.monotonic() - started
    run.peak_memory = peak_bytes(usage)
    if tree is not None:
        run.cpu_time, run.tree_memory = run.cpu_time + tree.cpu_time, tree.peak_memory
    if stopped is Ending.OUT_OF_MEMORY or (not stopped and run.peak_memory > (memory_bytes or run.peak_memory)):
        run.ending = Ending.OUT_OF_MEMORY  # the kernel's count also sees a spike between two polls
    else:
        run.ending = Ending.RETURNED if run.messages.pop("returned", False) else stopped or Ending.CRASHED
    return run


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _output_file() -> IO[bytes]:
    """In memory where possible, so that a full disk cannot fail a solve."""
    return os.fdopen(os.memfd_create("output"), "w+b") if sys.platform == "linux" else tempfile.TemporaryFile()


def _be_child(work: Callable[[Send], None], parent: int, pipe: int, output: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        if sys.platform == "linux":
            _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
        os.dup2(output, 1)
        os.dup2(output, 2)
        faulthandler.enable(2)
        with os.fdopen(pipe, "wb", closefd=False) as stream:

            def send(topic: str, message: Any) -> None:
                data = pickle.dumps((topic, message))
                stream.write(_LENGTH.pack(len(data)) + data)
                stream.flush()

            work(send)
            send("returned", True)
        os._exit(0)
    except BaseException:
        os.write(2, traceback.format_exc().encode(errors="replace"))
    finally:
        os._exit(1)


class _Inbox:
    """Reads messages without ever waiting for the rest of one, which a killed child would never send."""

    def __init__(self, descriptor: int, messages: dict[str, Any]) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor = descriptor
        self.messages = messages
        self._buffer = bytearray()

    def receive(self) -> bool:
        """False if there was nothing to read."""
        try:
            data = os.read(self.descriptor, 1 << 16)
        except BlockingIOError:
            return False
        self._buffer += data
        while len(self._buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._buffer)[0]
            if len(self._buffer) < end:
                break
            topic, message = pickle.loads(self._buffer[_LENGTH.size : end])
            self.messages[topic] = message
            del self._buffer[:end]
        return bool(data)

    def drain(self) -> None:
        while self.receive():
            pass
        os.close(self.descriptor)


def _watch(
    child: psutil.Process,
    tree: ProcessTree | None,
    inbox: _Inbox,
    cpu_cap: float | None,
    memory_cap: int | None,
    stall_seconds: float,
    lifeline: int | None,
    on_tick: Tick | None,
) -> Ending | None:
    """Why the child must be killed, or None once it has ended by itself."""
    watched = [inbox.descriptor] + ([] if lifeline is None else [lifeline])
    cpu_time, checked, stalled, asleep = 0.0, time.monotonic(), 0.0, 0.0
    while "returned" not in inbox.messages:
        ready = select.select(watched, [], [], _POLL_SECONDS)[0]
        if lifeline in ready:
            return Ending.ABANDONED
        if ready and not inbox.receive():
            return None
        if memory_cap is not None and child.memory_info().rss > memory_cap:
            return Ending.OUT_OF_MEMORY
        if (elapsed := time.monotonic() - checked) >= 0.05:
            if (state := child.status()) == psutil.STATUS_ZOMBIE:
                return None
            earlier, cpu_time, checked = cpu_time, sum(child.cpu_times()[:4]), time.monotonic()
            if tree is not None:
                tree.update()
                cpu_time += tree.cpu_time
                asleep += min(elapsed, 1.0) if cpu_time == earlier and state == psutil.STATUS_SLEEPING else 0.0
                if memory_cap is not None and tree.peak_memory > memory_cap:
                    return Ending.OUT_OF_MEMORY
            if on_tick is not None:
                on_tick(inbox.messages, cpu_time)
            if cpu_cap is not None and cpu_time + asleep > cpu_cap:
                return Ending.OUT_OF_TIME
            # A suspended job pauses this loop too, and that time is not the child's fault.
            stalled = stalled + min(elapsed, 1.0) if cpu_time == earlier else 0.0
            if stalled > stall_seconds:
                return Ending.STALLED
    return None

"""Running a function in a forked child, under hard caps on CPU time and resident memory.

The caps are enforced from outside: RLIMIT_AS counts address space, which SCIP and numba reserve far ahead of use,
and SCIP's own limits see neither model building nor the LP solver's memory.
"""

import contextlib
import ctypes
import faulthandler
import math
import os
import pickle
import resource
import select
import signal
import struct
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NoReturn

import psutil

from runner.grid.limits import SAVING_SECONDS
from runner.solving.process_tree import ProcessTree

Send = Callable[[str, Any], None]
# Tells a child to stop. It ends one that has not chosen to wait for it.
STOP = signal.SIGUSR1

# At the few GB/s at which memory can be touched, a child overshoots its cap by some 10 MB at most.
_POLL_SECONDS = 0.004
_OUTPUT_KEPT = 16_000
_LENGTH = struct.Struct("!I")
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_libc = ctypes.CDLL(None)


class Ending(Enum):
    RETURNED = auto()
    CRASHED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()
    STALLED = auto()
    STOPPED = auto()  # it was told to, and did not return


@dataclass
class CappedRun:
    ending: Ending = Ending.CRASHED
    messages: dict[str, Any] = field(default_factory=dict)  # the last one sent on each topic
    is_cut_off: bool = False  # the lifeline has closed
    exit_code: int = 0  # negative for a signal
    output: str = ""  # the end of what the child printed
    cpu_time: float = 0.0
    wall_time: float = 0.0
    time_asleep: float = 0.0  # counted only for users' code
    peak_memory: int = 0
    tree_memory: int = 0  # the most that it held together with the processes that it started
    tree_cpu_time: float = 0.0  # the part of `cpu_time` in processes that it has not waited for


@dataclass(frozen=True)
class _Caps:
    cpu_seconds: float
    memory_bytes: float
    stall_seconds: float
    is_due_to_stop: Callable[[CappedRun], bool]


def run_capped(
    work: Callable[[Send], None],
    *,
    cpu_seconds: float | None,
    memory_bytes: int | None,
    stall_seconds: float = 600,
    lifeline: int | None = None,
    users_code: bool = False,
    on_tick: Callable[[CappedRun], None] = lambda _: None,
    is_due_to_stop: Callable[[CappedRun], bool] = lambda _: False,
) -> CappedRun:
    """Call `work` in a child of this process, which must have no other threads.

    The child is killed at a cap, or after `stall_seconds` without using any CPU. Once `lifeline` becomes readable, or
    it `is_due_to_stop`, it gets the signal STOP and a moment to return.
    With `users_code`, the processes that it starts count towards the caps, and so does time spent asleep.
    `on_tick` gets the run so far, many times a second.
    """
    run, started = CappedRun(), time.monotonic()
    if users_code:
        _libc.prctl(_PR_SET_CHILD_SUBREAPER, 1)  # or a process in the background would be out of our sight
    inbox, output = _Inbox(run.messages), _Output()
    parent, pid = os.getpid(), os.fork()
    if pid == 0:
        _be_child(work, parent, inbox.far_end(), output.far_end())
    pipes: dict[int, _Pipe] = {pipe.near_end(): pipe for pipe in (inbox, output)}
    child = psutil.Process(pid)
    tree = ProcessTree(child) if users_code else None
    caps = _Caps(cpu_seconds or math.inf, memory_bytes or math.inf, stall_seconds, is_due_to_stop)
    try:
        stopped = _watch(run, child, tree, pipes, caps, lifeline, on_tick, started)
    finally:
        for kill in (os.killpg, os.kill):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                kill(pid, signal.SIGKILL)
        _, status, usage = os.wait4(pid, 0)
        if tree is not None:
            tree.end()
            run.tree_cpu_time, run.tree_memory = tree.cpu_time, tree.peak_memory
        for pipe in pipes.values():
            pipe.drain()
    run.output, run.exit_code = output.text, os.waitstatus_to_exitcode(status)
    run.cpu_time, run.wall_time = usage.ru_utime + usage.ru_stime + run.tree_cpu_time, time.monotonic() - started
    run.peak_memory = peak_bytes(usage)
    if run.exit_code == -STOP and (run.is_cut_off or is_due_to_stop(run)):
        stopped = Ending.STOPPED
    if stopped is Ending.OUT_OF_MEMORY or (not stopped and run.peak_memory > (memory_bytes or run.peak_memory)):
        run.ending = Ending.OUT_OF_MEMORY  # the kernel's count also sees a spike between two polls
    else:
        run.ending = Ending.RETURNED if run.messages.pop("returned", False) else stopped or Ending.CRASHED
    return run


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * 1024


def _be_child(work: Callable[[Send], None], parent: int, pipe: int, output: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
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


class _Pipe:
    """A pipe from the child. Reading never waits for the rest of a message, which a killed child would never send."""

    def __init__(self) -> None:
        self._reader, self._writer = os.pipe()
        self._buffer = bytearray()

    def far_end(self) -> int:
        os.close(self._reader)
        return self._writer

    def near_end(self) -> int:
        os.close(self._writer)
        os.set_blocking(self._reader, False)
        return self._reader

    def receive(self) -> bool:
        """False if there was nothing to read."""
        try:
            data = os.read(self._reader, 1 << 16)
        except BlockingIOError:
            return False
        self._buffer += data
        self._digest()
        return bool(data)

    def _digest(self) -> None:
        raise NotImplementedError

    def drain(self) -> None:
        while self.receive():
            pass
        os.close(self._reader)


class _Inbox(_Pipe):
    def __init__(self, messages: dict[str, Any]) -> None:
        super().__init__()
        self._messages = messages

    def _digest(self) -> None:
        while len(self._buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._buffer)[0]
            if len(self._buffer) < end:
                break
            topic, message = pickle.loads(self._buffer[_LENGTH.size : end])
            self._messages[topic] = message
            del self._buffer[:end]


class _Output(_Pipe):
    """Only its end is kept, and in memory, so that neither much printing nor a full disk can fail a solve."""

    def _digest(self) -> None:
        del self._buffer[:-_OUTPUT_KEPT]

    @property
    def text(self) -> str:
        return self._buffer.decode(errors="replace")


def _watch(
    run: CappedRun,
    child: psutil.Process,
    tree: ProcessTree | None,
    pipes: dict[int, _Pipe],
    caps: _Caps,
    lifeline: int | None,
    on_tick: Callable[[CappedRun], None],
    started: float,
) -> Ending | None:
    """Why the child must be killed, or None once it has ended by itself."""
    watched = [*pipes] + ([] if lifeline is None else [lifeline])
    checked, stalled, told_at = time.monotonic(), 0.0, math.inf
    while "returned" not in run.messages:
        ready = select.select(watched, [], [], _POLL_SECONDS)[0]
        if lifeline in ready:
            run.is_cut_off = True
            watched.remove(lifeline)
            ready.remove(lifeline)
        if told_at == math.inf and (run.is_cut_off or caps.is_due_to_stop(run)):
            os.kill(child.pid, STOP)
            told_at = time.monotonic()
        elif time.monotonic() > told_at + SAVING_SECONDS:
            return Ending.STOPPED
        for descriptor in ready:
            if not pipes[descriptor].receive():
                if isinstance(pipes[descriptor], _Inbox):
                    return None
                watched.remove(descriptor)
        if child.memory_info().rss > caps.memory_bytes:
            return Ending.OUT_OF_MEMORY
        if (elapsed := time.monotonic() - checked) >= 0.05:
            if (state := child.status()) == psutil.STATUS_ZOMBIE:
                return None
            earlier, own_time, checked = run.cpu_time, sum(child.cpu_times()[:4]), time.monotonic()
            if tree is not None:
                tree.update()
                run.tree_cpu_time, run.tree_memory = tree.cpu_time, tree.peak_memory
            run.cpu_time, run.wall_time = own_time + run.tree_cpu_time, checked - started
            # A suspended job pauses this loop too, and that time is not the child's fault.
            idle = min(elapsed, 1.0) if run.cpu_time == earlier else 0.0
            run.time_asleep += idle if tree is not None and state == psutil.STATUS_SLEEPING else 0.0
            stalled = idle and stalled + idle
            if run.tree_memory > caps.memory_bytes:
                return Ending.OUT_OF_MEMORY
            on_tick(run)
            if run.cpu_time + run.time_asleep > caps.cpu_seconds:
                return Ending.OUT_OF_TIME
            if stalled > caps.stall_seconds:
                return Ending.STALLED
    return None

"""What a user's method uses outside of its own process."""

import contextlib
import os
import time

import psutil

_KILLING_SECONDS = 5


class ProcessTree:
    """The processes that a child has started. This process must adopt their orphans, and have no other children."""

    def __init__(self, child: psutil.Process) -> None:
        self._child = child
        self._ended_cpu_time = 0.0  # of the orphans, with that of all whom they waited for
        self.cpu_time = 0.0  # but for those whom the child has waited for, which count as its own
        self.peak_memory = 0  # the child's included

    def _members(self) -> list[psutil.Process]:
        return [process for process in psutil.Process().children(recursive=True) if process.pid != self._child.pid]

    def update(self) -> None:
        living, memory = 0.0, 0
        for member in self._members():
            with contextlib.suppress(psutil.Error):
                if not self._bury(member.pid):
                    living += sum(member.cpu_times()[:4])
                    # Only its own pages: those that it shares with the child are counted there.
                    memory += member.memory_full_info().uss
        self.cpu_time = self._ended_cpu_time + living
        if memory:
            self.peak_memory = max(self.peak_memory, memory + self._child.memory_info().rss)

    def _bury(self, pid: int) -> bool:
        """If this is an orphan that has ended, reap it, count its CPU time, and return True."""
        with contextlib.suppress(ChildProcessError):
            ended, _, usage = os.wait4(pid, os.WNOHANG)
            self._ended_cpu_time += usage.ru_utime + usage.ru_stime if ended else 0
            return bool(ended)
        return False

    def end(self) -> None:
        """Kill all that is left once the child is gone. It takes rounds, since a process may start others meanwhile."""
        deadline = time.monotonic() + _KILLING_SECONDS
        while (members := self._members()) and time.monotonic() < deadline:
            for member in members:
                with contextlib.suppress(psutil.Error):
                    member.kill()
            time.sleep(0.002)
            for member in members:
                self._bury(member.pid)
        self.cpu_time = self._ended_cpu_time

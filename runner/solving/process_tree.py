"""What a user's method uses outside of its own process."""

import contextlib

import psutil


class ProcessTree:
    """The processes that a child has started, as of the last `update`."""

    def __init__(self, child: psutil.Process) -> None:
        self._child = child
        self._members: list[psutil.Process] = []
        self.cpu_time = 0.0
        self.peak_memory = 0  # the child's included

    def update(self) -> None:
        self._members, self.cpu_time, memory = self._child.children(recursive=True), 0.0, 0
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                self.cpu_time += sum(member.cpu_times()[:4])
                # Only its own pages: those that it shares with the child are counted there.
                memory += member.memory_full_info().uss
        if memory:
            self.peak_memory = max(self.peak_memory, memory + self._child.memory_info().rss)

    def kill(self) -> None:
        """Some may have left the child's process group."""
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                member.kill()

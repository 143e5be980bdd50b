"""A bar on a terminal, and plain lines anywhere else. Both go to standard error."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from tqdm import tqdm

from flpbd.model.result import Status
from runner.process import say
from runner.store.record import Record

_QUIET_SECONDS = 60


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._done = total, done
        self._spoke_at = time.monotonic()
        self._explained: set[str] = set()
        # A log on a slow disk, or a terminal that is on hold, must not hold up the scheduler.
        self._printer = ThreadPoolExecutor(1)
        self._bar = None
        if sys.stderr.isatty():
            # Some terminals report no size, and tqdm then shows nothing.
            size: dict[str, Any] = {"dynamic_ncols": True}
            if 0 in os.get_terminal_size(sys.stderr.fileno()):
                size = {"ncols": 80, "nrows": 24}
            self._bar = tqdm(total=total, initial=done, unit="solve", smoothing=0.05, **size)

    def finished(self, record: Record) -> None:
        self._done += 1
        if self._bar is not None:
            self._printer.submit(self._bar.update)
        if self._bar is None or record.status is Status.ERROR:
            objective = "" if record.objective is None else f" {record.objective:.10g}"
            cause = f": {record.message}" if record.status is Status.ERROR else ""
            self._say(f"{record.cell}: {record.status}{objective} in {record.cpu_time:.2f} s{cause}")

    def tick(self, running: int, waiting_for: list[str]) -> None:
        for line in waiting_for:
            if line not in self._explained:
                self._explained.add(line)
                self._say(line)
        if self._bar is not None:
            self._printer.submit(self._bar.set_postfix_str, f"{running} running")
        elif time.monotonic() - self._spoke_at > _QUIET_SECONDS:
            self._say(" ".join([f"{running} running.", *waiting_for]))

    def _say(self, message: str) -> None:
        self._spoke_at = time.monotonic()
        self._printer.submit(say, f"[{self._done}/{self._total}] {message}")

    def close(self) -> None:
        self._printer.shutdown()
        if self._bar is not None:
            self._bar.set_postfix_str("")
            self._bar.close()

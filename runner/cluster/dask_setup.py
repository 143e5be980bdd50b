"""How the scheduler and the workers set up dask: its settings, and its log."""

import contextlib
import logging
import logging.handlers
import queue
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from runner.cluster.address import LOOPBACK

# dask opens an HTTP port even with the dashboard off, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

DASK_SETTINGS: dict[str, Any] = {
    # The driver decides what runs again, after looking for a record of it.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    # dask would blame the workers for a pause of the driver's own. The driver watches for silent ones instead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A worker that retires would cut its solves short. Ours take only those that fit their time.
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.profile.enabled": False,
    # The scheduler keeps so many of the last events, and a part's event carries its nodes.
    "distributed.admin.low-level-log-length": 1,
    "distributed.admin.large-graph-warning-threshold": "1TB",  # and so does its task
    # The tick only measures the event loop. At dask's 20 ms, it takes most of a waiting driver's CPU.
    "distributed.admin.tick.interval": "500ms",
}


class _Appender(logging.Handler):
    """The file appears only if there is something to say, and a full disk is not for this log to report."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError), self._path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(record.getMessage() + "\n")


@contextlib.contextmanager
def dask_logs_to(path: Path) -> Iterator[None]:
    """dask reports every lost worker with a traceback. The driver deals with those, so they stay off the terminal.

    A thread writes the file, so that a slow disk does not hold up the scheduler.
    """
    lines: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, writer = logging.handlers.QueueHandler(lines), logging.handlers.QueueListener(lines, _Appender(path))
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    loggers = [logging.getLogger(name) for name in ("distributed", "dask_jobqueue", "tornado", "asyncio")]
    saved = [(logger.handlers, logger.level, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.WARNING)
    writer.start()
    try:
        yield
    finally:
        for logger, (handlers, level, propagate) in zip(loggers, saved, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)
        writer.stop()

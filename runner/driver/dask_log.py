"""dask reports every lost worker with a traceback. The driver deals with those, so they stay off the terminal."""

import contextlib
import logging
import logging.handlers
import queue
from collections.abc import Iterator
from pathlib import Path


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
    """From a thread, so that a slow disk does not hold up the scheduler."""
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

"""dask-jobqueue's SLURM job, with our script and with sbatch's answer kept."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dask_jobqueue.slurm import SLURMJob
from distributed.deploy.spec import ProcessInterface

from runner.cluster import slurm_commands as slurm
from runner.cluster.job_script import JobSize
from runner.config.cluster import SlurmSettings
from runner.store.folder import SweepFolder


@dataclass
class Launcher:
    """Submits a sweep's worker jobs, one at a time, until it is closed."""

    folder: SweepFolder
    settings: SlurmSettings
    size: JobSize
    script: Callable[[str, str], str]  # from the scheduler's address and the worker's name
    _closed: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def submit(self, scheduler: str, name: str) -> str:
        with self._lock:
            if self._closed:
                raise slurm.SlurmError("The sweep is stopping.")
            return slurm.submit(self.script(scheduler, name), self.folder.tag, self.folder.log(name))

    def close(self) -> None:
        """Waits for an sbatch that is under way, so that its job is cancelled too."""
        with self._lock:
            self._closed = True
        slurm.cancel_all(self.folder.tag, patience=20)


class WorkerJob(SLURMJob):
    """The stock class leaves paths unquoted, rounds memory up to whole GiB, and only logs a rejection."""

    def __init__(self, scheduler: str, name: str, *, launcher: Launcher, **options: Any) -> None:
        super().__init__(scheduler, name, **options)
        self.launcher = launcher
        self.rejection: slurm.SlurmError | None = None
        self.in_queue = False
        self.state = "PENDING"
        self.started_at: float | None = None  # like ends_at, on the clock of time.monotonic
        self.ends_at: float | None = None
        self.joined = self.used = self.left = False

    def job_script(self) -> str:
        return self.launcher.script(self.scheduler, self.name)

    async def start(self) -> None:
        try:
            self.job_id = await asyncio.to_thread(self.launcher.submit, self.scheduler, self.name)
            self.in_queue = True
        except slurm.SlurmError as error:
            self.rejection = error
        await ProcessInterface.start(self)

    def observe(self, queued: slurm.QueuedJob | None) -> None:
        self.in_queue = queued is not None and queued.state != "COMPLETING"
        if queued is not None:
            self.state = queued.state
            if queued.state == "RUNNING":
                self.started_at = self.started_at or time.monotonic()
                self.ends_at = time.monotonic() + queued.seconds_left

    async def close(self) -> None:
        if self.in_queue:
            # If this fails, the job is cancelled by name when the sweep ends.
            with contextlib.suppress(slurm.SlurmError):
                await asyncio.to_thread(slurm.cancel, [self.job_id])
        await ProcessInterface.close(self)

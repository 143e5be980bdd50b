"""Submitting worker jobs, in arrays where many are needed, and at a pace that the site allows."""

import math
import threading
import time
from pathlib import Path

from runner.cluster.slurm import jobs
from runner.cluster.slurm.errors import SlurmError
from runner.cluster.slurm.job_queue import JobQueue, JobState, QueuedJob
from runner.cluster.slurm.partition import JobSize, clusters_of
from runner.cluster.slurm.settings import SlurmSettings
from runner.store.folder import SweepFolder

# Up to this many go one by one, since plain jobs are easier to read in squeue.
_MOST_PLAIN_JOBS = 10
_LARGEST_ARRAY = 100
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5, 120


class Submitter:
    """`submit` and `close` block, and may be called from any thread."""

    def __init__(self, folder: SweepFolder, settings: SlurmSettings, size: JobSize, run: str) -> None:
        self.folder, self.settings, self.size, self.run = folder, settings, size, run
        self.queue = JobQueue(folder)
        self.script = ""
        self.refusal: SlurmError | None = None  # since the last accepted job
        self._next_at, self._pause = -math.inf, 0.0
        self._largest_array = self._array = _LARGEST_ARRAY
        self._is_closed = False
        self._lock = threading.Lock()

    def point_at(self, scheduler: str) -> None:
        self.script = jobs.worker_script(self.settings, self.size, self.folder, scheduler, self.run)

    @property
    def is_ready(self) -> bool:
        return time.monotonic() >= self._next_at

    def back_off(self, at_least: float = _FIRST_PAUSE_SECONDS) -> None:
        self._pause = min(_LONGEST_PAUSE_SECONDS, max(at_least, 2 * self._pause))
        self._next_at = time.monotonic() + self._pause

    def submit(self, missing: int, excluded: list[str]) -> list[QueuedJob]:
        """One call of sbatch, for up to `missing` jobs. Gives none where a smaller array is worth a try."""
        count = 1 if missing <= _MOST_PLAIN_JOBS else min(missing, self._array)
        options = [f"--array=1-{count}"] * (count > 1)
        if excluded:
            options.append("--exclude=" + ",".join(filter(None, [self.settings.extra("exclude", "x"), *excluded])))
        log = jobs.log_pattern(self.folder.logs, f"{self.run}-{'%A_%a' if count > 1 else '%j'}.log")
        with self._lock:
            if self._is_closed:
                return []
            self.queue.expect_jobs_on(clusters_of(self.settings))
            try:
                id_, cluster = jobs.submit(self.script, self.queue, log, options)
            except SlurmError as error:
                if count > 1 and (error.is_queue_limit or error.is_about_arrays):
                    self._array = count // 2
                    self._largest_array = self._array if error.is_about_arrays else self._largest_array
                    return []
                self.refusal = error
                self.back_off()
                raise
        self.refusal, self._pause, self._array = None, 0, min(self._largest_array, max(self._array, 2 * count))
        ids = [f"{id_}_{task}" for task in range(1, count + 1)] if count > 1 else [id_]
        return [QueuedJob(each, JobState.PENDING, math.inf, "", "", cluster) for each in ids]

    def log_of(self, job: str) -> Path:
        """Where the folder's name has a backslash, SLURM cannot give each job a log of its own."""
        shared = "%A_%a" if "_" in job else "%j"
        return self.folder.log(f"{self.run}-" + (shared if "\\" in str(self.folder.logs) else job))

    def close(self) -> None:
        """Waits for an sbatch that is under way, so that its job is cancelled too."""
        with self._lock:
            self._is_closed = True
        self.queue.cancel_all(patience=20)
        self.queue.forget()

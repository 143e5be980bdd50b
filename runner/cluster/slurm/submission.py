"""A submitted sweep's driver script, and the jobs that have been queued with it."""

import contextlib
import math
from dataclasses import asdict, dataclass, field

from runner.cluster.slurm import jobs
from runner.cluster.slurm.errors import SlurmError
from runner.cluster.slurm.job_queue import JobQueue
from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder

FORMAT_VERSION = 2


@dataclass
class Submission:
    script: str
    jobs: list[str] = field(default_factory=list)
    record_bytes: int = -1  # when the latest driver started
    fruitless: int = 0  # drivers in a row that added no record
    walltime: float | None = None
    cluster: str = ""  # that the first job went to, if sbatch named one
    is_unsure: bool = False  # the last sbatch gave no answer, and may have queued a job all the same
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: SweepFolder, is_expected: bool = False) -> "Submission | None":
        with contextlib.suppress(TypeError):
            return cls(**read_json(folder.submission, is_expected) or {})
        return None

    @property
    def seconds(self) -> float:
        return self.walltime or math.inf

    def save(self, folder: SweepFolder) -> None:
        write_json(folder.submission, asdict(self) | {"format_version": FORMAT_VERSION})

    def queue_next(self, folder: SweepFolder, after: str | None = None) -> str:
        """One job that starts once `after` has ended in any way. After a SlurmError, it is safe to call again."""
        queue = JobQueue(folder, of_drivers=True)
        if (job := self._adopt(queue) if self.is_unsure else None) is None:
            options = [f"--dependency=afterany:{after}"] * bool(after)
            options += [f"--clusters={self.cluster}"] * bool(self.cluster)
            log = jobs.log_pattern(folder.logs, "driver.log")
            try:
                job, self.cluster = jobs.submit(self.script, queue, log, options)
            except SlurmError as error:
                self.is_unsure = error.is_passing
                raise
        self.jobs.append(job)
        self.is_unsure = False
        with contextlib.suppress(OSError):  # a job that is not listed can still take its place, if no other does
            self.save(folder)
        return job

    def _adopt(self, queue: JobQueue) -> str | None:
        strays = [job for job in queue.read().values() if job.state.is_live and job.id not in self.jobs]
        queue.cancel(strays[1:])
        return strays[0].id if strays else None

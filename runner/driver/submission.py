"""The driver as a chain of SLURM jobs.

Each one queues its follow-up as it starts, so the chain survives a walltime, a failed node or a kill.
"""

import contextlib
import os
import time
from dataclasses import asdict, dataclass, field

from flpbd.errors import InputError
from runner.cluster import slurm_commands as slurm
from runner.errors import SweepError
from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder

FORMAT_VERSION = 1

_MOST_FRUITLESS_DRIVERS = 5


@dataclass
class Submission:
    script: str
    jobs: list[str] = field(default_factory=list)
    record_bytes: int = -1  # when the latest driver started
    fruitless: int = 0  # drivers in a row that added no record
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: SweepFolder) -> "Submission | None":
        with contextlib.suppress(TypeError):
            return cls(**read_json(folder.submission) or {})
        return None

    def queue(self, folder: SweepFolder, after: str | None = None) -> str:
        job = slurm.submit(self.script, driver_name(folder), folder.log("driver"), after)
        self.jobs.append(job)
        write_json(folder.submission, asdict(self))
        return job


def driver_name(folder: SweepFolder) -> str:
    return f"{folder.tag}-driver"


def refuse_if_submitted(folder: SweepFolder) -> None:
    """A driver job that waits in the queue holds no lease yet, but it is this folder's driver."""
    if not folder.submission.exists() or not slurm.is_installed():
        return
    jobs = [job.id for job in slurm.queue(driver_name(folder)).values() if job.state != "COMPLETING"]
    if not jobs:
        folder.submission.unlink(missing_ok=True)
    elif os.environ.get("SLURM_JOB_ID") not in jobs:
        raise InputError(
            f"Another driver is already submitted for {folder.root} (SLURM job {min(jobs, key=int)}). "
            "Watch it with flpbd status DIR, stop it with flpbd cancel DIR, or choose another out=DIR."
        )


class Link:
    """This process's place in the chain."""

    def __init__(self, folder: SweepFolder) -> None:
        self._folder = folder
        self._job = os.environ["SLURM_JOB_ID"]
        self._follow_up: str | None = None

    def begin(self) -> float:
        """Queue the follow-up, and return when this job ends, on the clock of time.monotonic."""
        submission = self._submission()
        written = sum(path.stat().st_size for path in self._folder.records.glob("*.log"))
        submission.fruitless = submission.fruitless + 1 if written == submission.record_bytes else 0
        submission.record_bytes = written
        if submission.fruitless >= _MOST_FRUITLESS_DRIVERS:
            raise SweepError(
                f"{submission.fruitless} driver jobs in a row ended without finishing a solve. Read "
                f"{self._folder.log('driver')}; if workers wait long in the queue, raise cluster.driver_walltime."
            )
        for tries_left in reversed(range(20)):
            try:
                self._follow_up = self._follow_up or submission.queue(self._folder, after=self._job)
                asked = time.monotonic()
                return asked + slurm.queue(driver_name(self._folder))[self._job].seconds_left
            except slurm.SlurmError as error:
                if not (error.is_passing and tries_left):
                    raise
                time.sleep(15)
        raise AssertionError

    def _submission(self) -> Submission:
        """A job can start before the command that submitted it has written its id down."""
        for _ in range(120):
            submission = Submission.read(self._folder)
            if submission is not None and self._job in submission.jobs:
                return submission
            time.sleep(0.25)
        raise SweepError(f"Job {self._job} is not in {self._folder.submission}. Submit the sweep again.")

    def end_chain(self) -> None:
        if self._follow_up is not None:
            slurm.cancel([self._follow_up])
        self._folder.submission.unlink(missing_ok=True)

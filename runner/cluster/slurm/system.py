"""SLURM as the batch system of one sweep's folder."""

import contextlib
import math
import os
import time
from collections.abc import Callable
from typing import TypeVar

from flpbd.errors import InputError
from runner.cluster.batch_system import BatchSystem, DriverChain, DriverJob
from runner.cluster.fleet import Allowance, FleetSetup
from runner.cluster.slurm import jobs
from runner.cluster.slurm.chain import SlurmChain
from runner.cluster.slurm.errors import SlurmError, advice_on
from runner.cluster.slurm.job_queue import JobQueue, JobState, is_installed, own_job, require_slurm
from runner.cluster.slurm.partition import JobSize, clusters_of, driver_size
from runner.cluster.slurm.setup import SlurmSetup
from runner.cluster.slurm.submission import Submission
from runner.errors import SweepError
from runner.store.folder import SweepFolder
from runner.units import MIB, exact_bytes

Answer = TypeVar("Answer")

_BRIEFLY_SECONDS = 3
_CANCEL_SECONDS = 45
_PAUSES = (1, 3, 6, 12, 24)


class Slurm(BatchSystem):
    def __init__(self, folder: SweepFolder) -> None:
        self._folder = folder
        self._workers, self._drivers = JobQueue(folder), JobQueue(folder, of_drivers=True)

    def require(self) -> None:
        require_slurm()

    def own_job(self) -> str | None:
        return own_job()

    def allowance(self) -> Allowance:
        """Read from SLURM's variables: many sites enforce a job's limits by polling, and set no control group."""

        def number(name: str) -> float:
            value = os.environ.get(name, "") if own_job() else ""
            return int(value) if value.isdigit() and int(value) else math.inf  # 0 is a whole node

        cpus = number("SLURM_CPUS_ON_NODE")
        return Allowance(cpus, MIB * min(number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU") * cpus))

    def chain(self) -> DriverChain:
        return SlurmChain(self._folder)

    def driver_script(self, setup: FleetSetup, command: list[str]) -> str:
        assert isinstance(setup, SlurmSetup)
        return jobs.driver_script(setup.slurm, _size(setup), command)

    def driver_warnings(self, setup: FleetSetup, memory: int) -> list[str]:
        assert isinstance(setup, SlurmSetup)
        too_little = (
            f"This sweep's driver needs up to {memory / MIB:,.0f} MiB, and its job asks for "
            f"{exact_bytes(setup.slurm.driver_memory)}. Raise cluster.driver_memory."
        )
        return [*_size(setup).warnings, *[too_little] * (memory > setup.slurm.driver_memory)]

    def submit_driver(self, setup: FleetSetup, command: list[str]) -> DriverJob:
        assert isinstance(setup, SlurmSetup)
        submission = Submission(self.driver_script(setup, command), walltime=_size(setup).walltime)
        self._drivers.forget()
        self._drivers.expect_jobs_on(clusters_of(setup.slurm))
        submission.save(self._folder)
        try:
            job = _with_retries(lambda: submission.queue_next(self._folder))
        except SlurmError as error:
            self._folder.submission.unlink(missing_ok=True)
            if error.is_passing:
                raise SweepError(f"SLURM does not answer: {error.in_short()}. Run the command again later.") from None
            raise error.as_rejection() from None
        return DriverJob(job, None, None, "")

    def driver_job(self) -> DriverJob | None:
        if (submission := Submission.read(self._folder)) is None:
            return None
        last = submission.jobs[-1] if submission.jobs else None
        try:
            live = [job for job in self._drivers.read(timeout=_BRIEFLY_SECONDS).values() if job.state.is_live]
        except SlurmError as error:
            return DriverJob(last, None, None, f"It was submitted as SLURM job {last}. SLURM says: {error.in_short()}.")
        if not live:
            return DriverJob(
                None, "ENDED", None, f"Its SLURM job {last} is no longer queued: it was cancelled, or ended."
            )
        live.sort(key=lambda job: int(job.id))
        job = live[0]
        reason = job.reason if job.state is JobState.PENDING and job.reason != "None" else None
        why = f": {reason}. {advice_on(reason, 'driver_walltime')}" if reason else "."
        return DriverJob(
            live[-1].id, job.state.name, reason, f"Its SLURM job {job.id} is {job.state.name.lower()}{why}"
        )

    def refuse_if_submitted(self) -> None:
        if not self._folder.submission.exists() or not is_installed():
            return
        try:
            live = [job.id for job in _with_retries(self._drivers.read).values() if job.state.is_live]
        except SlurmError as error:
            raise SweepError(
                f"A driver may be queued for this folder, but SLURM does not answer: {error.in_short()}. "
                "Try again later."
            ) from None
        if live:
            raise InputError(
                f"Another driver is already submitted for {self._folder.root} (SLURM job {min(live, key=int)}). "
                "Watch it with flpbd status DIR, stop it with flpbd cancel DIR, or choose another out=DIR."
            )
        self._folder.submission.unlink(missing_ok=True)

    def _may_have_workers(self) -> bool:
        is_of_first_format = self._folder.keys.exists() and not self._folder.contact.exists()
        return (self._workers.may_have_jobs or is_of_first_format) and is_installed()

    def clear_up(self) -> None:
        if self._may_have_workers():
            with contextlib.suppress(SlurmError):
                self._workers.cancel_all(patience=5)
                self._workers.forget()

    def cancel_drivers(self) -> int:
        workers = len(_with_retries(self._workers.read)) if self._may_have_workers() else 0
        if not (self._folder.submission.exists() and is_installed()):
            return workers
        return workers + self._drivers.cancel_all(_CANCEL_SECONDS)

    def cancel_workers(self) -> None:
        was_submitted = self._folder.submission.exists() and is_installed()
        if not (was_submitted or self._may_have_workers()):
            return
        self._drivers.cancel_all(_CANCEL_SECONDS if was_submitted else 0)
        self._workers.cancel_all(_CANCEL_SECONDS)
        if left := [*_with_retries(self._workers.read), *_with_retries(self._drivers.read)]:
            raise SweepError(
                f"SLURM has not yet ended the cancelled jobs {', '.join(left)}. Check on them with squeue."
            )
        self._folder.submission.unlink(missing_ok=True)
        self._workers.forget()


def _size(setup: SlurmSetup) -> JobSize:
    return driver_size(setup.slurm, setup.partition, setup.workload.time_limit)


def _with_retries(ask: Callable[[], Answer]) -> Answer:
    """For a command that a person is waiting on: under a minute of tries."""
    for pause in _PAUSES:
        try:
            return ask()
        except SlurmError as error:
            if not error.is_passing:
                raise
        time.sleep(pause)
    return ask()

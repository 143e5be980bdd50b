"""Solves in SLURM jobs: comparing the jobs that the work needs with those that the queue has."""

import asyncio
import contextlib
import math
import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from flpbd.errors import InputError
from runner.cluster.fleet import Fleet
from runner.cluster.slurm.errors import OWN_DRIVERS, SlurmError, advice_on, is_blocking, is_shared_limit
from runner.cluster.slurm.failed_starts import FailedStarts
from runner.cluster.slurm.job_queue import JobState, QueuedJob, own_job
from runner.cluster.slurm.jobs import Submitter
from runner.cluster.slurm.partition import Partition
from runner.errors import SweepError

if TYPE_CHECKING:
    from distributed import Security

_START_TIMEOUT_SECONDS = 900
_SLOWEST_POLL_SECONDS = 31
_SUBMITS_PER_ROUND = 10
# How long a trouble must last, with no worker running, before the sweep stops for it. Settings that have already
# given a worker are not to blame, so the site then gets longer to recover.
_PATIENCE_SECONDS, _PATIENCE_ONCE_WORKING_SECONDS = 45, 1800


@dataclass
class _Job:
    """Times are on the clock of time.monotonic."""

    queued: QueuedJob
    pending_at: float  # when it was last known not to have started
    started_at: float | None = None
    ends_at: float | None = None
    joined: bool = False
    used: bool = False
    left: bool = False

    @property
    def is_over(self) -> bool:
        is_stuck = not self.joined and time.monotonic() - (self.started_at or math.inf) > _START_TIMEOUT_SECONDS
        return self.left or is_stuck or not self.queued.state.is_live


class SlurmFleet(Fleet):
    def __init__(self, submitter: Submitter, partition: Partition, slots: int) -> None:
        self._submitter, self._queue, self._slots = submitter, submitter.queue, slots
        self._jobs: dict[str, _Job] = {}  # by the name of the worker
        self._released: set[str] = set()
        self._to_cancel: list[QueuedJob] = []
        self._failures = FailedStarts(partition.nodes)
        self._last_failure: _Job | None = None
        self._has_worked = False
        self._may_have_strays = self._must_poll_first = False  # after an sbatch that gave no answer
        self._silence: SlurmError | None = None  # since squeue last answered
        self._changed_at = self._polled_at = self._untroubled_at = time.monotonic()
        self._cancel_at = -math.inf

    async def start(self, scheduler: str, security: "Security") -> None:
        self._submitter.point_at(scheduler)

    async def close(self) -> None:
        if not self.superseded:
            with contextlib.suppress(SlurmError):  # the next driver cancels what is left
                await asyncio.to_thread(self._submitter.close)

    def seconds_left(self, worker: str) -> float | None:
        if (job := self._jobs.get(worker)) is None or job.left or self.is_suspended(worker):
            return None
        if job.ends_at is None and self._silence is not None:  # it cannot have started any earlier than this
            return job.pending_at + self._submitter.size.walltime - time.monotonic()
        return None if job.ends_at is None else job.ends_at - time.monotonic()

    def is_suspended(self, worker: str) -> bool:
        return worker in self._jobs and self._jobs[worker].queued.state is JobState.SUSPENDED

    def joined(self, worker: str) -> None:
        if worker not in self._jobs and worker not in self._released:  # sbatch has yet to answer, or never did
            queued = QueuedJob(worker.partition("-")[2], JobState.RUNNING, math.inf, "", "")
            self._jobs[worker] = _Job(queued, self._polled_at - _SLOWEST_POLL_SECONDS)
        if job := self._jobs.get(worker):
            job.joined = True

    def used(self, worker: str) -> None:
        if (job := self._jobs.get(worker)) and not job.used:
            job.used = self._has_worked = True
            self._failures.succeeded(job.queued.node)

    def left(self, worker: str) -> None:
        if job := self._jobs.get(worker):
            job.left = True

    def jobs(self) -> list[dict[str, Any]]:
        return [
            {"id": job.queued.id, "state": job.queued.state.name, "worker": name, "reason": _reason(job) or None}
            for name, job in self._jobs.items()
        ]

    def obstacles(self) -> list[str]:
        reasons = Counter(filter(None, map(_reason, self._jobs.values())))
        is_alone = own_job() is not None and not any(job.joined for job in self._jobs.values())
        advice = {why: OWN_DRIVERS if is_alone and is_shared_limit(why) else advice_on(why) for why in reasons}
        lines = [f"Worker jobs are pending in SLURM: {reason}. {advice[reason]}" for reason in reasons]
        if (refusal := self._submitter.refusal) is not None:
            remedy = (
                OWN_DRIVERS
                if is_alone and not self._jobs
                else "Free some of your quota, or raise cluster.solves_per_job."
            )
            lines.append(
                f"SLURM takes no more worker jobs for now: {refusal.in_short()}. flpbd keeps trying."
                + f" {remedy}" * refusal.is_queue_limit
            )
        if suspended := [job.queued.id for name, job in self._jobs.items() if self.is_suspended(name)]:
            lines.append(
                f"SLURM has suspended the worker job {', '.join(suspended)}. Its solves go on when it does. "
                "To start them again elsewhere, scancel it."
            )
        if self._silence is not None:
            lines.append(f"SLURM does not answer: {self._silence.in_short()}. flpbd keeps trying.")
        if nodes := self._failures.excluded:
            logs = self._submitter.folder.logs
            lines.append(
                f"Workers fail to start on the node {', '.join(nodes)}, now excluded. Their logs are in {logs}."
            )
        return lines

    async def reconcile(self, busy: int, waiting: int, spent: list[str]) -> None:
        per_job = self._submitter.size.cpus
        wanted = min(math.ceil(self._slots / per_job), busy + math.ceil(waiting / per_job))
        # Before anything is awaited: the driver must not give these workers a solve in the meantime.
        for name in spent:
            self.left(name)
        await self._poll()
        for name, job in list(self._jobs.items()):
            if job.is_over:
                if not job.used and waiting > 0:
                    self._count_failed_start(job)
                self._release(name)
        starting = [name for name, job in reversed(self._jobs.items()) if not job.joined]
        starting.sort(key=lambda name: self._jobs[name].queued.state is not JobState.PENDING)
        for name in starting[: max(0, len(self._jobs) - wanted)]:
            self._release(name)
        await self._cancel()
        self._stop_if_hopeless(busy, waiting)
        await self._submit(wanted)

    def _release(self, name: str) -> None:
        self._released.add(name)
        if (job := self._jobs.pop(name)).queued.state.is_live:
            self._to_cancel.append(job.queued)

    async def _cancel(self) -> None:
        if self._to_cancel and time.monotonic() >= self._cancel_at:
            try:
                await asyncio.to_thread(self._queue.cancel, self._to_cancel)
                self._to_cancel = []
            except SlurmError:
                self._cancel_at = time.monotonic() + _SLOWEST_POLL_SECONDS

    def _is_poll_due(self) -> bool:
        """Soon after a change, and then ever less often. dask itself tells us when a running worker is gone."""
        since_poll, jobs = time.monotonic() - self._polled_at, self._jobs.values()
        if self._silence is None and any(job.joined and job.ends_at is None for job in jobs):
            return since_poll >= 1
        if self._must_poll_first or self._silence or not all(job.joined for job in jobs):
            return since_poll >= min(_SLOWEST_POLL_SECONDS, max(1.0, self._polled_at - self._changed_at))
        return since_poll >= _SLOWEST_POLL_SECONDS

    async def _poll(self) -> None:
        if not self._is_poll_due():
            return
        asked = self._polled_at = time.monotonic()
        known = list(self._jobs.items())
        try:
            queued = await asyncio.to_thread(self._queue.read, with_ended=True)
        except SlurmError as error:
            self._changed_at = self._changed_at if self._silence else asked
            self._silence = error
            return
        self._silence, self._must_poll_first = None, False
        for id_, entry in queued.items() if self._may_have_strays else ():
            if entry.state.is_live and (name := self._name(id_)) not in self._released:
                self._jobs.setdefault(name, _Job(entry, asked - _SLOWEST_POLL_SECONDS))
        for _, job in known:
            job.queued = queued.get(job.queued.id) or replace(job.queued, state=JobState.ENDED)
            if job.queued.state is JobState.PENDING and not job.joined:
                job.pending_at = asked
            elif job.queued.state is JobState.SUSPENDED:
                job.started_at = None  # the time that it has to join begins anew
            elif job.queued.state.is_live:
                job.started_at, job.ends_at = job.started_at or asked, asked + job.queued.seconds_left

    def _name(self, job: str) -> str:
        return f"{self._submitter.run}-{job}"

    def _count_failed_start(self, job: _Job) -> None:
        node_may_be_bad = not job.joined and job.queued.state is not JobState.CANCELLED
        self._failures.add(job.queued.id, job.queued.node * node_may_be_bad)
        self._last_failure = job

    def _stop_if_hopeless(self, busy: int, waiting: int) -> None:
        """Only while no worker runs or is starting. A full quota or a silent controller is waited out."""
        jobs, refusal = list(self._jobs.values()), self._submitter.refusal
        blocked = [job.queued for job in jobs if is_blocking(_reason(job))]
        is_rejected = refusal is not None and not (refusal.is_passing or refusal.is_queue_limit or jobs)
        is_failing = self._failures.happen_everywhere and all(map(_reason, jobs))
        is_troubled = is_rejected or is_failing or (blocked and len(blocked) == len(jobs))
        if busy or not waiting or not (is_troubled or (self._failures.happen_everywhere and self._has_worked)):
            self._untroubled_at = time.monotonic()
            return
        lasted = self._polled_at - self._untroubled_at
        if self._has_worked and lasted < _PATIENCE_ONCE_WORKING_SECONDS:
            return
        if is_failing:
            raise self._start_error()
        if refusal is not None and is_rejected:
            raise refusal.as_rejection()
        if blocked and lasted >= _PATIENCE_SECONDS:
            job = blocked[0]
            raise InputError(f"SLURM keeps the worker job {job.id} pending: {job.reason}. {advice_on(job.reason)}")

    def _start_error(self) -> SweepError:
        job = self._last_failure
        assert job is not None
        log = self._submitter.log_of(job.queued.id)
        tail = "(it is missing: check that the nodes can write to the sweep's folder)"
        with contextlib.suppress(OSError):
            tail = "\n".join(log.read_text(errors="replace").splitlines()[-15:]) or "(it is empty)"
        fix = "cluster.walltime, since it joined too late" if job.joined else "cluster.prologue and cluster.host"
        return SweepError(
            f"{self._failures.count} worker jobs in a row ended without taking a solve. The last was job "
            f"{job.queued.id} on {job.queued.node or 'an unknown node'}; check {fix}. Its log, {log}, ends:\n{tail}"
        )

    async def _submit(self, wanted: int) -> None:
        for _ in range(_SUBMITS_PER_ROUND):
            if (missing := wanted - len(self._jobs)) <= 0:
                self._submitter.refusal = None
            if (most := self._submitter.settings.max_queued_jobs) is not None:
                waiting = (
                    job for job in self._jobs.values() if job.queued.state is JobState.PENDING and not job.joined
                )
                missing = min(missing, most - len(list(waiting)))
            if self._failures.happen_everywhere:  # one job at a time finds out whether that is over
                is_trying = not all(job.joined for job in self._jobs.values())
                missing = min(missing, int(self._has_worked and not is_trying))
            if missing <= 0 or self._must_poll_first or not self._submitter.is_ready:
                return
            await self._submit_once(missing)

    async def _submit_once(self, missing: int) -> None:
        asked, excluded = time.monotonic(), self._failures.excluded
        try:
            accepted = await asyncio.to_thread(self._submitter.submit, missing, excluded)
        except SlurmError as error:
            if error.is_passing:
                self._may_have_strays = self._must_poll_first = True
            elif excluded and not error.is_queue_limit:
                self._failures.readmit_all()
                self._submitter.refusal = None
            return
        for queued in accepted:
            self._changed_at = time.monotonic()
            self._jobs.setdefault(self._name(queued.id), _Job(queued, asked))
        if self._failures.happen_everywhere:
            self._submitter.back_off(_SLOWEST_POLL_SECONDS)


def _reason(job: _Job) -> str:
    """Why it is pending, if it is."""
    is_pending = job.queued.state is JobState.PENDING and not job.joined
    return job.queued.reason if is_pending and job.queued.reason != "None" else ""

"""The driver as a chain of SLURM jobs.

Each one queues its follow-up as it starts, so the chain survives a walltime, a failed node or a kill.
"""

import contextlib
import io
import re
import threading
import time

import psutil

from runner.cluster.batch_system import DriverChain
from runner.cluster.slurm import jobs
from runner.cluster.slurm.errors import SlurmError
from runner.cluster.slurm.job_queue import JobQueue, own_job
from runner.cluster.slurm.submission import Submission
from runner.errors import SweepError
from runner.store.folder import SweepFolder
from runner.store.heartbeat import Heartbeat

_MOST_FRUITLESS_DRIVERS = 5
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2, 120
_LISTING_SECONDS = 10
_BRIEFLY_SECONDS = 20
_LOG_BYTES = 1000


class SlurmChain(DriverChain):
    def __init__(self, folder: SweepFolder) -> None:
        self.job = own_job() or ""
        self._folder = folder
        self._queue = JobQueue(folder, of_drivers=True)
        self._submission: Submission | None = None
        self._follow_up: str | None = None
        self._refusal: SlurmError | None = None
        self._has_tried, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_queueing, daemon=True)

    def begin(self) -> float | None:
        if (submission := self._take_place()) is None:
            return None
        self._submission = submission
        written = sum(path.stat().st_size for path in self._folder.records.glob("*.log"))
        submission.fruitless = submission.fruitless + 1 if written == submission.record_bytes else 0
        submission.record_bytes = written
        if submission.fruitless >= _MOST_FRUITLESS_DRIVERS:
            raise SweepError(
                f"{submission.fruitless} driver jobs in a row ended without finishing a solve. "
                f"{self._last_ending(submission)} The log is {self._folder.log('driver')}"
            )
        submission.save(self._folder)  # a count that cannot be kept would never end the chain
        jobs.job_class()  # in the main thread, where it can give Ctrl-C back
        self._thread.start()
        self._has_tried.wait(_BRIEFLY_SECONDS)  # before any worker, or those might fill the quota
        asked = time.monotonic()
        with contextlib.suppress(SlurmError, KeyError):
            return asked + self._queue.read(timeout=_BRIEFLY_SECONDS)[self.job].seconds_left
        return time.monotonic() - (time.time() - psutil.Process().create_time()) + submission.seconds

    def _last_ending(self, submission: Submission) -> str:
        """How the driver before this one ended, and what the user can do about it."""
        earlier, word, log = submission.jobs[: submission.jobs.index(self.job)][-1:], "", ""
        with contextlib.suppress(SlurmError, KeyError, IndexError):
            word = self._queue.read(with_ended=True, timeout=_BRIEFLY_SECONDS)[earlier[0]].word
        with contextlib.suppress(OSError), self._folder.log("driver").open("rb") as file:
            file.seek(max(0, file.seek(0, io.SEEK_END) - _LOG_BYTES))
            log = file.read().decode(errors="replace")
        heartbeat = Heartbeat.read(self._folder)
        death = heartbeat.death if heartbeat and heartbeat.content.get("job") in earlier else None
        if word == "OUT_OF_MEMORY" or re.search(r"oom.kill|out.of.memory|memory limit|MemoryError", log, re.I):
            return "They ran out of memory. Raise cluster.driver_memory."
        if word == "TIMEOUT" or (word in ("", "COMPLETED") and not death):
            return "They ran out of time. If workers wait long in the queue, raise cluster.driver_walltime."
        ending = f"SLURM gives the last one's state as {word or 'unknown'}."
        return ending + f" Its {death} If that is near cluster.driver_memory, raise it." * bool(death)

    def _take_place(self) -> Submission | None:
        """A job can start before its id is written down, or be one whose sbatch never answered."""
        deadline, pause = time.monotonic() + _LISTING_SECONDS, 0.25
        while (
            submission := Submission.read(self._folder, is_expected=True)
        ) is not None and self.job not in submission.jobs:
            if time.monotonic() > deadline:
                with contextlib.suppress(SlurmError):
                    live = [job.id for job in self._queue.read().values() if job.state.is_live]
                    if set(live) & set(submission.jobs) or self.job != min(live, key=int, default=None):
                        return None
                    submission.jobs.append(self.job)
                    return submission
                pause = min(_LONGEST_PAUSE_SECONDS, 2 * pause)
            time.sleep(pause)
        return submission

    def _try_to_queue(self) -> None:
        assert self._submission is not None
        try:
            self._follow_up, self._refusal = self._submission.queue_next(self._folder, after=self.job), None
        except SlurmError as error:
            self._refusal = error

    def _keep_queueing(self) -> None:
        pause = 0.0
        while self._follow_up is None and not self._stopping.wait(pause):
            self._try_to_queue()
            self._has_tried.set()
            pause = min(_LONGEST_PAUSE_SECONDS, max(_FIRST_PAUSE_SECONDS, 2 * pause))

    def _stop_queueing(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def hand_over(self) -> None:
        """With the workers gone, even a full quota has room."""
        self._stop_queueing()
        for pause in (0, 2, 5, 15, 30, 60):
            if self._follow_up is None:
                time.sleep(pause)
                self._try_to_queue()
        if self._follow_up is None and self._refusal is not None:
            raise SweepError(f"The driver's job is over, and SLURM took no follow-up: {self._refusal.in_short()}.")

    def end(self) -> None:
        self._stop_queueing()
        if self._submission is not None:
            # A follow-up that cannot be cancelled finds no submission, and exits.
            self._folder.submission.unlink(missing_ok=True)
            with contextlib.suppress(SlurmError):
                self._queue.cancel([job for job in self._queue.read().values() if job.id != self.job])

    def obstacles(self) -> list[str]:
        if (refusal := self._refusal) is None:
            return []
        return [f"The driver has no follow-up job yet: {refusal.in_short()}. flpbd keeps trying."]

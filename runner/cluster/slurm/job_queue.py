"""Reading SLURM's queue and cancelling by name, which dask-jobqueue does not do. Neither needs accounting."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from enum import Enum

from flpbd.errors import InputError
from runner.cluster.slurm.errors import SlurmError
from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder
from runner.units import clock_seconds

FORMAT_VERSION = 1
TIMEOUT_SECONDS = 120

# A driver inside a job must not pass its own allocation on, and a user's defaults must not filter our queries.
_DROPPED = ("SLURM_", "SLURMD_", "SQUEUE_", "SCANCEL_", "SINFO_", "SBATCH_ARRAY", "SBATCH_ERROR", "SBATCH_WAIT")
_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_HINT")


def slurm_time(seconds: float) -> str:
    minutes = -int(-seconds // 60)
    days, hours = divmod(minutes // 60, 24)
    return (f"{days}-" if days else "") + f"{hours:02}:{minutes % 60:02}:00"


def reported_seconds(text: str) -> float:
    try:
        return clock_seconds(text)
    except ValueError:
        return 0.0 if text == "INVALID" else math.inf  # INVALID is a job past its limit


class JobState(Enum):
    """SLURM's two dozen states, as far as they differ for us. Any other is RUNNING: it holds its node."""

    PENDING = "PENDING CONFIGURING REQUEUED REQUEUE_HOLD REQUEUE_FED RESV_DEL_HOLD"
    RUNNING = "RUNNING"
    SUSPENDED = "SUSPENDED STOPPED"
    COMPLETING = "COMPLETING STAGE_OUT"
    CANCELLED = "CANCELLED PREEMPTED TIMEOUT DEADLINE REVOKED"
    ENDED = "COMPLETED FAILED NODE_FAIL BOOT_FAIL OUT_OF_MEMORY SPECIAL_EXIT"

    @classmethod
    def of(cls, word: str) -> "JobState":
        return next((state for state in cls if word in state.value.split()), cls.RUNNING)

    @property
    def is_live(self) -> bool:
        return self in (JobState.PENDING, JobState.RUNNING, JobState.SUSPENDED)


@dataclass(frozen=True)
class QueuedJob:
    id: str  # 12, or 12_3 in an array
    state: JobState
    seconds_left: float
    node: str
    reason: str
    cluster: str = ""
    word: str = ""  # SLURM's own for the state


def own_job() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("sbatch", "squeue", "scancel"))


def require_slurm() -> None:
    if not is_installed():
        raise InputError(
            "SLURM's commands (sbatch, squeue, scancel) are not on PATH. "
            "Run this on the cluster's login node, or use cluster=local or cluster=manual."
        )


def dropped_variables() -> list[str]:
    return [name for name in os.environ if name.startswith(_DROPPED) and name not in _KEPT]


def run(command: list[str], cluster: str = "", timeout: float = TIMEOUT_SECONDS) -> str:
    dropped = dropped_variables()
    try:
        done = subprocess.run(
            [command[0], *[f"--clusters={cluster}"] * bool(cluster), *command[1:]],
            input="",
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env={name: value for name, value in os.environ.items() if name not in dropped},
            timeout=timeout,
            process_group=0,  # out of reach of Ctrl-C
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} timed out.") from None
    except OSError as error:
        raise SlurmError(f"{command[0]} could not be run: {error.strerror}.") from None
    if done.returncode != 0:
        raise SlurmError(done.stderr.strip() or done.stdout.strip() or f"{command[0]} exited with {done.returncode}.")
    return done.stdout


class JobQueue:
    """The jobs of one sweep's workers, or of its drivers, on whichever of a site's clusters they went to."""

    def __init__(self, folder: SweepFolder, of_drivers: bool = False) -> None:
        self.name = folder.tag + "-driver" * of_drivers
        self._path = folder.scratch / f"slurm-{'drivers' if of_drivers else 'workers'}.json"
        self._clusters: set[str] = set()

    @property
    def may_have_jobs(self) -> bool:
        return self._path.exists()

    def expect_jobs_on(self, clusters: str) -> None:
        """Noted on disk, for a later command that must find them. "" is the default cluster."""
        if not self._clusters.issuperset(names := clusters.split(",")):
            self._clusters.update(names, self._stored_clusters())
            with contextlib.suppress(OSError):
                write_json(self._path, {"format_version": FORMAT_VERSION, "clusters": sorted(self._clusters)})

    def forget(self) -> None:
        self._clusters.clear()
        self._path.unlink(missing_ok=True)

    def _stored_clusters(self) -> list[str]:
        return list((read_json(self._path) or {}).get("clusters", []))

    def read(self, with_ended: bool = False, timeout: float = TIMEOUT_SECONDS) -> dict[str, QueuedJob]:
        """By id. SLURM remembers an ended job for some minutes."""
        command = ["squeue", "--noheader", "--all", "--array", f"--name={self.name}", f"--user={os.getuid()}"]
        command += ["--federation"]  # or a job that a sibling cluster runs would seem to have ended
        command += ["--format=%i|%T|%L|%N|%r", *["--states=all"] * with_ended]
        jobs: dict[str, QueuedJob] = {}
        for cluster in sorted(self._clusters) or self._stored_clusters() or [""]:
            rows = re.findall(
                r"^(\d+(?:_\d+)?)\|(\w+)\|([^|\n]*)\|([^|\n]*)\|(.*)$", run(command, cluster, timeout), re.M
            )
            for id_, state, left, node, reason in rows:
                if state != "REVOKED" or id_ not in jobs:  # the copy that a sibling did not run
                    seconds = reported_seconds(left)
                    jobs[id_] = QueuedJob(id_, JobState.of(state), seconds, node, reason.strip(), cluster, state)
        return jobs

    def cancel(self, jobs: list[QueuedJob]) -> None:
        """In one call per cluster. Waiting ones first: a follow-up would start the moment that its predecessor ends."""
        ordered = sorted(jobs, key=lambda job: job.state is not JobState.PENDING)
        for cluster in {job.cluster for job in jobs}:
            run(["scancel", "--quiet", *(job.id for job in ordered if job.cluster == cluster)], cluster)

    def cancel_all(self, patience: float) -> int:
        """Wait up to `patience` seconds for them to go, through failing commands too. Returns how many there were."""
        cancelled: set[str] = set()
        deadline, pause = time.monotonic() + patience, 0.3
        while True:
            try:
                jobs = self.read()
                self.cancel(fresh := [job for job in jobs.values() if job.state.is_live and job.id not in cancelled])
                cancelled.update(job.id for job in fresh)
                if not cancelled & jobs.keys() or time.monotonic() >= deadline:
                    return len(cancelled)
            except SlurmError:
                if time.monotonic() >= deadline:
                    raise
            time.sleep(max(0.0, min(pause, deadline - time.monotonic())))
            pause *= 2

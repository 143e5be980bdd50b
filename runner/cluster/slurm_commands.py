"""SLURM's own commands. None of them needs the accounting daemon."""

import math
import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from flpbd.errors import InputError
from runner.errors import SweepError
from runner.units import slurm_seconds

_TIMEOUT_SECONDS = 120
# A driver inside a job must not pass its own allocation on, and a user's defaults must not filter our queries.
_DROPPED = ("SLURM_", "SLURMD_", "SQUEUE_", "SCANCEL_", "SINFO_")
_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")


class SlurmError(SweepError):
    """A command failed. The message is SLURM's own."""

    @property
    def is_passing(self) -> bool:
        """The controller is busy or restarting, which is no verdict on the request."""
        return bool(re.search(r"timed out|unable to contact|temporarily|try again|connection", str(self), re.I))

    @property
    def is_queue_limit(self) -> bool:
        return bool(re.search(r"MaxSubmit|job submit limit", str(self), re.I))

    def as_rejection(self) -> InputError:
        return InputError(
            f"SLURM rejected the job:\n{self}\n"
            "Check the cluster.* settings; --dry-run prints the job script. Then run the command again."
        )


@dataclass(frozen=True)
class QueuedJob:
    id: str
    state: str
    seconds_left: float
    reason: str


def is_installed() -> bool:
    return all(shutil.which(command) for command in ("sbatch", "squeue", "scancel"))


def require_slurm() -> None:
    if not is_installed():
        raise InputError(
            "SLURM's commands (sbatch, squeue, scancel) are not on PATH. "
            "Run this on the cluster's login node, or use cluster=local."
        )


def _run(command: list[str], script: str | None = None) -> str:
    environment = {name: value for name, value in os.environ.items() if name in _KEPT or not name.startswith(_DROPPED)}
    try:
        done = subprocess.run(
            command,
            input=script or "",
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            env=environment,
            timeout=_TIMEOUT_SECONDS,
            # Out of reach of Ctrl-C, which would leave it unknown whether a job was submitted.
            process_group=0,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} timed out.") from None
    except OSError as error:
        raise SlurmError(f"{command[0]} could not be run: {error.strerror}.") from None
    if done.returncode != 0:
        raise SlurmError(done.stderr.strip() or done.stdout.strip() or f"{command[0]} exited with {done.returncode}.")
    return done.stdout


def submit(script: str, name: str, log: Path, after: str | None = None) -> str:
    """The new job's id. With `after`, it starts once that job has ended in any way."""
    # In a log's name % starts a pattern, unless there is a backslash anywhere, which then needs doubling.
    path = str(log).replace("\\", "\\\\") if "\\" in str(log) else str(log).replace("%", "%%")
    options = [f"--job-name={name}", f"--output={path}", "--open-mode=append"]
    output = _run(["sbatch", "--parsable", *options, *([f"--dependency=afterany:{after}"] if after else [])], script)
    # Some sites print a banner around the answer, and some wrap sbatch and drop --parsable.
    ids = re.findall(r"^Submitted batch job (\d+)", output, re.M) or re.findall(r"^(\d+)(?:;\S+)?\s*$", output, re.M)
    if not ids:
        raise SlurmError(f"sbatch gave no job id. It printed: {output.strip()}")
    return str(ids[-1])


def _own(name: str) -> list[str]:
    return [f"--name={name}", f"--user={os.getuid()}"]


def queue(name: str) -> dict[str, QueuedJob]:
    """This user's unfinished jobs of that name, by id."""
    output = _run(["squeue", "--noheader", "--all", *_own(name), "--format=%i|%T|%L|%r"])
    rows = re.findall(r"^(\d+)\|(\w+)\|([^|\n]*)\|(.*)$", output, re.M)
    return {id_: QueuedJob(id_, state, _seconds(left), reason.strip()) for id_, state, left, reason in rows}


def cancel(ids: list[str]) -> None:
    if ids:
        _run(["scancel", "--quiet", *ids])


def cancel_all(name: str, patience: float = 0) -> int:
    """Cancel every job of that name, and wait up to `patience` seconds for them to go. Returns how many there were."""
    seen: set[str] = set()
    deadline = time.monotonic() + patience
    while jobs := queue(name):
        # Waiting ones first: a follow-up would start the moment that its predecessor ends.
        cancel(sorted(jobs.keys() - seen, key=lambda job: jobs[job].state != "PENDING"))
        seen.update(jobs)
        if time.monotonic() >= deadline:
            break
        time.sleep(0.25)
    return len(seen)


@dataclass(frozen=True)
class Partition:
    name: str | None = None
    max_seconds: float = math.inf
    node_addresses: tuple[str, ...] = ()


def describe_partition(name: str | None) -> Partition:
    """What sinfo says of the partition, or of the default one. Where it says nothing, sbatch has the last word."""
    try:
        output = _run(["sinfo", "--noheader", "--all", "--Node", "--format=%P|%l|%o"])
    except SlurmError:
        return Partition(name)
    rows = re.findall(r"^([^|\s*]+)(\*?)\|([^|\n]*)\|(\S+)", output, re.M)
    rows = [row for row in rows if (row[0] in name.split(",") if name else row[1])]
    if not rows:
        return Partition(name)
    longest = max(_seconds(limit) for _, _, limit, _ in rows)
    return Partition(name or rows[0][0], longest, tuple(dict.fromkeys(row[3] for row in rows)))


def _seconds(text: str) -> float:
    try:
        return slurm_seconds(text)
    except ValueError:
        return 0.0 if text == "INVALID" else math.inf  # INVALID is a job past its limit

"""The size and the script of a SLURM job."""

import math
import re
import shlex
from dataclasses import dataclass

from flpbd.errors import InputError
from runner.cluster.slurm_commands import Partition
from runner.config.cluster import SlurmSettings
from runner.grid.limits import wall_needed
from runner.resources import SLURM
from runner.units import MIB, exact_seconds, slurm_time

# From a job's start until its worker can take a solve, on a quiet machine with the kernels compiled.
_START_SECONDS = 20


@dataclass(frozen=True)
class JobSize:
    cpus: int
    memory: int
    walltime: float


def worker_size(settings: SlurmSettings, partition: Partition, time_limit: float, memory_cap: int) -> JobSize:
    needed = wall_needed(time_limit) + _START_SECONDS
    walltime = _walltime(
        "cluster.walltime", settings.walltime, needed + max(needed, 3600), needed, time_limit, partition
    )
    return JobSize(settings.solves_per_job, settings.solves_per_job * (memory_cap + settings.overhead), walltime)


def driver_size(settings: SlurmSettings, partition: Partition, time_limit: float) -> JobSize:
    """A worker ends with its driver, so the driver must outlast a worker's start and one solve."""
    needed = wall_needed(time_limit) + 2 * _START_SECONDS
    usual = max(86400, 4 * needed)
    walltime = _walltime("cluster.driver_walltime", settings.driver_walltime, usual, needed, time_limit, partition)
    return JobSize(1, settings.driver_memory, walltime)


def _walltime(key: str, given: float | None, usual: float, needed: float, limit: float, partition: Partition) -> float:
    most = f"the partition {partition.name} allows {slurm_time(min(partition.max_seconds, 1e9))}"
    takes = f"A solve with limits.time={exact_seconds(limit)} needs a job of {slurm_time(needed)}"
    if needed > partition.max_seconds:
        raise InputError(f"{takes}, but {most}. Lower limits.time, or choose another cluster.partition.")
    if given is None:
        return min(usual, partition.max_seconds)
    if given < needed:
        raise InputError(f"{takes}, but {key} is {slurm_time(given)}. Raise {key}, or lower limits.time.")
    if given > partition.max_seconds:
        raise InputError(f"{key} is {slurm_time(given)}, but {most}. Lower it, or choose another cluster.partition.")
    return given


def job_script(template: str, settings: SlurmSettings, size: JobSize, command: list[str]) -> str:
    """Only the prologue and the extra directives are code. Everything else is quoted."""
    options = {
        "partition": settings.partition,
        "account": settings.account,
        "time": slurm_time(size.walltime),
        "cpus-per-task": str(size.cpus),
        "mem": f"{math.ceil(size.memory / MIB)}M" if settings.request_memory else None,
    }
    directives = [f"--{name}={_quoted(value)}" for name, value in options.items() if value is not None]
    parts = {
        "directives": "\n".join(f"#SBATCH {directive}" for directive in [*directives, *settings.extra_directives]),
        "prologue": "\n".join(settings.prologue),
        "command": shlex.join(command),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], (SLURM / f"{template}.sh").read_text())


def _quoted(value: str) -> str:
    """For sbatch's reading of a directive, which is not the shell's."""
    return value if re.fullmatch(r"[\w.,:+-]+", value) else '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'

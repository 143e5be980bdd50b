"""What a partition allows, and how large a job must be."""

import math
import os
import re
from dataclasses import dataclass

from flpbd.errors import InputError
from runner.cluster.slurm import job_queue
from runner.cluster.slurm.errors import SlurmError
from runner.cluster.slurm.job_queue import reported_seconds, slurm_time
from runner.cluster.slurm.settings import SlurmSettings
from runner.grid.limits import START_SECONDS, wall_needed
from runner.units import exact_seconds

_SINFO_SECONDS = 20


@dataclass(frozen=True)
class Partition:
    name: str | None = None
    max_seconds: float = math.inf
    node_addresses: tuple[str, ...] = ()
    nodes: frozenset[str] = frozenset()
    whole_node_cpus: int = 0  # where each job holds a whole node


@dataclass(frozen=True)
class JobSize:
    cpus: int
    memory: int
    walltime: float
    warnings: tuple[str, ...] = ()


def clusters_of(settings: SlurmSettings) -> str:
    return settings.extra("clusters?", "M") or os.environ.get("SBATCH_CLUSTERS", "")


def describe_partition(settings: SlurmSettings) -> Partition:
    """What sinfo says of the partition, or of the default one. Where it says nothing, sbatch has the last word."""
    name = settings.extra("partition", "p") or settings.partition or os.environ.get("SBATCH_PARTITION")
    try:
        command = ["sinfo", "--noheader", "--all", "--Node", "--format=%P|%l|%o|%N|%h|%c|%Z"]
        output = job_queue.run(command, clusters_of(settings), _SINFO_SECONDS)
    except SlurmError:
        return Partition(name)
    rows = re.findall(r"^([^|\s*]+)(\*?)\|([^|\n]*)\|([^|\s]+)\|([^|\s]+)\|([^|\n]*)\|(\d+)(?:\|(\d+))?", output, re.M)
    rows = [row for row in rows if (row[0] in name.split(",") if name else row[1])]
    if not rows:
        return Partition(name)
    _, _, limits, addresses, nodes, sharing, cpus, threads = zip(*rows, strict=True)
    cores = min(int(count) // max(1, int(each or 1)) for count, each in zip(cpus, threads, strict=True))
    is_exclusive = set(sharing) == {"EXCLUSIVE"} or "--exclusive" in settings.extra_directives
    longest, whole_node_cpus = max(map(reported_seconds, limits)), cores * is_exclusive
    return Partition(name or rows[0][0], longest, tuple(dict.fromkeys(addresses)), frozenset(nodes), whole_node_cpus)


def worker_size(settings: SlurmSettings, partition: Partition, time_limit: float, memory_cap: int) -> JobSize:
    needed = wall_needed(time_limit) + START_SECONDS
    usual = needed + max(needed, 3600)
    walltime = _walltime("cluster.walltime", settings.walltime, usual, needed, time_limit, partition, settings)
    return JobSize(settings.solves_per_job, settings.solves_per_job * (memory_cap + settings.overhead), *walltime)


def driver_size(settings: SlurmSettings, partition: Partition, time_limit: float) -> JobSize:
    """A worker ends with its driver, so the driver should outlast a worker's start and one solve."""
    needed = wall_needed(time_limit) + 2 * START_SECONDS
    usual = max(86400, 4 * needed)
    walltime = _walltime(
        "cluster.driver_walltime", settings.driver_walltime, usual, needed, time_limit, partition, settings
    )
    return JobSize(1, settings.driver_memory, *walltime)


def _walltime(
    key: str,
    given: float | None,
    usual: float,
    needed: float,
    limit: float,
    partition: Partition,
    settings: SlurmSettings,
) -> tuple[float, tuple[str, ...]]:
    """A job's walltime in seconds, and the warnings about it."""
    most = f"the partition {partition.name} allows {slurm_time(min(partition.max_seconds, 1e9))}"
    is_lifted = needed > partition.max_seconds and settings.may_pass_partition_limits
    walltime = given or (usual if is_lifted else min(usual, partition.max_seconds))
    in_pieces = (
        f"A solve with limits.time={exact_seconds(limit)} needs a job of {slurm_time(needed)}, and {key} is "
        f"{slurm_time(walltime)}. So a long one runs in pieces. A search goes on where it stopped, and any other "
        "method starts again from its best plan."
    )
    if walltime <= partition.max_seconds:
        return walltime, (in_pieces,) * (walltime < needed)
    too_long = f"{key} is {slurm_time(walltime)}, but {most}."
    if not settings.may_pass_partition_limits:
        raise InputError(f"{too_long} Lower it, or choose another cluster.partition.")
    return walltime, (f"{too_long} Your QOS or reservation may lift that limit, so sbatch is left to decide.",)

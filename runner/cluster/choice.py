"""From the cluster settings and the work to a fleet. All checks come before anything is started."""

import os
import signal
from dataclasses import dataclass
from typing import TYPE_CHECKING

import psutil

from runner.cluster import slurm_commands as slurm
from runner.cluster.address import address_towards, listening_address
from runner.cluster.job_script import JobSize, job_script, worker_size
from runner.config.cluster import ClusterSettings
from runner.resources import python_command
from runner.store.folder import SweepFolder

if TYPE_CHECKING:
    from runner.cluster.fleet import Fleet

_DEFAULT_SLURM_WORKERS = 8


@dataclass(frozen=True)
class FleetPlan:
    folder: SweepFolder
    settings: ClusterSettings
    slots: int
    partition: slurm.Partition = slurm.Partition()  # noqa: RUF009 (frozen)
    size: JobSize | None = None

    def worker_script(self, scheduler: str, name: str) -> str:
        assert self.settings.slurm is not None and self.size is not None
        options = {"scheduler": scheduler, "name": name, "folder": self.folder.root, "slots": self.size.cpus}
        command = python_command("runner.cluster.worker", *(f"--{key}={value}" for key, value in options.items()))
        return job_script("worker", self.settings.slurm, self.size, command)

    def check_here(self) -> None:
        """What depends on the machine that the driver runs on."""
        listening_address(self.settings)
        if self.settings.slurm is not None:
            slurm.require_slurm()

    def build(self, run: str) -> "Fleet":
        # Imported here, so that a dry run or a finished sweep does not wait for dask.
        from runner.cluster.fleet import LOOPBACK

        host = listening_address(self.settings)
        if self.settings.slurm is None:
            from runner.cluster.local import LocalFleet

            return LocalFleet(self.folder, run, host or LOOPBACK, self.slots)
        users_handler = signal.getsignal(signal.SIGINT)
        from runner.cluster.slurm import SlurmFleet
        from runner.cluster.slurm_job import Launcher

        # Importing dask-jobqueue makes Ctrl-C exit with 0 on the spot, which would leave our jobs behind.
        if signal.getsignal(signal.SIGINT) is not users_handler:
            signal.signal(signal.SIGINT, users_handler)

        assert self.size is not None
        launcher = Launcher(self.folder, self.settings.slurm, self.size, self.worker_script)
        return SlurmFleet(launcher, run, host or address_towards(list(self.partition.node_addresses)), self.slots)


def plan_fleet(
    folder: SweepFolder, settings: ClusterSettings, solves: int, time_limit: float, memory_cap: int
) -> FleetPlan:
    """For `solves` solves, under limits up to these."""
    if settings.slurm is None:
        return FleetPlan(folder, settings, min(solves, settings.workers or _local_workers(memory_cap)))
    slots = min(solves, settings.workers or _DEFAULT_SLURM_WORKERS)
    partition = slurm.describe_partition(settings.slurm.partition)
    return FleetPlan(folder, settings, slots, partition, worker_size(settings.slurm, partition, time_limit, memory_cap))


def _local_workers(memory_cap: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, psutil.virtual_memory().available // memory_cap))

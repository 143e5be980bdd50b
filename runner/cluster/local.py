"""Solves on this machine."""

import os
from typing import TYPE_CHECKING

import psutil

from runner.cluster.fleet import Fleet, FleetSetup, Workload
from runner.cluster.settings import ClusterSettings
from runner.store.folder import SweepFolder

if TYPE_CHECKING:
    from distributed import Security, Worker


class LocalSetup(FleetSetup):
    def __init__(self, folder: SweepFolder, settings: ClusterSettings, workload: Workload) -> None:
        super().__init__(folder, settings)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        affordable = max(1, min(cores, psutil.virtual_memory().available // workload.memory_cap))
        self.slots = min(workload.solves, settings.workers or affordable)

    def description(self) -> str:
        return "There is no job script: solves run on this machine. Add cluster=slurm to see one."

    def open_files(self) -> int:
        return 2 * self.slots

    def build(self, run: str) -> Fleet:
        return LocalFleet(self.folder, f"{run}-local", self.slots)


class LocalFleet(Fleet):
    """One dask worker inside the driver, with a thread per slot: the solves have processes of their own anyway."""

    def __init__(self, folder: SweepFolder, name: str, slots: int) -> None:
        from runner.cluster.solver_plugin import SolverPlugin

        self._plugin = SolverPlugin(folder, name, slots)
        self._worker: Worker | None = None

    async def start(self, scheduler: str, security: "Security") -> None:
        from runner.cluster.worker import start_worker

        self._worker = await start_worker(scheduler, security, self._plugin)

    async def close(self) -> None:
        self._plugin.teardown()
        if self._worker is not None:
            await self._worker.close(nanny=False)

"""Solves on this machine."""

import asyncio
from functools import partial
from typing import TYPE_CHECKING

from runner.cluster.fleet import Allowance, Fleet, FleetSetup, Workload
from runner.cluster.settings import ClusterSettings
from runner.machine import available_memory, usable_cores
from runner.store.folder import SweepFolder
from runner.units import MIB, exact_bytes

if TYPE_CHECKING:
    from distributed import Security, Worker


class LocalSetup(FleetSetup):
    def __init__(self, folder: SweepFolder, settings: ClusterSettings, workload: Workload, job: Allowance) -> None:
        super().__init__(folder, settings)
        memory, cap = min(available_memory(), job.memory), workload.memory_cap
        affordable = max(1, int(min(usable_cores(), job.cores, memory // cap)))
        self.slots = min(workload.solves, settings.workers or affordable)
        if self.slots * cap > memory:
            fix = "cluster.workers or limits.memory" if self.slots > 1 else "limits.memory"
            self.warnings = (
                f"There are {memory / MIB:,.0f} MiB of memory here, for {self.slots} at a time of up to "
                f"{exact_bytes(cap)}. The system may end a solve before its cap does. Lower {fix}.",
            )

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

        self._new_plugin = partial(SolverPlugin, folder, name, slots)
        self._plugin = self._new_plugin()
        self._worker: Worker | None = None
        self._has_left = False

    async def start(self, scheduler: str, security: "Security") -> None:
        from runner.cluster.worker import start_worker

        self._scheduler, self._security = scheduler, security
        self._worker = await start_worker(scheduler, security, self._plugin)

    def left(self, worker: str) -> None:
        self._has_left |= worker == self._plugin.writer

    async def reconcile(self, busy: int, waiting: int, spent: list[str]) -> None:
        if self._has_left and waiting:
            await self.close()
            self._plugin, self._has_left = self._new_plugin(), False
            await self.start(self._scheduler, self._security)

    async def close(self) -> None:
        await asyncio.to_thread(self._plugin.close)
        if self._worker is not None:
            await self._worker.close(nanny=False)

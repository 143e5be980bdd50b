"""The driver's life: start a fleet, keep it fed and the dataset fresh, and leave nothing running."""

import asyncio
import contextlib
import os
import shutil
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import dask
from distributed import Client, Scheduler

from runner.cluster.batch_system import DriverChain
from runner.cluster.dask_setup import DASK_SETTINGS, dask_logs_to
from runner.cluster.fleet import Fleet, FleetSetup
from runner.cluster.manual import how_to_join
from runner.cluster.scheduler import open_scheduler
from runner.driver.collector import Collector
from runner.driver.crew import Crew
from runner.driver.dispatcher import Dispatcher
from runner.driver.work import Request, Work
from runner.grid.grid import Cell
from runner.internals import send_at_once
from runner.solving.slot import WORKERS_COMPILING
from runner.store.lease import FolderTakenError, Lease

_TICK_SECONDS = 0.25
_PUBLISH_SECONDS, _SLOWEST_PUBLISH_SECONDS = 10, 300
_WATCH_SECONDS, _SILENT_WORKER_SECONDS = 5, 120
_COMPILING_LOOKS = 5


@dataclass
class Driver:
    setup: FleetSetup
    request: Request
    work: Work
    lease: Lease
    collector: Collector
    chain: DriverChain | None
    ends_at: float  # on the clock of time.monotonic
    on_tick: Callable[[int, list[str]], None]  # takes how many solves run, and what the sweep waits for
    interrupted: bool = False
    set_aside: dict[Cell, str] = field(default_factory=dict)
    _are_workers_compiling: bool = False

    def interrupt(self) -> None:
        self.interrupted = True

    def run(self) -> None:
        folder, fleet = self.setup.folder, self.setup.build(self.lease.token)
        try:
            with dask.config.set(DASK_SETTINGS), dask_logs_to(folder.log(f"{self.lease.token}-dask")):
                asyncio.run(self._run(fleet))
        finally:
            if not self.lease.lost:
                shutil.rmtree(folder.keys, ignore_errors=True)

    async def _run(self, fleet: Fleet) -> None:
        self._wake = asyncio.Event()
        async with open_scheduler(self.setup, self.lease.token) as (scheduler, security):
            try:
                await fleet.start(scheduler.address, security)
                async with Client(
                    scheduler.address, security=security, asynchronous=True, set_as_default=False
                ) as client:
                    await self._feed(scheduler, fleet, client)
            finally:
                fleet.superseded = self.lease.lost
                await fleet.close()

    async def _feed(self, scheduler: Scheduler, fleet: Fleet, client: Client) -> None:
        send_at_once(client)
        crew = Crew(client, self.setup, fleet, self.ends_at)
        dispatcher = Dispatcher(crew, self.setup, self.request, self.work, self.collector, self._wake.set)
        self.set_aside = dispatcher.set_aside
        scheduler.add_plugin(dispatcher, name="dispatcher")
        for address in list(scheduler.workers):
            dispatcher.add_worker(scheduler, address)
        chores = [
            asyncio.create_task(self._keep_fleet(fleet, dispatcher)),
            asyncio.create_task(self._keep_publishing()),
            asyncio.create_task(self._watch_compiling()),
            asyncio.create_task(_drop_silent_workers(scheduler, fleet)),
        ]
        try:
            while not (dispatcher.is_done or self.interrupted):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), _TICK_SECONDS)
                self._wake.clear()
                for chore in chores:
                    if chore.done():
                        chore.result()
                await self._tick(scheduler, fleet, dispatcher)
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.gather(dispatcher.wind_down(scheduler), *chores, return_exceptions=True)
            # From here on, a worker that leaves is one that we sent away.
            scheduler.remove_plugin("dispatcher")

    async def _tick(self, scheduler: Scheduler, fleet: Fleet, dispatcher: Dispatcher) -> None:
        if dispatcher.failure is not None:
            raise dispatcher.failure
        if self.lease.lost:
            raise FolderTakenError(
                "Another driver has taken over this folder, because this one was silent for too long."
            )
        self.interrupted |= self.lease.is_asked_to_stop
        await dispatcher.check_futures()
        running, waiting_for = dispatcher.running(), fleet.obstacles() + (self.chain.obstacles() if self.chain else [])
        if self._are_workers_compiling:
            waiting_for.append(WORKERS_COMPILING)
        elif self.setup.counts_guests and not dispatcher.crew.slots:
            waiting_for.append(f"No worker has joined {scheduler.address}. {how_to_join(self.setup.folder)}")
        slots = dispatcher.crew.usable_slots if self.setup.counts_guests else self.setup.slots
        self.lease.state = {
            "slots": max(slots, sum(run["workers"] for run in running)),
            "running": running,
            "jobs": fleet.jobs(),
            "waiting_for": waiting_for,
            "warnings": self.setup.warnings,
        }
        self.on_tick(len(running), waiting_for)

    async def _keep_fleet(self, fleet: Fleet, dispatcher: Dispatcher) -> None:
        while True:
            dispatcher.dispatch()
            await fleet.reconcile(dispatcher.crew.busy_workers, dispatcher.waiting, dispatcher.spent_workers())
            dispatcher.dispatch()
            await asyncio.sleep(_TICK_SECONDS)

    async def _keep_publishing(self) -> None:
        """Less often as the run grows long, and in no more than a twentieth of the driver's time."""
        published, took, began = 0, 0.0, time.monotonic()
        published_at = began
        while True:
            await asyncio.sleep(_PUBLISH_SECONDS)
            now = time.monotonic()
            is_due = now - published_at >= max(min(_SLOWEST_PUBLISH_SECONDS, (now - began) / 10), 20 * took)
            # The records are what counts. If the disk is full, writing the next one will say so.
            with contextlib.suppress(OSError):
                self.collector.add_all(await asyncio.to_thread(self.collector.catch_up))
                if is_due and self.collector.changes > published:
                    published = self.collector.changes
                    await asyncio.to_thread(self.collector.publish)
                    took = (published_at := time.monotonic()) - now

    async def _watch_compiling(self) -> None:
        """A worker that compiles has yet to join, and keeps touching a file instead."""
        touches: deque[float | None] = deque(maxlen=_COMPILING_LOOKS)
        while True:
            touches.append(await asyncio.to_thread(_touched_at, self.setup.folder.compiling))
            self._are_workers_compiling = touches[0] != touches[-1]
            await asyncio.sleep(1)


def _touched_at(path: Path) -> float | None:
    with contextlib.suppress(OSError), path.open("rb") as file:  # opening it makes NFS ask the server
        return os.fstat(file.fileno()).st_mtime
    return None


async def _drop_silent_workers(scheduler: Scheduler, fleet: Fleet) -> None:
    """A frozen worker keeps its connection. Silence counts only while we listened, and the worker was let run."""
    listening_since, suspended_at = time.monotonic(), {}
    while True:
        slept_at = time.monotonic()
        await asyncio.sleep(_WATCH_SECONDS)
        if (now := time.monotonic()) - slept_at > 3 * _WATCH_SECONDS:
            listening_since = now
        for address, worker in list(scheduler.workers.items()):
            if fleet.is_suspended(worker.extra["writer"]):
                suspended_at[address] = now
            since = max(listening_since, suspended_at.get(address, 0))
            if min(now - since, time.time() - worker.last_seen) > _SILENT_WORKER_SECONDS:
                await scheduler.remove_worker(address, stimulus_id=f"silent-{address}")

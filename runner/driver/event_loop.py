"""The driver's life: start a fleet, keep it fed and the dataset fresh, and leave nothing running."""

import asyncio
import contextlib
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import dask
from distributed import Client, Scheduler

from runner.cluster.batch_system import DriverChain
from runner.cluster.dask_settings import DASK_SETTINGS
from runner.cluster.fleet import Fleet, FleetSetup
from runner.cluster.manual import how_to_join
from runner.cluster.scheduler import open_scheduler
from runner.driver.collector import Collector
from runner.driver.dask_log import dask_logs_to
from runner.driver.dispatcher import Dispatcher
from runner.driver.work import Request, Work
from runner.grid.grid import Cell
from runner.store.lease import FolderTakenError, Lease
from runner.store.record import Record

_TICK_SECONDS = 0.25
_PUBLISH_SECONDS, _SLOWEST_PUBLISH_SECONDS = 10, 300
_WATCH_SECONDS, _SILENT_WORKER_SECONDS = 5, 120


@dataclass
class Driver:
    setup: FleetSetup
    request: Request
    work: Work
    lease: Lease
    collector: Collector
    chain: DriverChain | None
    ends_at: float  # on the clock of time.monotonic
    publish: Callable[[dict[Cell, Record]], None]
    on_tick: Callable[[int, list[str]], None]  # takes how many solves run, and what the sweep waits for
    interrupted: bool = False
    set_aside: dict[Cell, str] = field(default_factory=dict)

    @contextlib.contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Not the event loop's own handlers: those end with it, and a late signal would cut the last write short."""

        def interrupt(*_: object) -> None:
            self.interrupted = True

        with contextlib.ExitStack() as restoring:
            if threading.current_thread() is threading.main_thread():
                under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
                for number in (signal.SIGINT, signal.SIGTERM) + (() if under_nohup else (signal.SIGHUP,)):
                    restoring.callback(signal.signal, number, signal.signal(number, interrupt))
            yield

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
        dispatcher = Dispatcher(client, self.setup, fleet, self.request, self.work, self.collector, self._wake.set)
        dispatcher.ends_at, self.set_aside = self.ends_at, dispatcher.set_aside
        scheduler.add_plugin(dispatcher, name="dispatcher")
        for address in list(scheduler.workers):
            dispatcher.add_worker(scheduler, address)
        chores = [
            asyncio.create_task(self._keep_fleet(fleet, dispatcher)),
            asyncio.create_task(self._keep_publishing()),
            asyncio.create_task(_drop_silent_workers(scheduler)),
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
            # From here on, a worker that leaves is one that we sent away.
            scheduler.remove_plugin("dispatcher")
            dispatcher.ends_at = 0
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, dispatcher.finish_errands(), return_exceptions=True)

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
        if self.setup.counts_guests and not dispatcher.slots:
            waiting_for.append(f"No worker has joined {scheduler.address}. {how_to_join(self.setup.folder)}")
        slots = min(dispatcher.slots, self.setup.slots) if self.setup.counts_guests else self.setup.slots
        self.lease.state = {
            "slots": max(slots, len(running)),
            "running": running,
            "jobs": fleet.jobs(),
            "waiting_for": waiting_for,
            "warnings": self.setup.warnings,
        }
        self.on_tick(len(running), waiting_for)

    async def _keep_fleet(self, fleet: Fleet, dispatcher: Dispatcher) -> None:
        while True:
            dispatcher.dispatch()
            await fleet.reconcile(dispatcher.busy_workers(), dispatcher.waiting, dispatcher.spent_workers())
            dispatcher.dispatch()
            await asyncio.sleep(_TICK_SECONDS)

    async def _keep_publishing(self) -> None:
        """Less often as the run grows long, and in no more than a twentieth of the driver's time."""
        published, took, began = 0, 0.0, time.monotonic()
        while True:
            by_age = min(_SLOWEST_PUBLISH_SECONDS, (time.monotonic() - began) / 10)
            await asyncio.sleep(max(_PUBLISH_SECONDS, by_age, 20 * took))
            if len(self.collector.finished) > published:
                published, started = len(self.collector.finished), time.monotonic()
                # The records are what counts. If the disk is full, writing the next one will say so.
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(self.publish, dict(self.collector.records.best))
                took = time.monotonic() - started


async def _drop_silent_workers(scheduler: Scheduler) -> None:
    """A frozen worker keeps its connection. Silence counts only while the driver itself was there to listen."""
    listening_since = time.monotonic()
    while True:
        slept_at = time.monotonic()
        await asyncio.sleep(_WATCH_SECONDS)
        if time.monotonic() - slept_at > 3 * _WATCH_SECONDS:
            listening_since = time.monotonic()
        for address, worker in list(scheduler.workers.items()):
            if min(time.monotonic() - listening_since, time.time() - worker.last_seen) > _SILENT_WORKER_SECONDS:
                await scheduler.remove_worker(address, stimulus_id=f"silent-{address}")

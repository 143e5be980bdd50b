"""The driver's life: start a fleet, keep it fed and the dataset fresh, and leave nothing running."""

import asyncio
import contextlib
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import dask
from distributed import Client

from runner.cluster.choice import FleetPlan
from runner.cluster.fleet import DASK_SETTINGS, Fleet
from runner.driver.backlog import Backlog
from runner.driver.collector import Collector
from runner.driver.dispatcher import Dispatcher
from runner.driver.work import Work
from runner.errors import SweepError
from runner.grid.grid import Cell
from runner.store.lease import Lease
from runner.store.record import Record

_TICK_SECONDS = 0.25
_PUBLISH_SECONDS = 10


@dataclass
class Driver:
    plan: FleetPlan
    work: Work
    lease: Lease
    collector: Collector
    tries: int
    keeps_scip_logs: bool
    ends_at: float  # on the clock of time.monotonic
    publish: Callable[[dict[Cell, Record]], None]
    on_tick: Callable[[Fleet, int], None]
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
        with dask.config.set(DASK_SETTINGS), _dask_logs_to(self.plan.folder.log(f"{self.lease.token}-dask")):
            asyncio.run(self._run())

    async def _run(self) -> None:
        self._wake = asyncio.Event()
        fleet = self.plan.build(self.lease.token)
        try:
            await fleet.start()
            async with Client(fleet.cluster, asynchronous=True, set_as_default=False) as client:
                await self._feed(fleet, client)
        finally:
            fleet.superseded = self.lease.lost
            await fleet.close()

    async def _feed(self, fleet: Fleet, client: Client) -> None:
        grid, scheduler = self.work.manifest.grid, fleet.cluster.scheduler
        backlog = Backlog(grid, self.work.todo)
        dispatcher = Dispatcher(client, fleet, grid, backlog, self.collector, self.tries, self._wake.set)
        dispatcher.ends_at, self.set_aside = self.ends_at, dispatcher.set_aside
        dispatcher.afresh = self.work.afresh
        dispatcher.scip_log = self.plan.folder.scip_log if self.keeps_scip_logs else None
        scheduler.add_plugin(dispatcher, name="dispatcher")
        for address in list(scheduler.workers):
            dispatcher.add_worker(scheduler, address)
        chores = [
            asyncio.create_task(self._keep_fleet(fleet, dispatcher)),
            asyncio.create_task(self._keep_publishing()),
        ]
        try:
            while not (dispatcher.is_done or self.interrupted):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), _TICK_SECONDS)
                self._wake.clear()
                for chore in chores:
                    if chore.done():
                        chore.result()
                await self._tick(fleet, dispatcher)
        finally:
            # From here on, a worker that leaves is one that we sent away.
            scheduler.remove_plugin("dispatcher")
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, return_exceptions=True)

    async def _tick(self, fleet: Fleet, dispatcher: Dispatcher) -> None:
        if dispatcher.failure is not None:
            raise dispatcher.failure
        if self.lease.lost:
            raise SweepError("Another driver has taken over this folder, because this one was silent for too long.")
        self.interrupted |= self.plan.folder.stop_request.exists()
        await dispatcher.check_futures()
        running = dispatcher.running()
        self.lease.state = {"slots": fleet.slots, "running": running, "jobs": fleet.jobs()}
        self.on_tick(fleet, len(running))

    async def _keep_fleet(self, fleet: Fleet, dispatcher: Dispatcher) -> None:
        while True:
            dispatcher.dispatch()
            await fleet.reconcile(dispatcher.busy_workers(), dispatcher.waiting, dispatcher.spent_workers())
            dispatcher.dispatch()
            await asyncio.sleep(_TICK_SECONDS)

    async def _keep_publishing(self) -> None:
        published, took = 0, 0.0
        while True:
            # However large the dataset, building it takes no more than a twentieth of the driver's time.
            await asyncio.sleep(max(_PUBLISH_SECONDS, 20 * took))
            if len(self.collector.finished) > published:
                published, started = len(self.collector.finished), time.monotonic()
                # The records are what counts. If the disk is full, writing the next one will say so.
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(self.publish, dict(self.collector.ledger.best))
                took = time.monotonic() - started


@contextlib.contextmanager
def _dask_logs_to(path: Path) -> Iterator[None]:
    """dask reports every lost worker with a traceback. The driver deals with those, so they stay off the terminal."""
    handler = logging.FileHandler(path, delay=True, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler.addFilter(lambda _: _can_write(handler))
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    saved = [(logger.handlers, logger.level, logger.propagate) for logger in loggers]
    raising, logging.raiseExceptions = logging.raiseExceptions, False
    for logger in loggers:
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logging.raiseExceptions = raising
        for logger, (handlers, level, propagate) in zip(loggers, saved, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)
        with contextlib.suppress(OSError):
            handler.close()


def _can_write(handler: logging.FileHandler) -> bool:
    """A handler that opens its file late raises into the caller if the disk is full."""
    with contextlib.suppress(OSError):
        Path(handler.baseFilename).touch()
        return True
    return False

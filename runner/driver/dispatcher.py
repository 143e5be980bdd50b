"""Gives each free slot the longest solve that it can finish, and deals with what comes back."""

import itertools
import json
import math
import pickle
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import Client, Future, Scheduler, SchedulerPlugin

from runner.cluster.fleet import Fleet
from runner.cluster.station import TOPIC, run_task
from runner.driver.backlog import Backlog
from runner.driver.collector import Collector
from runner.errors import SweepError
from runner.grid.grid import Cell, Grid
from runner.solving.task import Task
from runner.store.record import Record

# A solve that is there whenever a worker dies may be the cause. After this many times it is left for another run.
_MOST_LOSSES = 10
# dask holds messages back for 5 to 10 ms in order to batch them, and a slot would sit idle for that long.
_BATCH_SECONDS = 0.0005


@dataclass
class _Worker:
    name: str
    address: str
    slots: int
    running: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Running:
    cell: Cell
    worker: _Worker
    future: Future
    since: float


class Dispatcher(SchedulerPlugin):
    """Runs in the scheduler's event loop. A task is pinned to one worker, and sent only when it can start at once."""

    def __init__(
        self,
        client: Client,
        fleet: Fleet,
        grid: Grid,
        backlog: Backlog,
        collector: Collector,
        tries: int,
        wake: Callable[[], None],
    ) -> None:
        self.ends_at = math.inf  # the driver's own end, on the clock of time.monotonic
        self.scip_log: Callable[[str], Path] | None = None  # where to keep a cell's log
        self.afresh: frozenset[Cell] = frozenset()  # to be solved with no help from an earlier plan
        self.failure: Exception | None = None
        self.set_aside: dict[Cell, str] = {}
        self._client, self._fleet, self._grid = client, fleet, grid
        self._backlog, self._collector, self._tries, self._wake = backlog, collector, tries, wake
        assert client.scheduler_comm is not None
        client.scheduler_comm.interval = _BATCH_SECONDS
        self._workers: dict[str, _Worker] = {}
        self._free: dict[str, _Worker] = {}
        self._running: dict[str, _Running] = {}
        self._crashes: Counter[Cell] = Counter()
        self._losses: Counter[Cell] = Counter()
        self._keys = (f"solve-{number}" for number in itertools.count())

    @property
    def waiting(self) -> int:
        """The solves that this driver can still start."""
        return 0 if self._collector.disk_failure else self._backlog.count_within(self.ends_at - time.monotonic())

    @property
    def is_done(self) -> bool:
        return not self._running and self.waiting == 0

    def busy_workers(self) -> int:
        return sum(bool(worker.running) for worker in self._workers.values())

    def spent_workers(self) -> list[str]:
        """Those that are idle, with too little time left for any solve that waits."""
        idle = ((worker.name, self._seconds_left(worker)) for worker in self._workers.values() if not worker.running)
        return [
            name for name, left in idle if left is not None and not (self.waiting and self._backlog.count_within(left))
        ]

    def running(self) -> list[dict[str, Any]]:
        return [
            {"cell": str(run.cell), "worker": run.worker.name, "since": run.since} for run in self._running.values()
        ]

    def _seconds_left(self, worker: _Worker) -> float | None:
        left = self._fleet.seconds_left(worker.name)
        return None if left is None else min(left, self.ends_at - time.monotonic())

    def dispatch(self) -> None:
        for worker in list(self._free.values()) if self.waiting else ():
            left = self._seconds_left(worker)
            while left is not None and len(worker.running) < worker.slots and len(self._running) < self._fleet.slots:
                if (cell := self._backlog.take(left)) is None:
                    break
                if cell not in self._collector.finished:
                    self._start(cell, worker)
            if len(worker.running) == worker.slots:
                del self._free[worker.address]

    def _start(self, cell: Cell, worker: _Worker) -> None:
        best = self._collector.ledger.best.get(cell)
        task = Task(
            cell=cell,
            instance=self._grid.instances[cell.instance],
            settings=self._grid.settings_of(cell),
            limits=self._backlog.limits[cell],
            users_method=self._grid.users_methods.get(cell.method),
            scip_log=self.scip_log(str(cell)) if self.scip_log else None,
            start=best.plan if best and cell not in self.afresh else None,
            wants_sites=cell.instance not in self._collector.ledger.with_sites
            and not any(key.startswith("recipe.") for key, _ in cell.variant),
            last_try=self._crashes[cell] + 1 >= self._tries,
        )
        key = next(self._keys)
        future = self._client.submit(run_task, pickle.dumps(task), key=key, workers=[worker.address])
        self._running[key] = _Running(cell, worker, future, time.time())
        worker.running.add(key)
        self._fleet.used(worker.name)

    def _end(self, key: str) -> Cell:
        run = self._running.pop(key)
        run.future.release()
        run.worker.running.discard(key)
        if run.worker.address in self._workers:
            self._free[run.worker.address] = run.worker
        return run.cell

    def _lose(self, cell: Cell, cause: str) -> None:
        self._losses[cell] += 1
        if self._losses[cell] < _MOST_LOSSES:
            self._backlog.put_back(cell)
            return
        self.set_aside[cell] = f"It lost its worker {_MOST_LOSSES} times. The last time: {cause}"
        if len(self.set_aside) >= 3 and not self._collector.finished:
            raise SweepError(f"Workers keep dying before they finish any solve. The last time: {cause}")

    async def check_futures(self) -> None:
        """A task only raises if the worker could not run our code at all."""
        for key, run in list(self._running.items()):
            if run.future.status == "error":
                error = await run.future.exception()
                if key in self._running:
                    self._lose(self._end(key), f"{run.worker.name} raised {error!r}")

    # dask calls what follows, and would only log an exception.

    def _handle(self, action: Callable[[], None]) -> None:
        try:
            action()
            self.dispatch()
        except Exception as error:
            self.failure = self.failure or error
        if self.failure or self.is_done:
            self._wake()

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        state = scheduler.workers[worker]
        scheduler.stream_comms[worker].interval = _BATCH_SECONDS
        self._workers[worker] = self._free[worker] = _Worker(str(state.name), worker, state.nthreads)
        self._handle(lambda: self._fleet.joined(str(state.name)))

    def remove_worker(self, scheduler: Scheduler, worker: str, **_details: Any) -> None:
        self._free.pop(worker, None)
        if (gone := self._workers.pop(worker, None)) is not None:
            self._handle(lambda: self._recover(gone))

    def _recover(self, worker: _Worker) -> None:
        self._fleet.left(worker.name)
        if worker.running:
            self._collector.read_back([worker.name])
        for cell in [self._end(key) for key in list(worker.running)]:
            if cell not in self._collector.finished:
                self._lose(cell, f"the worker {worker.name} went away; see its file in logs/.")

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC:
            self._handle(lambda: self._receive(json.loads(msg)))

    def _receive(self, event: dict[str, Any]) -> None:
        if event["key"] not in self._running:
            return
        cell, outcome = self._end(event["key"]), event["outcome"]
        if outcome == "lost":
            self._lose(cell, event["cause"])
        elif outcome == "crashed":
            self._crashes[cell] += 1
            self._backlog.put_back(cell)
        elif outcome == "unsaved":
            self._collector.save(Record.from_json(event["record"]))
        else:
            self._collector.add(Record.from_json(event["record"]))

"""The driver schedules pending solves on workers: each free slot gets the longest solve that it can finish."""

import asyncio
import contextlib
import itertools
import json
import math
import pickle
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from distributed import Client, Future, Scheduler, SchedulerPlugin

from flpbd.model.result import Status
from runner.cluster.fleet import Fleet, FleetSetup
from runner.cluster.solver_plugin import TOPIC, dismiss, run_task
from runner.driver.backlog import Backlog
from runner.driver.collector import Collector
from runner.driver.work import Request, Work
from runner.errors import SweepError
from runner.grid.costing import EvaluatedLaws, costing_digest, other_values
from runner.grid.grid import Cell
from runner.grid.problem import problem_of
from runner.internals import send_at_once
from runner.solving.task import Task
from runner.store.record import Record

# A solve that is there whenever a worker dies may be the cause. After this many times it is left for another run.
_MOST_LOSSES = 10


@dataclass
class _Worker:
    name: str  # also of its file of records
    address: str
    slots: int
    is_guest: bool
    ends_at: float  # by its own account, on the clock of time.monotonic
    running: set[str] = field(default_factory=set)
    dismissal: Future | None = None


@dataclass(frozen=True)
class _Running:
    place: int
    cell: Cell
    worker: _Worker
    future: Future
    since: float


class Dispatcher(SchedulerPlugin):
    """Runs in the scheduler's event loop. A task is pinned to one worker, and sent only when it can start at once."""

    def __init__(
        self,
        client: Client,
        setup: FleetSetup,
        fleet: Fleet,
        request: Request,
        work: Work,
        collector: Collector,
        wake: Callable[[], None],
    ) -> None:
        self.ends_at = math.inf  # the driver's own end, on the clock of time.monotonic
        self.failure: Exception | None = None
        self.set_aside: dict[Cell, str] = {}
        self._client, self._setup, self._fleet, self._request, self._work = client, setup, fleet, request, work
        self._backlog, self._collector, self._wake = Backlog(work.records.layout, work.todo), collector, wake
        send_at_once(client)
        self._workers: dict[str, _Worker] = {}
        self._free: dict[str, _Worker] = {}
        self._running: dict[str, _Running] = {}
        self._slots_taken = 0  # of the fleet's
        self._errands: set[asyncio.Task[None]] = set()
        self._guests: set[str] = set()
        self._crashes: Counter[int] = Counter()
        self._losses: Counter[int] = Counter()
        self._keys = (f"solve-{number}" for number in itertools.count())

    @property
    def waiting(self) -> int:
        """The solves that this driver can still start."""
        is_left = len(self._collector.finished) < len(self._work.todo) and not self._collector.disk_failure
        return self._backlog.count_within(self.ends_at - time.monotonic()) if is_left else 0

    @property
    def is_done(self) -> bool:
        return not self._running and not self._errands and self.waiting == 0

    @property
    def slots(self) -> int:
        """Of the workers that are here now."""
        return sum(worker.slots for worker in self._workers.values())

    def busy_workers(self) -> int:
        return sum(bool(worker.running) and not worker.is_guest for worker in self._workers.values())

    def spent_workers(self) -> list[str]:
        """The fleet's that are idle, with too little time left for any solve that waits. Such guests are sent away."""
        spent = []
        for worker in (worker for worker in self._free.values() if not worker.running):
            if (left := self._seconds_left(worker)) is None or (self.waiting and self._backlog.count_within(left)):
                continue
            if not worker.is_guest:
                spent.append(worker.name)
            elif self.waiting and worker.dismissal is None:
                reason = (
                    f"This worker has {max(left, 0):.0f} s left, and limits.time lets each waiting solve take longer."
                )
                worker.dismissal = self._client.submit(dismiss, reason, workers=[worker.address], pure=False)
        return spent

    def running(self) -> list[dict[str, Any]]:
        return [
            {"cell": str(run.cell), "worker": run.worker.name, "since": run.since} for run in self._running.values()
        ]

    def _seconds_left(self, worker: _Worker) -> float | None:
        left = worker.ends_at - time.monotonic() if worker.is_guest else self._fleet.seconds_left(worker.name)
        return None if left is None else min(left, self.ends_at - time.monotonic())

    def _takes_a_slot(self, worker: _Worker) -> bool:
        return not worker.is_guest or self._setup.counts_guests

    def dispatch(self) -> None:
        for worker in list(self._free.values()) if self.waiting else ():
            left = None if worker.dismissal else self._seconds_left(worker)
            while left is not None and len(worker.running) < worker.slots:
                is_full = self._takes_a_slot(worker) and self._slots_taken >= self._setup.slots
                if is_full or (place := self._backlog.take(left)) is None:
                    break
                if place not in self._collector.finished:
                    self._start(place, worker)
            if len(worker.running) == worker.slots:
                del self._free[worker.address]

    @cached_property
    def _laws(self) -> EvaluatedLaws:
        return EvaluatedLaws(self._work.records.grid)

    def _start(self, place: int, worker: _Worker) -> None:
        records, layout = self._work.records, self._work.records.layout
        grid, cell = layout.grid, layout.cell(place)
        is_new = place in self._work.afresh or records.status(place) is Status.PENDING
        best, problem = None if is_new else records.best(place), problem_of(grid, cell)
        lacks_sites = place // layout.per_instance not in self._collector.with_sites
        task = Task(
            cell=cell,
            problem=problem,
            instance=grid.instances[cell.instance],
            settings=grid.settings_of(cell),
            limits=self._work.todo[place],
            users_method=grid.code_of(cell).get("method"),
            users_policies=grid.users_policies,
            other_values=other_values(grid, cell),
            laws=self._laws.to_cost(cell),
            costing_digest=costing_digest(grid, self._laws, cell),
            law_files=grid.law_files,
            scip_log=self._setup.folder.scip_log(str(cell), problem) if self._request.scip_log else None,
            start=best.plan if best else None,
            solved=best if place in self._work.uncosted else None,
            wants_sites=lacks_sites and layout.has_first_recipe(place),
            last_try=self._crashes[place] + 1 >= self._request.tries,
        )
        key = next(self._keys)
        future = self._client.submit(run_task, pickle.dumps(task), key=key, workers=[worker.address])
        self._running[key] = _Running(place, cell, worker, future, time.time())
        self._slots_taken += self._takes_a_slot(worker)
        worker.running.add(key)
        self._fleet.used(worker.name)

    def _end(self, key: str) -> _Running:
        run = self._running.pop(key)
        run.future.release()
        run.worker.running.discard(key)
        self._slots_taken -= self._takes_a_slot(run.worker)
        if run.worker.address in self._workers:
            self._free[run.worker.address] = run.worker
        return run

    def _lose(self, run: _Running, cause: str) -> None:
        self._losses[run.place] += 1
        if self._losses[run.place] < _MOST_LOSSES:
            self._backlog.put_back(run.place)
            return
        self.set_aside[run.cell] = f"It lost its worker {_MOST_LOSSES} times. The last time: {cause}"
        if len(self.set_aside) >= 3 and not self._collector.finished:
            raise SweepError(f"Workers keep dying before they finish any solve. The last time: {cause}")

    async def check_futures(self) -> None:
        """A task only raises if the worker could not run our code at all."""
        for key, run in list(self._running.items()):
            if run.future.status == "error":
                error = await run.future.exception()
                if key in self._running:
                    self._lose(self._end(key), f"{run.worker.name} raised {error!r}")

    async def finish_errands(self) -> None:
        await asyncio.gather(*self._errands)

    def _send_on_errand(self, errand: Coroutine[Any, Any, None]) -> None:
        """For what waits on the disk. In the scheduler's loop, that would keep every worker waiting too."""

        def done(task: "asyncio.Task[None]") -> None:
            self._errands.discard(task)
            if not task.cancelled():
                self._handle(task.result)

        self._errands.add(task := asyncio.create_task(errand))
        task.add_done_callback(done)

    async def _recover(self, worker: _Worker, runs: list[_Running]) -> None:
        """A worker may have written records that it could not announce."""
        with contextlib.suppress(OSError):
            self._collector.add_all(await asyncio.to_thread(self._collector.catch_up, worker.name))
        for run in runs:
            if run.place not in self._collector.finished:
                self._lose(run, f"the worker {worker.name} went away; see its file in logs/.")

    async def _save(self, record: Record) -> None:
        self._collector.add_all(await asyncio.to_thread(self._collector.save, record))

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
        send_at_once(scheduler, worker)
        ends_at = time.monotonic() + state.extra["seconds_left"]
        self._handle(
            lambda: self._welcome(
                _Worker(state.extra["writer"], worker, state.nthreads, state.extra["is_guest"], ends_at)
            )
        )

    def _welcome(self, worker: _Worker) -> None:
        self._workers[worker.address] = self._free[worker.address] = worker
        if not worker.is_guest:
            self._fleet.joined(worker.name)
        elif worker.name in self._guests:
            self._send_on_errand(self._recover(worker, []))
        self._guests.update([worker.name] * worker.is_guest)

    def remove_worker(self, scheduler: Scheduler, worker: str, **_details: Any) -> None:
        self._free.pop(worker, None)
        if (gone := self._workers.pop(worker, None)) is not None:
            self._handle(lambda: self._take_leave(gone))

    def _take_leave(self, worker: _Worker) -> None:
        self._fleet.left(worker.name)
        if worker.dismissal is not None:
            worker.dismissal.release()
        if worker.running:
            self._send_on_errand(self._recover(worker, [self._end(key) for key in list(worker.running)]))

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC:
            self._handle(lambda: self._receive(json.loads(msg)))

    def _receive(self, event: dict[str, Any]) -> None:
        if event["key"] not in self._running:
            return
        run, outcome = self._end(event["key"]), event["outcome"]
        if outcome == "lost":
            self._lose(run, event["cause"])
        elif outcome == "crashed":
            self._crashes[run.place] += 1
            self._backlog.put_back(run.place)
        elif outcome == "unsaved":
            self._send_on_errand(self._save(Record.from_json(event["record"])))
        else:
            self._collector.add_all([Record.from_json(event["record"])], run.worker.name)

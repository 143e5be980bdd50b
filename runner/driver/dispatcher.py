"""The driver schedules pending solves on workers: each free slot gets the longest solve that it has the time for."""

import asyncio
import contextlib
import json
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from flpbd.model.result import Status
from runner.cluster.fleet import FleetSetup
from runner.cluster.solver_plugin import TOPIC
from runner.driver.backlog import Backlog
from runner.driver.collector import Collector
from runner.driver.crew import Crew, Running, Worker
from runner.driver.spreads import Spreads
from runner.driver.tasks import Tasks
from runner.driver.work import Request, Work
from runner.errors import SweepError
from runner.grid.grid import Cell
from runner.grid.limits import SAVING_SECONDS, SHORTEST_PIECE, Room
from runner.internals import send_at_once
from runner.solving.spread_solve import SpreadSolve
from runner.solving.task import Attempt, Task
from runner.store.checkpoints import discard, shut_out, take_over
from runner.store.record import Record

# A solve that is there whenever a worker dies may be the cause. After this many times it is left for another run.
# The count begins anew once it has run for a while, since a long solve may well be preempted as often.
_MOST_LOSSES, _A_WHILE_SECONDS = 10, 300


class Dispatcher(SchedulerPlugin):
    """Runs in the scheduler's event loop."""

    def __init__(
        self,
        crew: Crew,
        setup: FleetSetup,
        request: Request,
        work: Work,
        collector: Collector,
        wake: Callable[[], None],
    ) -> None:
        self.failure: Exception | None = None
        self.set_aside: dict[Cell, str] = {}
        self.crew, self._setup, self._request, self._work = crew, setup, request, work
        self._backlog, self._collector, self._wake = Backlog(work.records.layout, work.todo), collector, wake
        self._tasks, self._spreads = Tasks(request, work, collector), Spreads(setup.folder, collector)
        self._errands: set[asyncio.Task[None]] = set()
        self._guests: set[str] = set()
        self._crashes: Counter[int] = Counter()
        self._losses: Counter[int] = Counter()

    @property
    def waiting(self) -> int:
        """The solves, and the parts of shared ones, that this driver can still start."""
        is_left = len(self._collector.finished) < len(self._work.todo) and not self._collector.disk_failure
        return self._count_within(self.crew.own_room) if is_left else 0

    def _count_within(self, room: Room) -> int:
        return self._backlog.count_within(room) + self._spreads.lacking * (room.left >= SHORTEST_PIECE)

    @property
    def is_done(self) -> bool:
        return not self.crew.running and not self._errands and self.waiting == 0

    def spent_workers(self) -> list[str]:
        """The fleet's that are idle, with too little time left for any solve that waits. Such guests are sent away."""
        spent = []
        for worker, room in self.crew.free_workers():
            if worker.running or (self.waiting and self._count_within(room)):
                continue
            if not worker.is_guest:
                spent.append(worker.name)
            elif self._backlog.count_within(self.crew.own_room):
                reason = f"This worker has {max(room.left, 0):.0f} s left, which is too little for any waiting solve."
                self.crew.dismiss(worker, reason)
        return spent

    def running(self) -> list[dict[str, Any]]:
        """For `status`: each solve, with its workers and how far it has come."""
        by_place: dict[int, list[Running]] = {}
        for run in self.crew.running.values():
            by_place.setdefault(run.place, []).append(run)
        entries = []
        for place, runs in by_place.items():
            spread = self._spreads.solves.get(place)
            so_far = spread.record if spread else self._tasks.so_far.get(place, runs[0].task.earlier)
            names = ", ".join(sorted({run.worker.name for run in runs}))
            entry = {"cell": str(runs[0].task.cell), "worker": names, "workers": len(runs)}
            entries.append(
                entry | {"since": spread.since if spread else runs[0].since} | (so_far.progress if so_far else {})
            )
        return entries

    def dispatch(self) -> None:
        for worker, room in self.crew.free_workers() if self.waiting else ():
            while self.crew.may_start(worker) and (chosen := self._next_task(room)):
                self.crew.start(*chosen, worker, room)
        for place, solve in list(self._spreads.solves.items()):
            if solve.is_over:
                self._send_on_errand(self._end_spread(place, self._spreads.solves.pop(place)))
            elif solve.is_save_due:
                self._send_on_errand(self._spreads.save(place, solve))

    def _next_task(self, room: Room) -> tuple[int, Task] | None:
        """A cell that waits goes before any part of a shared solve."""
        while (place := self._backlog.take(room)) is not None:
            if place not in self._collector.finished:
                task = self._tasks.for_cell(place, is_last_try=self._crashes[place] + 1 >= self._request.tries)
                if task.limits.workers > 1 and task.solved is None:
                    task = replace(task, budget=self._spreads.budget(place, task.limits.workers, self._is_crowded))
                return place, task
        if not self._spreads.solves or room.left < SHORTEST_PIECE:
            return None
        return self._spreads.next_part(self.crew.usable_slots - self._pieces)

    @property
    def _pieces(self) -> int:
        """How many solves are running on one worker each."""
        return len(self.crew.running) - sum(solve.running for solve in self._spreads.solves.values())

    @property
    def _is_crowded(self) -> bool:
        """Whether one more solve could have no second worker."""
        taken = self._pieces + 2 * len(self._spreads.solves)
        return self._backlog.count_within(self.crew.own_room) > 0 or max(self._setup.slots, self.crew.slots) < taken + 2

    def _put_back(self, place: int) -> None:
        self._spreads.claims.pop(place, None)
        self._backlog.put_back(place)

    def _lose(self, run: Running, cause: str) -> None:
        if run.task.part is not None:
            self._spreads.solves[run.place].receive(run.task, None)
            return
        self._losses[run.place] = 1 + self._losses[run.place] * (time.time() - run.since < _A_WHILE_SECONDS)
        if self._losses[run.place] < _MOST_LOSSES:
            self._put_back(run.place)
            return
        self._spreads.claims.pop(run.place, None)
        self.set_aside[run.task.cell] = f"It lost its worker {_MOST_LOSSES} times. The last time: {cause}"
        if len(self.set_aside) >= 3 and not self._collector.finished:
            raise SweepError(f"Workers keep dying before they finish any solve. The last time: {cause}")

    async def check_futures(self) -> None:
        """A task only raises if the worker could not run our code at all."""
        for key, run in list(self.crew.running.items()):
            if run.future.status == "error":
                error = await run.future.exception()
                if key in self.crew.running:
                    self._lose(self.crew.end(key), f"{run.worker.name} raised {error!r}")

    async def wind_down(self, scheduler: Scheduler) -> None:
        """Start nothing more, and let all that is running save itself."""
        self.crew.ends_at, deadline = 0, time.monotonic() + SAVING_SECONDS + 2
        for worker in self.crew.workers.values():
            if worker.running:
                scheduler.close_worker(worker.address)
        while self.crew.running and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        await self._finish_errands()
        for place, solve in list(self._spreads.solves.items()) if self.failure is None else ():
            await self._spreads.save(place, solve)

    async def _finish_errands(self) -> None:
        while self._errands:
            await asyncio.wait(self._errands)

    def _send_on_errand(self, errand: Coroutine[Any, Any, Any]) -> None:
        """For what waits on the disk. In the scheduler's loop, that would keep every worker waiting too."""

        def done(task: "asyncio.Task[None]") -> None:
            self._errands.discard(task)
            if not task.cancelled():
                self._handle(task.result)

        self._errands.add(task := asyncio.create_task(errand))
        task.add_done_callback(done)

    async def _recover(self, worker: Worker, runs: list[Running], is_gone: bool = True) -> None:
        """A worker may have written records and checkpoints that it could not announce."""
        if is_gone:
            self._tasks.saved.update(await asyncio.to_thread(shut_out, worker.saves_in))
        with contextlib.suppress(OSError):
            self._collector.add_all(await asyncio.to_thread(self._collector.catch_up, worker.name))
        for run in runs:
            if run.task.part is None and run.place in self._collector.finished:
                self._forget(run.place)
            else:
                self._lose(run, f"the worker {worker.name} went away; see its file in logs/.")

    async def _after_piece(self, run: Running, event: dict[str, Any]) -> None:
        """For all but a short solve that went well."""
        place, outcome, path = run.place, event["outcome"], run.task.saves_to
        has_saved = path is not None and await asyncio.to_thread(take_over, run.worker.saves_in, path.name)
        if path is not None and has_saved:
            self._tasks.saved.add(path.name)
        if outcome == "lost":
            return self._lose(run, event["cause"])
        if outcome == "crashed":
            self._crashes[place] += 1
            return self._put_back(place)
        record = Record.from_json(event["record"])
        if outcome == "unsaved" and not await asyncio.to_thread(self._collector.save, record):
            return None
        self._note(place, record, run.worker.name if outcome == "saved" else None)
        if record.status is not Status.PENDING:
            if path is not None and (record.is_finished or (record.status is Status.ERROR and not event["crashed"])):
                await asyncio.to_thread(discard, path)
            return None
        if path is not None and place in self._spreads.claims and not event["is_leaving"]:
            if not has_saved:
                self._spreads.alone.add(place)  # or each piece would begin at the same point
            elif not self._is_crowded and await self._spreads.begin(place, run.task, record, path):
                return None
        return self._put_back(place)

    async def _end_spread(self, place: int, solve: SpreadSolve) -> None:
        self._spreads.claims[place] = solve.task.limits.workers - 1
        self._spreads.alone.update([place] * solve.must_go_on_alone)
        self._tasks.so_far[place] = solve.record
        await self._spreads.save(place, solve)
        if solve.failure is None:
            self._put_back(place)
        else:
            self._forget(place)

    def _note(self, place: int, record: Record, writer: str | None) -> None:
        self._collector.add_all([record], writer)
        if record.is_interim:
            self._tasks.so_far[place] = record
        else:
            self._forget(place)

    def _forget(self, place: int) -> None:
        self._tasks.so_far.pop(place, None)
        self._spreads.claims.pop(place, None)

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
        send_at_once(scheduler, worker)
        self._handle(lambda: self._welcome(self.crew.add(scheduler.workers[worker])))

    def _welcome(self, worker: Worker) -> None:
        if worker.name in self._guests:
            self._send_on_errand(self._recover(worker, [], is_gone=False))
        self._guests.update([worker.name] * worker.is_guest)

    def remove_worker(self, scheduler: Scheduler, worker: str, **_details: Any) -> None:
        if (gone := self.crew.workers.get(worker)) is not None:
            self._handle(lambda: self._send_on_errand(self._recover(gone, self.crew.remove(gone))))

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC:
            self._handle(lambda: self._receive(json.loads(msg[0]), msg[1]))

    def _receive(self, event: dict[str, Any], left: bytes | None) -> None:
        if (run := self.crew.running.get(event["key"])) is None:
            return
        outcome, record = event["outcome"], Record.from_json(event["record"]) if "record" in event else None
        if outcome == "so far" and record is not None:
            self._note(run.place, record, run.worker.name)
            return
        run.worker.is_leaving |= event["is_leaving"]
        self.crew.end(event["key"])
        if run.task.part is not None:
            attempt = Attempt(record, event["crashed"], left=left) if record else None
            self._spreads.solves[run.place].receive(run.task, attempt)
        elif (
            record
            and outcome == "saved"
            and record.status is not Status.PENDING
            and not (event["has_saved"] or run.task.checkpoint)
        ):
            self._note(run.place, record, run.worker.name)
        else:
            self._send_on_errand(self._after_piece(run, event))

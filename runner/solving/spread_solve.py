"""A solve that workers share: the tasks for its parts, and the record that they add up to."""

import math
import pickle
import time
from dataclasses import replace

from flpbd.files.checkpoint_file import seconds_to_next_save
from flpbd.model.arrays import Arrays
from flpbd.model.result import Status
from flpbd.results.trace import Trace
from runner.solving.task import Attempt, Task
from runner.store.record import Record

# Of work, by one worker, before a solve spreads. Most solves end sooner, and so pay nothing for it.
FIRST_WORK = 1.0
_SETBACKS_PER_WORKER = 3


class SpreadSolve:
    """It lies between two ordinary pieces. The one after it checks the plan and the bound, and gives the result."""

    def __init__(self, task: Task, so_far: Record, saved: Arrays) -> None:
        from flpbd.solving.spread import Spread  # loads numba

        self.search = Spread(saved, task.parameters, task.seed, task.limits.time, task.limits.work)
        self.task = replace(task, start=None, checkpoint=None, saves_to=None, budget=math.inf)
        self.running, self.since = 0, time.time()  # its parts, and when it began
        self.is_ending = False  # no more parts go out
        self.must_go_on_alone = False
        self.failure: Record | None = None
        self._best, self._earlier_wall_time, self._peak_memory = so_far, so_far.wall_time or 0, so_far.peak_memory or 0
        self._began_at, self._setbacks = time.monotonic(), 0
        self._saves_at = self._began_at + seconds_to_next_save(0)

    @property
    def is_over(self) -> bool:
        return not self.running and (self.is_ending or self.search.is_over)

    @property
    def _wall_time(self) -> float:
        return self._earlier_wall_time + time.monotonic() - self._began_at

    @property
    def is_save_due(self) -> bool:
        return time.monotonic() >= self._saves_at

    def saved(self) -> Arrays:
        started, arrays = time.monotonic(), self.search.saved()
        now = time.monotonic()
        self._saves_at = now + seconds_to_next_save(now - self._began_at, now - started)
        return arrays

    @property
    def record(self) -> Record:
        """So far."""
        spent, search = self.search.spent, self.search
        return replace(
            self._best,
            bound=min(max(search.bound, self._best.bound or 0), self._best.objective or 0),
            nodes=search.shared.tree.count,
            open_nodes=search.shared.open_nodes,
            cpu_time=spent.seconds,
            wall_time=self._wall_time,
            peak_memory=self._peak_memory,
            work=spent.work,
            statistics=spent.statistics,
            closed_by=spent.closed_by,
            trace=Trace.of(spent.trace),
            finished_at=time.time(),
        ).with_whole_trace()

    def next_part(self, workers: int) -> Task | None:
        """For an idle one of so many workers."""
        if self.is_ending or (taken := self.search.take(min(workers, self.task.limits.workers))) is None:
            return None
        self.running += 1
        limits = replace(self.task.limits, time=taken[0].time_limit, work=taken[0].work_limit)
        return replace(self.task, part=taken, limits=limits, earlier=self.record)

    def receive(self, task: Task, attempt: Attempt | None) -> None:
        """None if the part was lost with its worker."""
        assert task.part is not None
        part, self.running = task.part[0], self.running - 1
        if attempt is None:
            self.search.lose(part)
            self._note_setback()
            return
        record = attempt.record
        self._peak_memory = max(self._peak_memory, record.peak_memory or 0)
        if attempt.left is None:
            self.search.lose(part, (record.cpu_time or 0) - task.seconds_used)
            self._note_setback()
        else:
            delay = max(0.0, self._wall_time - (record.wall_time or 0))  # the part's counts from when it was sent
            self.search.give_back(part, pickle.loads(attempt.left), record.cpu_time, delay)
            self._setbacks *= part.plan_search is not None
            if (record.objective or 0) < (self._best.objective or 0):
                plan = {name: getattr(record, name) for name in ("objective", "parts", "open", "assignment")}
                self._best = replace(self._best, **plan)
        if record.status is Status.ERROR and not attempt.crashed:
            self.failure = record.under(self.task.limits, pieces=self._best.pieces)
        self.must_go_on_alone |= record.status is Status.MEMORY_LIMIT
        # A part is feasible at the user's limit on the gap or the nodes, or where the costs need another scale.
        self.is_ending |= record.status is Status.FEASIBLE or self.must_go_on_alone or self.failure is not None

    def _note_setback(self) -> None:
        """If the nodes themselves are the cause, an ordinary piece will meet it too, and report it."""
        self._setbacks += 1
        if self._setbacks > _SETBACKS_PER_WORKER * self.task.limits.workers:
            self.is_ending = self.must_go_on_alone = True

"""A solve on any number of workers, in one process. The parts are real, and so is the rule that shares them out.

Only the clock is simulated: a part takes its counted work, the time to start and end it, and its turn at the driver.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flpbd import Instance, Result, Status, solve
from flpbd.model.arrays import Arrays
from flpbd.model.queue_policy import AnyPolicy
from flpbd.search.part import Part
from flpbd.solving.checkpoints import Piece
from flpbd.solving.spread import Spread


@dataclass
class Simulation:
    instance: Instance
    policy: AnyPolicy | str
    workers: int
    options: dict[str, Any]  # of `solve`
    first_work: float = 1.0  # before the solve spreads
    start_seconds: float = 0.05  # for a part's process, beside what it does here. With 0, starting takes no time.
    driver_seconds: float = 0.015  # for each part, and for one at a time
    is_lost: Callable[[], bool] = lambda: False  # asked once for each part
    clock: float = 0.0
    parts: int = 0

    def run(self) -> Result:
        saved, budget = None, self.first_work
        while True:
            result, saved, took = self._piece(Piece(saved=saved, budget=budget))
            self.clock += took
            if result.status is not Status.PENDING:
                return result
            assert saved is not None
            saved = self._spread(saved)

    def _piece(self, piece: Piece, **options: Any) -> tuple[Result, Arrays | None, float]:
        """Its result, the checkpoint that it ends in, and how long it takes."""
        left: list[Arrays] = []
        piece.save, piece.set_up_seconds, before = left.append, self.start_seconds, piece.spent
        result = solve(self.instance, self.policy, checkpoint=piece, **self.options | options)
        in_phases = sum(each["time"] for each in result.statistics.values())
        in_phases -= sum(each["time"] for each in before.statistics.values())
        beside_phases = result.cpu_time - before.seconds - in_phases
        return result, left[-1] if left else None, result.work - before.work + beside_phases * bool(self.start_seconds)

    def _spread(self, saved: Arrays) -> Arrays:
        limits = (self.options.get(name) for name in ("time_limit", "work_limit"))
        spread = Spread(saved, self.options.get("parameters", {}), self.options.get("seed", 0), *limits)
        running: list[tuple[float, int, Part, Result, Arrays | None]] = []
        numbers, goes_on = itertools.count(), True
        while True:
            while goes_on and (taken := spread.take(self.workers)):
                part, arrays = taken
                options = {"time_limit": part.time_limit, "work_limit": part.work_limit, "seed": part.seed}
                result, left, took = self._piece(Piece(saved=arrays, part=part), **options)
                # One that takes no time ends with the last of the others, or the clock would stand still.
                ends_at = self.clock + took if took else max(running, default=[self.clock])[0]
                heapq.heappush(running, (ends_at, next(numbers), part, result, left))
            if not running:
                return spread.saved()
            ended_at, _, part, result, left = heapq.heappop(running)
            self.clock = max(self.clock, ended_at) + self.driver_seconds
            self.parts += 1
            if left is None or self.is_lost():
                spread.lose(part)
            else:
                spread.give_back(part, left, delay=self.clock - ended_at)
                goes_on &= result.status in (Status.PENDING, Status.TIME_LIMIT)

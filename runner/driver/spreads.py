"""The solves that workers share. The driver holds their open nodes, and saves them as a worker would."""

import asyncio
import contextlib
import math
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from flpbd.files.checkpoint_file import read_arrays, write_arrays
from flpbd.model.arrays import Arrays
from runner.driver.collector import Collector
from runner.solving.spread_solve import FIRST_WORK, SpreadSolve
from runner.solving.task import Task
from runner.store.atomic import patiently
from runner.store.checkpoints import new_own_folder, take_over
from runner.store.folder import SweepFolder
from runner.store.record import Record

# While other cells have all the workers, a solve asks again after this much work whether it may spread.
_WORK_IN_A_CROWD = 10.0


class Spreads:
    """Cells are given by their places."""

    def __init__(self, folder: SweepFolder, collector: Collector) -> None:
        self.solves: dict[int, SpreadSolve] = {}
        self.alone: set[int] = set()  # that cannot spread
        self.claims: dict[int, int] = {}  # the further workers that a solve would take, until it is spread
        self._collector, self._saves_in = collector, new_own_folder(folder, "driver")
        self._names: dict[int, str] = {}
        self._saving = asyncio.Lock()

    @property
    def lacking(self) -> int:
        """How many more workers they could use."""
        return sum(self.claims.values()) + sum(
            solve.task.limits.workers - solve.running for solve in self.solves.values()
        )

    def budget(self, place: int, workers: int, is_crowded: bool) -> float:
        """For the piece that is about to start."""
        if workers == 1 or place in self.alone:
            return math.inf
        self.claims[place] = workers - 1
        return _WORK_IN_A_CROWD if is_crowded else FIRST_WORK

    async def begin(self, place: int, task: Task, so_far: Record, path: Path) -> bool:
        """From the checkpoint that a piece has just saved. Whether that could be read."""

        def opened() -> SpreadSolve | None:
            with contextlib.suppress(OSError):
                saved = patiently(lambda: read_arrays(path))
                return (saved and SpreadSolve(task, so_far, saved)) or None
            return None

        if (solve := await asyncio.to_thread(opened)) is None:
            self.alone.add(place)
            return False
        self.solves[place], self._names[place] = solve, path.name
        self.claims.pop(place, None)
        return True

    def next_part(self, slots: int) -> tuple[int, Task] | None:
        """Of the solve that has the fewest workers. `slots` are those that all of them have together."""
        self._keep_within_memory()
        for place, solve in sorted(self.solves.items(), key=lambda item: item[1].running):
            if task := solve.next_part(max(solve.running + 1, math.ceil(slots / len(self.solves)))):
                return place, task
        return None

    def _keep_within_memory(self) -> None:
        """All their nodes together may take as much as one solve. The largest then leaves the driver."""
        solves = [solve for solve in self.solves.values() if not solve.is_ending]
        if sum(solve.search.shared.tree.bytes for solve in solves) > max(
            (s.task.limits.memory or 0 for s in solves), default=0
        ):
            largest = max(solves, key=lambda solve: solve.search.shared.tree.bytes)
            largest.is_ending = largest.must_go_on_alone = True

    def save(self, place: int, solve: SpreadSolve) -> Coroutine[Any, Any, None]:
        """As it is now."""
        return self._write(self._names[place], solve.saved(), solve.failure or solve.record)

    async def _write(self, name: str, arrays: Arrays, record: Record) -> None:
        def write() -> list[Record]:
            with contextlib.suppress(OSError):  # if the disk is full, writing the record says so
                write_arrays(self._saves_in / name, arrays)
                take_over(self._saves_in, name)
            return self._collector.save(record)

        async with self._saving:
            self._collector.add_all(await asyncio.to_thread(write))

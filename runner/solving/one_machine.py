"""One solve with no sweep around it, in as many of this machine's processes as it may use."""

import contextlib
import math
import tempfile
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from flpbd.files.checkpoint_file import read_arrays, write_arrays
from flpbd.model.result import Status
from flpbd.notices import notice
from runner.process import noting_signals
from runner.solving.slot import Slot, SlotLostError
from runner.solving.spread_solve import FIRST_WORK, SpreadSolve
from runner.solving.task import Attempt, Task
from runner.store.record import Record

_LOOK_SECONDS = 0.1


def solve_here(task: Task, watch: Callable[[Record], None]) -> tuple[Record | None, bool]:
    """The result, or the best so far if a signal has cut it short. Also whether one has."""
    with contextlib.ExitStack() as stack:
        if task.limits.workers > 1:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flpbd-")), "search.npz")
            task = replace(task, saves_to=task.saves_to or scratch, budget=FIRST_WORK)
        threads = stack.enter_context(ThreadPoolExecutor(task.limits.workers))
        solve = _Solve([stack.enter_context(Slot()) for _ in range(task.limits.workers)], threads, watch)
        with noting_signals(solve.interrupt):
            solve.run(task)
        return solve.so_far, solve.is_interrupted


class _Solve:
    def __init__(self, slots: list[Slot], threads: ThreadPoolExecutor, watch: Callable[[Record], None]) -> None:
        self._slots, self._threads, self._show = slots, threads, watch
        self.so_far: Record | None = None
        self.is_interrupted = self._has_failed_to_save = False

    def interrupt(self) -> None:
        self.is_interrupted = True

    def _watch(self, record: Record) -> None:
        self.so_far = record
        self._show(record)

    def run(self, task: Task) -> None:
        while True:
            piece = self._threads.submit(self._slots[0].run, task, self._watch)
            while not self._wait_for([piece]):
                pass
            if self.is_interrupted and isinstance(piece.exception(), SlotLostError):
                return
            self.so_far = piece.result().record
            if self.is_interrupted or self.so_far.status is not Status.PENDING:
                return
            task = self._spread(task, self.so_far)
            if self.is_interrupted or self.so_far.status is not Status.PENDING:
                return

    def _wait_for(self, futures: "list[Future[Attempt]]") -> "set[Future[Attempt]]":
        for slot in self._slots if self.is_interrupted else ():
            slot.stop()
        return wait(futures, _LOOK_SECONDS, FIRST_COMPLETED).done

    def _spread(self, task: Task, so_far: Record) -> Task:
        """Returns the piece that comes after."""
        path = task.saves_to
        assert path is not None
        if not path.is_file() or (saved := read_arrays(path)) is None:
            notice(f"The search could not be saved in {path.parent}, so it goes on with one worker.")
            return replace(task, earlier=so_far, budget=math.inf)
        spread, free = SpreadSolve(task, so_far, saved), self._slots[::-1]
        running: dict[Future[Attempt], tuple[Slot, Task]] = {}
        while not spread.is_over:
            while free and (part := spread.next_part(len(self._slots))):
                slot = free.pop()
                running[self._threads.submit(slot.run, replace(part, is_watched=False))] = slot, part
            for future in self._wait_for(list(running)):
                slot, part = running.pop(future)
                spread.receive(part, None if isinstance(future.exception(), SlotLostError) else future.result())
                free.append(slot)
                self._watch(spread.record)
            spread.is_ending |= self.is_interrupted
            if spread.is_save_due:
                self._save(spread, path)
        self._save(spread, path)
        self.so_far = spread.failure or spread.record
        budget = math.inf if spread.must_go_on_alone or self._has_failed_to_save else task.budget
        return replace(task, earlier=self.so_far, checkpoint=path, budget=budget)

    def _save(self, spread: SpreadSolve, path: Path) -> None:
        try:
            write_arrays(path, spread.saved())
        except OSError as error:
            if not self._has_failed_to_save:
                notice(f"{path}: The checkpoint could not be saved ({error.strerror}). The solve goes on.")
            self._has_failed_to_save = True

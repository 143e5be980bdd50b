"""Counted work, by which a search shares its effort. It is the same on every run, so the search repeats.

Each loop charges what it would take on a typical core, and a unit of work is very roughly a CPU second. The clock is
read here alone, and can only stop a solve.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from flpbd.engines.jit import cpu_seconds, step
from flpbd.model.arrays import Floats
from flpbd.model.clock import cpu_time
from flpbd.model.result import Status
from flpbd.model.statistics import ByPhase, Phase, Statistics

# The form that kernels take: the work done, the work at which to look at the limits, the limits, and whether one came.
Meter = Floats
_DONE, _NEXT_LOOK, _WORK_LIMIT, _DEADLINE, _IS_STOPPED = range(5)
_BETWEEN_LOOKS = 2e-4


class LimitError(Exception):
    """A limit has come. What was under way is dropped, since a longer run would never see it."""

    def __init__(self, status: Status = Status.TIME_LIMIT) -> None:
        self.status = status


def new_meter(work_limit: float = math.inf) -> Meter:
    return np.array([0.0, 0.0, work_limit, math.inf, 0.0])


@step
def spend(meter: Meter, nanoseconds: float) -> None:
    meter[_DONE] += 1e-9 * nanoseconds


@step
def work_done(meter: Meter) -> float:
    return meter[_DONE]


@step
def is_stopped(meter: Meter) -> bool:
    """Whether a limit has come. A kernel then returns at once, and its caller must call `Work.check`."""
    if meter[_DONE] >= meter[_NEXT_LOOK]:
        meter[_NEXT_LOOK] = meter[_DONE] + _BETWEEN_LOOKS
        if meter[_DONE] >= meter[_WORK_LIMIT] or cpu_seconds() >= meter[_DEADLINE]:
            meter[_IS_STOPPED] = 1.0
    return meter[_IS_STOPPED] > 0


class Work:
    """One solve's work, and what each phase has spent of it."""

    def __init__(self, limit: float = math.inf) -> None:
        self.meter, self.limit = new_meter(limit), limit
        self.statistics = Statistics()
        self._phase: Phase | None = None
        self._since = 0.0, 0.0

    @property
    def done(self) -> float:
        return self.meter.item(_DONE)

    @property
    def is_used_up(self) -> bool:
        return self.done >= self.limit

    @property
    def is_over(self) -> bool:
        """Whether a limit has come."""
        return bool(self.meter.item(_IS_STOPPED)) or self.is_used_up or cpu_time() >= self.meter.item(_DEADLINE)

    def spend(self, nanoseconds: float) -> None:
        self.meter[_DONE] += 1e-9 * nanoseconds

    def stop_at(self, deadline: float) -> None:
        """On the clock of `cpu_time`."""
        self.meter[_DEADLINE] = deadline

    def stop(self) -> None:
        """As a limit would, and from any thread."""
        self.meter[_IS_STOPPED] = 1.0

    def continue_after(self, done: float, by_phase: ByPhase, closed_by: str | None) -> None:
        self.meter[_DONE], self.statistics = done, Statistics(by_phase, closed_by)

    def check(self) -> None:
        if self.is_over:
            raise LimitError

    @contextmanager
    def phase(self, phase: Phase) -> Iterator[None]:
        """Charge the block to this phase, but for the phases within it."""
        outer = self._switch_to(phase)
        try:
            yield
        finally:
            self._switch_to(outer)

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For setting a search up, so that one which is only opened again has the work that it had."""
        done = self.done
        yield
        self.meter[_DONE] = done

    def _switch_to(self, phase: Phase | None) -> Phase | None:
        before, (work, time), self._since = self._phase, self._since, (self.done, cpu_time())
        if before is not None:
            self.statistics.add(before, work=self._since[0] - work, time=self._since[1] - time)
        self._phase = phase
        return before

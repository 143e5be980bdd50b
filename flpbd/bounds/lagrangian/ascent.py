"""Subgradient ascent on the relaxation's three kinds of duals."""

from typing import NamedTuple

import numpy as np

from flpbd.bounds.domain import Openings
from flpbd.bounds.lagrangian.dual_function import Choice, Duals, Terms, lagrangian_value, subgradient
from flpbd.bounds.subgradient import AVERAGED_AFTER, Moments, Schedule, move_duals, progress, step_size
from flpbd.engines.jit import loop, step
from flpbd.engines.work import spend, work_done
from flpbd.model.arrays import Bools, Floats

# The step sizes of the other duals, against that of a call's.
_CUSTOMER_STEP, _CAPACITY_STEP = 0.2, 1.5


class Ascent(NamedTuple):
    duals: Duals
    moments: tuple[Moments, Moments, Moments]
    units: Floats  # [customer]
    choice: Choice
    best: Duals
    opened: Floats
    assigned: Floats
    reached: Floats


@loop
def ascend(terms: Terms, pairs: Bools, openings: Openings, ascent: Ascent, schedule: Schedule, cutoff: float) -> float:
    """Run the schedule's steps. Afterwards `ascent.choice` is the one at the best duals."""
    slopes = Duals(ascent.moments[0].slope, ascent.moments[1].slope, ascent.moments[2].slope)
    best, averaged, calls, started = -np.inf, 0, 0.0, work_done(terms.meter)
    for unit in ascent.units:
        calls += unit
    for taken in range(schedule.steps + 1):
        value = lagrangian_value(terms, pairs, openings, ascent.duals, ascent.choice)
        if value > best:
            best = value
            _copy(ascent.duals, ascent.best)
        done = progress(schedule, taken, terms.meter, started, ascent.reached)
        is_last = done >= 1 or best >= cutoff
        if is_last or done > AVERAGED_AFTER:
            averaged += 1
            _add_choice(ascent.choice, ascent.opened, ascent.assigned)
        if is_last:
            break
        subgradient(terms, ascent.duals, ascent.choice, slopes)
        _move(terms, openings, ascent, step_size(schedule, done) * max(best, 1e-3 * cutoff) / calls, taken)
    for i in range(len(pairs)):
        ascent.opened[i] /= averaged
        for j in range(pairs.shape[1]):
            ascent.assigned[i, j] /= averaged
    return lagrangian_value(terms, pairs, openings, ascent.best, ascent.choice)


@step
def _move(terms: Terms, openings: Openings, ascent: Ascent, size: float, taken: int) -> None:
    """One step of all duals. A call's dual never passes the cost of outsourcing, and a capacity's need not."""
    duals, (customer, capacity, call) = ascent.duals, ascent.moments
    move_duals(duals.customer, customer, 0, ascent.units, _CUSTOMER_STEP * size, taken, (-np.inf, np.inf), True)
    for i in range(len(duals.capacity)):
        if openings.may_open[i]:
            most = terms.outsourcing[i]
            move_duals(duals.capacity, capacity, i, terms.weight, _CAPACITY_STEP * size, taken, (0.0, most), True)
            spend(terms.meter, 10 + 1.5 * len(terms.weight))
    for j in range(len(duals.call)):
        move_duals(duals.call, call, j, terms.weight, size, taken, (0.0, terms.outsourcing[0]), True)
    spend(terms.meter, len(duals.call) * (10 + 1.5 * len(terms.weight)))


@step
def _copy(source: Duals, target: Duals) -> None:
    for part in range(3):
        old, new = target[part], source[part]
        for row in range(len(new)):
            for k in range(new.shape[1]):
                old[row, k] = new[row, k]


@step
def _add_choice(choice: Choice, opened: Floats, assigned: Floats) -> None:
    for i in range(len(opened)):
        if choice.is_open[i]:
            opened[i] += 1
            for j in range(assigned.shape[1]):
                assigned[i, j] += choice.is_taken[i, j]

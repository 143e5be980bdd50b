"""The Lagrangian function that relaxes only "each customer once", as local search sees it, and ascent on it.

Local search may miss a facility's cheapest column, so each value here is an estimate, and no bound.
"""

import copy
from typing import NamedTuple

import numpy as np

from flpbd.bounds.columns.pool import Pool, as_sets, keep, next_member, price_by_local_search, restrict
from flpbd.bounds.domain import Domain, Openings, choose_cheapest
from flpbd.bounds.node import Fractional
from flpbd.bounds.subgradient import AVERAGED_AFTER, Moments, Schedule, move_duals, new_moments, progress, step_size
from flpbd.engines.jit import loop, step
from flpbd.engines.work import Work, spend, work_done
from flpbd.model.arrays import Bools, Floats, Ints, signed
from flpbd.recourse.loads import load_set
from flpbd.recourse.queues import FREE, IN, OUT, Queues, States
from flpbd.recourse.tabu_search import Tabu

# Each facility gets a patient search in one of this many steps. If it is far from opening, it gets no other.
_TURNS = 8
_IN_TURN, _ONCE = 0, 1  # starts
_NOISE = 0.1


class _Function(NamedTuple):
    states: States  # [facility, customer]
    openings: Openings
    values: Floats  # [facility]: the least known cost less duals
    slots: Ints  # [facility]: of the column with that value
    is_open: Bools  # [facility]


class _Ascent(NamedTuple):
    units: Floats  # [customer]
    duals: Floats  # [1, customer]
    mean_duals: Floats  # [customer]
    moments: Moments
    patience: int
    reached: Floats


class ColumnFunction:
    """The function over the domain that was entered last. A `patience` is the tabu search's moves without gain."""

    def __init__(self, queues: Queues, tabu: Tabu, pool: Pool, units: Floats, work: Work) -> None:
        self.pool, self._queues, self._tabu, self._units, self._work = pool, queues, tabu, units, work

    def enter(self, domain: Domain) -> None:
        (pairs, openings), m = domain, len(domain.pairs)
        # If just one facility opens, it takes all. An LP would need many columns to see that.
        must_join = pairs & ((pairs.sum(axis=0) == 1) | (openings.most == 1))
        self.domain, self.states = domain, np.where(must_join, IN, np.where(pairs, FREE, OUT)).astype(np.int8)
        best = np.full(m, np.inf), np.zeros(m, dtype=np.int64), np.zeros(m, dtype=bool)
        self._function = _Function(self.states, openings, *best)
        restrict(self.pool, pairs, must_join)
        self._work.spend(100_000 + 10 * pairs.size + 5 * self.pool.members.size)

    def copy(self) -> "ColumnFunction":
        """A copy with a pool of columns of its own."""
        other = copy.copy(self)
        other.pool = copy.deepcopy(self.pool)
        return other

    def add(self, facility: int, members: Bools) -> None:
        """Add a column to the pool, if the domain allows it."""
        if ((state := self.states[facility]) != np.where(members, OUT, IN)).all() and state.size:
            load_set(self._queues, self._tabu.loads, facility, members)
            keep(self._tabu, self.pool, facility)
        self._work.spend(10_000)

    @property
    def values(self) -> Floats:
        """Each facility's least known cost less duals, at the last estimate."""
        return self._function.values

    def estimate(self, duals: Floats, patience: int, starts: int = 1) -> float:
        value = _estimate(self._queues, self._tabu, self.pool, self._function, duals, patience, starts)
        self._work.spend(15_000)
        self._work.check()
        return value

    def ascend(self, duals: Floats, schedule: Schedule, patience: int, cost: float) -> Floats:
        """Returns the mean of the last duals. It ends early once the estimate reaches `cost`, that of a plan."""
        moments, reached = new_moments(1, len(duals)), np.array([schedule.begun])
        ascent = _Ascent(self._units, duals[None].copy(), duals.copy(), moments, patience, reached)
        _ascend(self._queues, self._tabu, self.pool, self._function, ascent, schedule, cost)
        self.last_step: tuple[Floats, float] = ascent.duals[0], reached.item()  # its duals and progress
        self._work.check()
        return ascent.mean_duals

    def chosen_columns(self) -> tuple[Ints, Bools, Floats]:
        """The facilities, the members and the shares of the columns in the last ascent's fractional plan."""
        chosen = self.pool.share.nonzero()
        return chosen[0], as_sets(self.pool.members[chosen], len(self._units)), self.pool.share[chosen]

    def average(self) -> Fractional:
        return fractional_plan(len(self.states), *self.chosen_columns(), _NOISE)


def fractional_plan(m: int, facilities: Ints, members: Bools, shares: Floats, noise: float) -> Fractional:
    (columns, customers), n = members.nonzero(), members.shape[1]
    assigned = np.bincount(facilities[columns] * n + customers, shares[columns], m * n).reshape(m, n)
    return Fractional(np.bincount(facilities, shares, m).astype(np.float64), assigned.astype(np.float64), noise)


@loop
def _ascend(
    queues: Queues, tabu: Tabu, pool: Pool, function: _Function, ascent: _Ascent, schedule: Schedule, target: float
) -> None:
    duals, slope, calls, averaged, patience = ascent.duals[0], ascent.moments.slope[0], 0.0, 0, ascent.patience
    started = work_done(queues.meter)
    for unit in ascent.units:
        calls += unit
    for taken in range(schedule.steps + 1):
        value = _estimate(queues, tabu, pool, function, duals, patience, signed(_IN_TURN))
        # Local search overestimates the function, so a value as high as a plan's cost gets a closer look.
        is_reached = value >= target and taken % _TURNS == 0
        if is_reached:
            is_reached = _estimate(queues, tabu, pool, function, duals, 4 * patience, signed(_ONCE)) >= target
        done = progress(schedule, taken, queues.meter, started, ascent.reached)
        is_last = done >= 1 or is_reached
        if is_last or done > AVERAGED_AFTER:
            averaged = 1 if is_reached else averaged + 1
            _average_in(pool, function, ascent, 1 / averaged)
            spend(queues.meter, 0.3 * pool.share.size)
        if is_last:
            break
        for j in range(len(slope)):
            slope[j] = 1.0
        for i, slot in enumerate(function.slots):
            for word in range(pool.members.shape[2] if function.is_open[i] else 0):
                bits = pool.members[i, slot, word]
                while bits:
                    member, bits = next_member(word, bits)
                    slope[member] -= 1
        size = step_size(schedule, done) * target / calls
        move_duals(ascent.duals, ascent.moments, 0, ascent.units, size, taken, (-np.inf, np.inf), False)


@loop
def _estimate(
    queues: Queues, tabu: Tabu, pool: Pool, function: _Function, duals: Floats, patience: int, starts: int
) -> float:
    (states, openings, values, slots, is_open), total = function, 0.0
    pool.clock[0] += 1
    for i in range(len(values)):
        has_turn = starts > 0 or (pool.clock[0] + i) % _TURNS == 0
        is_near = is_open[i] or not 0.1 * queues.setup[i] < values[i] < np.inf
        if openings.may_open[i] and (has_turn or is_near):
            slots[i], values[i] = price_by_local_search(
                queues, tabu, pool, i, duals, states[i], (signed(patience * has_turn), max(1, starts))
            )
    choose_cheapest(values, openings, is_open)
    for dual in duals:
        total += dual
    for i in range(len(values)):
        total += values[i] if is_open[i] else 0.0
    return total


@step
def _average_in(pool: Pool, function: _Function, ascent: _Ascent, weight: float) -> None:
    for j in range(len(ascent.mean_duals)):
        ascent.mean_duals[j] += weight * (ascent.duals[0, j] - ascent.mean_duals[j])
    for i in range(len(function.slots)):
        for slot in range(pool.share.shape[1]):
            pool.share[i, slot] *= 1 - weight
        pool.share[i, function.slots[i]] += weight * function.is_open[i]

"""The best prices that a given number of steps can find."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, loop, step
from flpbd.methods.relaxation.adam import (
    AVERAGED_AFTER,
    Moments,
    Schedule,
    call_units,
    move_prices,
    new_moments,
    progress,
    step_length,
)
from flpbd.methods.relaxation.function import (
    TOP,
    Choice,
    Prices,
    Terms,
    build_terms,
    lagrangian_value,
    new_choice,
    subgradient,
)
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.arrays import Bools, Floats
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy

# The steps of the other prices, against those of a call's.
_CUSTOMER_STEP, _CAPACITY_STEP = 0.2, 1.5


class Relaxed(NamedTuple):
    bound: float  # in the instance's own units
    prices: Prices  # that give it
    opened: Floats  # [facility]: the mean of the last choices, which nearly solves the LP
    assigned: Floats  # [facility, customer]: likewise


class _Climb(NamedTuple):
    prices: Prices
    moments: tuple[Moments, Moments, Moments]
    units: Floats  # [customer]: about how often it calls
    choice: Choice
    best: Prices
    opened: Floats
    assigned: Floats


class Relaxation:
    """`known_cost` is that of any plan. Bounds are precise to about 1e-8 of it."""

    def __init__(self, instance: Instance, policy: AnyPolicy, known_cost: float) -> None:
        self.terms = terms = build_terms(instance, policy, known_cost)
        (m, n), scenarios = terms.service.shape, len(terms.weight)
        self.choice = new_choice(m, n)
        self.units = call_units(instance.call_frequency)
        self._shapes = (1, n), (m, scenarios), (n * terms.is_reassigning, scenarios)
        self._moments = new_moments(*self._shapes[0]), new_moments(*self._shapes[1]), new_moments(*self._shapes[2])

    def first_prices(self, pairs: Bools) -> Prices:
        """Each call pays for its cheapest service."""
        terms, prices = self.terms, Prices(*map(np.zeros, self._shapes))
        if terms.is_reassigning:
            cheapest = np.minimum(terms.service.min(axis=0), terms.outsourcing[0])
            prices.call[:] = np.floor(np.outer(cheapest, terms.weight).clip(max=TOP)) * terms.calls
        else:
            prices.customer[0] = np.where(pairs, terms.service, TOP).min(axis=0)
        return prices

    def climb(
        self, pairs: Bools, openings: Openings, start: Prices, schedule: Schedule, cutoff: float, deadline: float
    ) -> Relaxed:
        """It ends early at `cutoff`, or at the deadline. `choice` is then the one at the best prices."""
        prices, best = (Prices(*map(np.copy, start)) for _ in range(2))
        opened, assigned = np.zeros(len(pairs)), np.zeros(pairs.shape)
        climb = _Climb(prices, self._moments, self.units, self.choice, best, opened, assigned)
        value = _climb(self.terms, pairs, openings, climb, schedule, cutoff * self.terms.scale, deadline)
        return Relaxed(value / self.terms.scale, best, opened, assigned)


@loop
def _climb(
    terms: Terms, pairs: Bools, openings: Openings, climb: _Climb, schedule: Schedule, cutoff: float, deadline: float
) -> float:
    slopes = Prices(climb.moments[0].slope, climb.moments[1].slope, climb.moments[2].slope)
    best, averaged, calls, done, started = -np.inf, 0, 0.0, 0.0, cpu_seconds()
    for unit in climb.units:
        calls += unit
    for taken in range(schedule.steps + 1):
        value = lagrangian_value(terms, pairs, openings, climb.prices, climb.choice)
        if value > best:
            best = value
            _copy(climb.prices, climb.best)
        done = max(done, progress(schedule, taken, started, deadline))
        is_last = done >= 1 or best >= cutoff
        if is_last or done > AVERAGED_AFTER:
            averaged += 1
            _add_choice(climb.choice, climb.opened, climb.assigned)
        if is_last:
            break
        subgradient(terms, climb.prices, climb.choice, slopes)
        _move(terms, openings, climb, step_length(schedule, done) * max(best, 1e-3 * cutoff) / calls, taken)
    for i in range(len(pairs)):
        climb.opened[i] /= averaged
        for j in range(pairs.shape[1]):
            climb.assigned[i, j] /= averaged
    return lagrangian_value(terms, pairs, openings, climb.best, climb.choice)


@step
def _move(terms: Terms, openings: Openings, climb: _Climb, length: float, taken: int) -> None:
    """No call may pay more than outsourcing costs. Capacity need not either."""
    prices, (customer, capacity, call) = climb.prices, climb.moments
    move_prices(prices.customer, customer, 0, climb.units, _CUSTOMER_STEP * length, taken, (-np.inf, np.inf), True)
    for i in range(len(prices.capacity)):
        if openings.may_open[i]:
            most = terms.outsourcing[i]
            move_prices(prices.capacity, capacity, i, terms.weight, _CAPACITY_STEP * length, taken, (0.0, most), True)
    for j in range(len(prices.call)):
        move_prices(prices.call, call, j, terms.weight, length, taken, (0.0, terms.outsourcing[0]), True)


@step
def _copy(source: Prices, target: Prices) -> None:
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

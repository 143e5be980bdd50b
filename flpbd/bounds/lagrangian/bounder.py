"""Bounding a node by subgradient ascent on the relaxation."""

from typing import NamedTuple

import numpy as np

from flpbd.bounds.domain import Openings
from flpbd.bounds.fixing import fix_pairs
from flpbd.bounds.lagrangian.function import (
    TOP,
    Choice,
    Duals,
    Terms,
    build_terms,
    lagrangian_value,
    new_choice,
    subgradient,
)
from flpbd.bounds.lagrangian.parameters import RelaxationParameters
from flpbd.bounds.node import Fractional, Incumbent, Node, Outcome
from flpbd.bounds.subgradient import (
    AVERAGED_AFTER,
    Moments,
    Schedule,
    call_units,
    move_duals,
    new_moments,
    progress,
    step_size,
)
from flpbd.engines.jit import loop, step
from flpbd.engines.work import Work, spend, work_done
from flpbd.model.arrays import Bools, Floats
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.statistics import Phase

# The step sizes of the other duals, against that of a call's.
_CUSTOMER_STEP, _CAPACITY_STEP = 0.2, 1.5
_ROOT_SIZES, _NODE_DECAY = (1.0, 1e-3), 0.02
_FIRST_BUDGET = 0.5  # of work, so that even a huge instance soon has a fair bound and plan
# The root gets a longer ascent for as long as the last one has closed this share of its gap.
_WORTH_REPEATING = 0.1
# A node with nothing to branch on gets another ascent with steps this much shorter, so many times.
_FINER, _REFINEMENTS = 0.1, 2
_NOISE = 0.1


class _Ascent(NamedTuple):
    duals: Duals
    moments: tuple[Moments, Moments, Moments]
    units: Floats  # [customer]
    choice: Choice
    best: Duals
    opened: Floats
    assigned: Floats


class Relaxation:
    """`known_cost` is that of any plan. Bounds are precise to about 1e-8 of it."""

    phase = Phase.RELAXATION

    def __init__(
        self, instance: Instance, policy: AnyPolicy, known_cost: float, parameters: RelaxationParameters, work: Work
    ) -> None:
        self._terms = terms = build_terms(instance, policy, known_cost, work.meter)
        (m, n), scenarios = terms.service.shape, len(terms.weight)
        self._parameters, self._work, self._more_steps = parameters, work, max(1.0, n / 60) ** 0.4
        self._choice, self._units = new_choice(m, n), call_units(instance.call_frequency)
        self._shapes = (1, n), (m, scenarios), (n * terms.is_reassigning, scenarios)
        self._moments = new_moments(*self._shapes[0]), new_moments(*self._shapes[1]), new_moments(*self._shapes[2])

    def bound(self, node: Node, incumbent: Incumbent) -> Outcome:
        domain, scale, choice, before = node.domain, self._terms.scale, self._choice, node.bound
        is_root = np.isnan(node.gain)
        value, solution = self.ascend(node, self._schedule(node, is_root), incumbent.cost)
        self._work.check()
        if node.bound >= incumbent.cutoff:
            return Outcome(value, True)
        excess = choice.gain - choice.level[:, None]
        narrowed = fix_pairs(domain, choice.value, excess, (incumbent.cost - value) * scale)
        if is_root:
            is_final = value - before <= _WORTH_REPEATING * (incumbent.cost - before) or node.visits > 5
        else:
            is_final = not solution.is_whole or node.visits >= _REFINEMENTS
        return Outcome(value, is_final, solution, narrowed)

    def _schedule(self, node: Node, is_root: bool) -> Schedule:
        parameters, more = self._parameters, self._more_steps
        if is_root:
            longer = 2**node.visits
            return Schedule(round(parameters.root_steps * more * longer), *_ROOT_SIZES, _FIRST_BUDGET * longer**2)
        size = parameters.node_length / more * _FINER**node.visits
        return Schedule(round(parameters.node_steps * more**1.5), size, size * _NODE_DECAY)

    def ascend(self, node: Node, schedule: Schedule, cost: float) -> tuple[float, Fractional]:
        """From the node's duals, which it replaces with the best ones. It ends early at `cost`, that of a plan."""
        terms, (pairs, openings) = self._terms, node.domain
        duals = self._first_duals(pairs) if node.duals is None else self._unpacked(node.duals)
        best, opened, assigned = Duals(*map(np.copy, duals)), np.zeros(len(pairs)), np.zeros(pairs.shape)
        ascent = _Ascent(duals, self._moments, self._units, self._choice, best, opened, assigned)
        value = _ascend(terms, pairs, openings, ascent, schedule, cost * terms.scale) / terms.scale
        self._work.spend(250_000 + 30 * pairs.size)
        node.raise_bound(value)
        node.duals = (np.concatenate([part.ravel() for part in best]) / terms.scale).astype(np.float32)
        return value, Fractional(opened, assigned, _NOISE)

    def _first_duals(self, pairs: Bools) -> Duals:
        """Each call pays for its cheapest service."""
        terms, duals = self._terms, Duals(*map(np.zeros, self._shapes))
        if terms.is_reassigning:
            cheapest = np.minimum(terms.service.min(axis=0), terms.outsourcing[0])
            duals.call[:] = np.floor(np.outer(cheapest, terms.weight).clip(max=TOP)) * terms.calls
        else:
            duals.customer[0] = np.where(pairs, terms.service, TOP).min(axis=0)
        return duals

    def _unpacked(self, packed: np.ndarray) -> Duals:
        """Single precision may have rounded a call's dual above the outside supplier's price, which no bound allows."""
        terms, ends = self._terms, np.cumsum([rows * columns for rows, columns in self._shapes])
        parts = np.split(np.floor(packed.astype(np.float64) * terms.scale), ends[:-1])
        duals = Duals(*(part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)))
        np.minimum(duals.call, np.floor(terms.outsourcing[0] * terms.weight), out=duals.call)
        return duals


@loop
def _ascend(
    terms: Terms, pairs: Bools, openings: Openings, ascent: _Ascent, schedule: Schedule, cutoff: float
) -> float:
    """Afterwards `ascent.choice` is the one at the best duals."""
    slopes = Duals(ascent.moments[0].slope, ascent.moments[1].slope, ascent.moments[2].slope)
    best, averaged, calls, started = -np.inf, 0, 0.0, work_done(terms.meter)
    for unit in ascent.units:
        calls += unit
    for taken in range(schedule.steps + 1):
        value = lagrangian_value(terms, pairs, openings, ascent.duals, ascent.choice)
        if value > best:
            best = value
            _copy(ascent.duals, ascent.best)
        done = progress(schedule, taken, terms.meter, started)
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
def _move(terms: Terms, openings: Openings, ascent: _Ascent, size: float, taken: int) -> None:
    """No call may pay more than outsourcing costs. Capacity need not either."""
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

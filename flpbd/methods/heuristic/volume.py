"""The volume algorithm on the dual that relaxes "each customer once".

Its pricing is heuristic, so nothing here is a bound. It guides the heuristic, and spares the master LP many rounds.

F. Barahona and R. Anbil, "The volume algorithm: producing primal solutions with a subgradient method",
Mathematical Programming 87(3), 2000.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel
from flpbd.methods.heuristic.openings import Openings, choose_cheapest
from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.recourse.descent import descend, less_duals
from flpbd.methods.recourse.queues import Queues, States, cost_and_flips, initial_states
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed


class Columns(NamedTuple):
    """Each facility's most recently useful columns."""

    members: Bools  # [facility, slot, customer]
    cost: Floats  # [facility, slot], infinite while empty
    used_at: Ints  # [facility, slot]
    share: Floats  # [facility, slot]: the column's value in the running average of the solutions

    def average(self) -> tuple[Floats, Floats]:
        """A fractional y[facility] and x[facility, customer]."""
        return self.share.sum(axis=1), np.einsum("is,isj->ij", self.share, self.members)


class _Point(NamedTuple):
    duals: Floats  # [customer]
    values: Floats  # [facility]: the least known cost less duals of its columns


def climb_duals(
    queues: Queues, allowed: Allowed, plan: Plan, deadline: float, parameters: HeuristicParameters
) -> tuple[Floats, Columns]:
    """Nearly optimal customer duals, and the columns met on the way. `plan` gives the start and the target."""
    m, n = queues.base.shape
    shape = m, parameters.volume_columns
    columns = Columns(
        np.zeros((*shape, n), dtype=bool), np.full(shape, np.inf), np.zeros(shape, dtype=np.int64), np.zeros(shape)
    )
    assignment, flips, duals, idle_cost = np.array(plan.assignment), np.empty(n), np.zeros(n), 0.0
    for i in plan.open:
        members = columns.members[i, 0] = assignment == i
        cost = columns.cost[i, 0] = cost_and_flips(queues, i, members, flips)
        if members.any():  # each member's marginal cost, with the remainder shared equally
            duals[members] = (cost + flips[members].sum()) / members.sum() - flips[members]
        else:
            idle_cost += cost
    center, target = _Point(duals, np.full(m, np.inf)), float(duals.sum() + idle_cost)
    states, openings = initial_states(allowed.pairs), Openings.of(allowed)
    _climb(queues, allowed.min_assigned, states, openings, columns, center, target, deadline, parameters)
    return duals, columns


@kernel
def _climb(
    queues: Queues,
    min_assigned: Ints,
    states: States,
    openings: Openings,
    columns: Columns,
    center: _Point,
    target: float,
    deadline: float,
    parameters: HeuristicParameters,
) -> None:
    """`center` is always the best point so far. Each trial lies from it along the average of the subgradients."""
    m, _, n = columns.members.shape
    trial, direction, subgradient = _Point(center.duals.copy(), center.values.copy()), np.zeros(n), np.empty(n)
    slots, chosen = np.zeros(m, dtype=np.int64), np.zeros(m, dtype=np.bool_)
    step_size, failures = 0.1, 0
    for step in range(1, parameters.volume_steps * n + 1):
        if cpu_seconds() > deadline:
            return
        for i in range(m):
            if openings.may_open[i]:
                slots[i] = _price(queues, i, min_assigned[i], states[i], columns, trial, center, 1e-10 * target)
                columns.used_at[i, slots[i]] = step
        at_center, at_trial = _dual_value(center, openings, chosen), _dual_value(trial, openings, chosen)
        weight = max(parameters.volume_weight, 1 / step)
        _average_in(columns, slots, chosen, weight, subgradient)
        agreement, length = 0.0, 1e-9
        for j in range(n):
            agreement += direction[j] * subgradient[j]
            direction[j] += weight * (subgradient[j] - direction[j])
            length += direction[j] ** 2
        if at_trial > at_center or step == 1:
            at_center, failures = at_trial, 0
            step_size = min(2.0, step_size * 1.1) if agreement > 0 else step_size
            for j in range(n):
                center.duals[j] = trial.duals[j]
            for i in range(m):
                center.values[i] = trial.values[i]
        else:
            failures = (failures + 1) % 5
            step_size *= 0.66 if failures == 0 else 1.0
        if at_center >= target * (1 - 1e-9):
            return
        # Aim just past the target, so as to reach it when the plan is optimal.
        for j in range(n):
            trial.duals[j] = center.duals[j] + step_size * (target * (1 + 1e-4) - at_center) / length * direction[j]


@kernel
def _price(
    queues: Queues, i: int, smallest: int, state: States, columns: Columns, trial: _Point, center: _Point, noise: float
) -> int:
    """The slot of facility i's best column at `trial`. A new one takes the place of the least recently used."""
    best, oldest, value = 0, 0, np.inf
    for slot in range(columns.cost.shape[1]):
        if columns.cost[i, slot] < np.inf:
            candidate = less_duals(columns.cost[i, slot], columns.members[i, slot], trial.duals)
            if candidate < value:
                best, value = slot, candidate
        if columns.used_at[i, slot] < columns.used_at[i, oldest]:
            oldest = slot
    members = columns.members[i, best].copy()
    found = descend(queues, i, smallest, trial.duals, state, members, 1)
    if found < value - noise:
        best, value = oldest, found
        cost = found - less_duals(0.0, members, trial.duals)
        columns.cost[i, best], columns.share[i, best] = cost, 0.0
        for j in range(len(members)):
            columns.members[i, best, j] = members[j]
        center.values[i] = min(center.values[i], less_duals(cost, members, center.duals))
    trial.values[i] = value
    return best


@kernel
def _dual_value(point: _Point, openings: Openings, chosen: Bools) -> float:
    """The Lagrangian function, if the known values are the least ones. Marks the facilities that it opens."""
    choose_cheapest(point.values, openings, chosen)
    total = 0.0
    for dual in point.duals:
        total += dual
    for i in range(len(chosen)):
        total += point.values[i] if chosen[i] else 0.0
    return total


@kernel
def _average_in(columns: Columns, slots: Ints, chosen: Bools, weight: float, subgradient: Floats) -> None:
    """Give the newest solution its weight in the average, and set `subgradient` to 1 less each customer's cover."""
    for j in range(len(subgradient)):
        subgradient[j] = 1.0
    for i in range(len(chosen)):
        for slot in range(columns.share.shape[1]):
            columns.share[i, slot] *= 1 - weight
        if chosen[i]:
            columns.share[i, slots[i]] += weight
            for j in range(len(subgradient)):
                subgradient[j] -= columns.members[i, slots[i], j]

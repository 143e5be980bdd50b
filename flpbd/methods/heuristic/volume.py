"""The volume algorithm (Barahona and Anbil, 2000) on the dual that relaxes "each customer once".

Its pricing is heuristic, so nothing here is a bound. It guides the heuristic, and spares the master LP many rounds.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel
from flpbd.methods.recourse.descent import descend
from flpbd.methods.recourse.queues import Bools, Floats, Ints, Queues, cost_and_flips
from flpbd.model.plan import Plan

_SLOTS = 30
_STEPS_PER_CUSTOMER = 6
# The weight of the newest solution in the running average.
_FRESHNESS = 0.1


class Memory(NamedTuple):
    """Each facility's most recently useful columns."""

    members: Bools  # [facility, slot, customer]
    cost: Floats  # [facility, slot], infinite while empty
    used_at: Ints  # [facility, slot]
    share: Floats  # [facility, slot]: the column's value in the running average of the solutions

    def average(self) -> tuple[Floats, Floats]:
        """A fractional y[facility] and x[facility, customer]."""
        return self.share.sum(axis=1), np.einsum("is,isj->ij", self.share, self.members)


def climb_duals(queues: Queues, plan: Plan, deadline: float) -> tuple[Floats, Memory]:
    """Nearly optimal customer duals, and the columns met on the way. `plan` gives the start and the target."""
    m, n = queues.base.shape
    shape = m, _SLOTS
    memory = Memory(
        np.zeros((*shape, n), dtype=bool), np.full(shape, np.inf), np.zeros(shape, dtype=np.int64), np.zeros(shape)
    )
    home, flips, duals = np.array(plan.assignment), np.empty(n), np.zeros(n)
    for i in set(plan.assignment):
        members = memory.members[i, 0] = home == i
        cost = memory.cost[i, 0] = cost_and_flips(queues, i, members, flips)
        # Each member's marginal cost, with the remainder shared equally.
        duals[members] = (cost + flips[members].sum()) / members.sum() - flips[members]
    _climb(queues, memory, duals, float(duals.sum()), _STEPS_PER_CUSTOMER * n, deadline)
    return duals, memory


@kernel
def _less_duals(cost: float, members: Bools, duals: Floats) -> float:
    for j in range(len(duals)):
        cost -= duals[j] * members[j]
    return cost


@kernel
def _climb(queues: Queues, memory: Memory, center: Floats, target: float, steps: int, deadline: float) -> None:
    m, slots, n = memory.members.shape
    duals, direction, shortfall = center.copy(), np.zeros(n), np.empty(n)
    at_center, at_duals, chosen = np.full(m, np.inf), np.full(m, np.inf), np.zeros(m, dtype=np.int64)
    free, members = np.zeros(n, dtype=np.int8), np.zeros(n, dtype=np.bool_)
    pace, misses = 0.1, 0
    for step in range(1, steps + 1):
        if cpu_seconds() > deadline:
            return
        for j in range(n):
            shortfall[j] = 1.0
        for i in range(m):
            if queues.min_assigned[i] > n:
                continue
            best, oldest, value = 0, 0, np.inf
            for slot in range(slots):
                candidate = _less_duals(memory.cost[i, slot], memory.members[i, slot], duals)
                if candidate < value:
                    best, value = slot, candidate
                if memory.used_at[i, slot] < memory.used_at[i, oldest]:
                    oldest = slot
            for j in range(n):
                members[j] = memory.members[i, best, j]
            found = descend(queues, i, duals, free, members, 1)
            if found < value - 1e-10 * target:
                best, value = oldest, found
                cost = found - _less_duals(0.0, members, duals)
                memory.cost[i, best], memory.share[i, best] = cost, 0.0
                for j in range(n):
                    memory.members[i, best, j] = members[j]
                at_center[i] = min(at_center[i], _less_duals(cost, members, center))
            memory.used_at[i, best], at_duals[i], chosen[i] = step, value, best
            if value < 0:
                for j in range(n):
                    shortfall[j] -= members[j]

        here = there = agreement = 0.0
        for j in range(n):
            here += duals[j]
            there += center[j]
            agreement += direction[j] * shortfall[j]
        weight = max(_FRESHNESS, 1 / step)
        for i in range(m):
            here += min(0.0, at_duals[i])
            there += min(0.0, at_center[i])
            for slot in range(slots):
                memory.share[i, slot] *= 1 - weight
            memory.share[i, chosen[i]] += weight * (at_duals[i] < 0)
        if here > there or step == 1:
            there, misses = here, 0
            pace = min(2.0, pace * 1.1) if agreement > 0 else pace
            for j in range(n):
                center[j] = duals[j]
            for i in range(m):
                at_center[i] = at_duals[i]
        else:
            misses += 1
            if misses >= 5:
                pace, misses = pace * 0.66, 0
        length = 1e-9
        for j in range(n):
            direction[j] += weight * (shortfall[j] - direction[j])
            length += direction[j] ** 2
        if there >= target * (1 - 1e-9):
            return
        # Aim just past the target, so as to reach it when the plan is optimal.
        for j in range(n):
            duals[j] = center[j] + pace * (target * (1 + 1e-4) - there) / length * direction[j]

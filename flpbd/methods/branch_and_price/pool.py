"""The columns made so far."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.methods.branch_and_price.heuristic_pricing import Columns
from flpbd.methods.recourse.loads import cost_and_flips, load_set, new_loads
from flpbd.methods.recourse.queues import IN, OUT, Queues, States
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed
from flpbd.model.scaling import CEILING

# The whole law has no terms to clip, so a prohibitive column is clipped whole. That too only lowers the bounds.
_DEAREST = 64 * CEILING


def _with_room(array: NDArray[Any], size: int) -> NDArray[Any]:
    return array if size <= len(array) else np.resize(array, 2 * size)


class Pool:
    """A column is a facility with a set of customers."""

    def __init__(self, queues: Queues, allowed: Allowed, neighbours: int) -> None:
        self._queues, self._loads, self._allowed, self._neighbours = queues, new_loads(queues), allowed, neighbours
        self._index: dict[tuple[int, bytes], int] = {}
        self._facility, self._first, self._members = np.zeros((3, 256), dtype=np.int64)
        self._cost: Floats = np.empty(256)

    def __len__(self) -> int:
        return len(self._index)

    @property
    def facility(self) -> Ints:
        return self._facility[: len(self)]

    @property
    def cost(self) -> Floats:
        return self._cost[: len(self)]

    @property
    def columns(self) -> Columns:
        return self.facility, self._first, self._members, self.cost

    def members(self, column: int) -> Ints:
        return self._members[self._first[column] : self._first[column + 1]]

    def add(self, facility: int, is_member: Bools) -> int:
        """The column's index, whether it is new or not."""
        members, index = is_member.nonzero()[0], len(self)
        if (known := self._index.setdefault((facility, members.tobytes()), index)) < index:
            return known
        start = self._first[index]
        if index + 2 > len(self._cost):
            self._facility, self._first, self._cost = (
                _with_room(part, index + 2) for part in (self._facility, self._first, self._cost)
            )
        self._members = _with_room(self._members, start + len(members))
        self._facility[index], self._first[index + 1] = facility, start + len(members)
        self._members[start : start + len(members)] = members
        self._cost[index] = min(load_set(self._queues, self._loads, facility, is_member), _DEAREST)
        return index

    def add_plan(self, plan: Plan) -> list[int]:
        """The indices of the plan's columns.

        Adds their neighbours too: each customer out of its set, and into the next best. Those hold the duals near
        the customers' marginal costs, which halves the LP's iterations where sets are large.
        """
        members = np.array(plan.assignment) == np.array(plan.open)[:, None]
        flips = np.empty(members.shape)
        for row, facility in enumerate(plan.open):
            cost_and_flips(self._queues, self._loads, facility, members[row], flips[row])
        pairs = self._allowed.pairs[list(plan.open)] & (self._allowed.pairs.sum(axis=0) > 1)
        flips[members], flips[~pairs] = -np.inf, np.inf
        for customer, rows in enumerate(flips.argsort(axis=0)[: self._neighbours].T):
            for row in rows[pairs[rows, customer]].tolist():
                neighbour = members[row].copy()
                neighbour[customer] ^= True
                if np.count_nonzero(neighbour) >= self._allowed.min_assigned[plan.open[row]]:
                    self.add(plan.open[row], neighbour)
        return [self.add(facility, members[row]) for row, facility in enumerate(plan.open)]

    def ruled_out(self, state: States) -> Bools:
        """Which columns the branching decisions in `state` rule out."""
        first = self._first[: len(self) + 1]
        column = np.repeat(np.arange(len(self)), np.diff(first))
        rules = state[self.facility[column], self._members[: first[-1]]]
        inside, outside = (np.bincount(column[rules == rule], minlength=len(self)) for rule in (IN, OUT))
        return (outside > 0) | (inside < (state == IN).sum(axis=1)[self.facility])

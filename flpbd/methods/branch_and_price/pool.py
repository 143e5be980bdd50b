"""The columns made so far."""

import numpy as np

from flpbd.methods.recourse.queues import IN, OUT, Queues, States, cost_and_flips
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed


class Pool:
    """A column is a facility with a set of customers."""

    def __init__(self, queues: Queues, allowed: Allowed, neighbours: int) -> None:
        self._queues, self._allowed, self._neighbours = queues, allowed, neighbours
        self._index: dict[tuple[int, bytes], int] = {}
        self._facility: Ints = np.empty(256, dtype=np.int64)
        self._members: Bools = np.empty((256, queues.base.shape[1]), dtype=bool)
        self._cost: Floats = np.empty(256)
        self._flips = np.empty(queues.base.shape[1])

    def __len__(self) -> int:
        return len(self._index)

    @property
    def facility(self) -> Ints:
        return self._facility[: len(self)]

    @property
    def members(self) -> Bools:
        return self._members[: len(self)]

    @property
    def cost(self) -> Floats:
        return self._cost[: len(self)]

    def add(self, facility: int, members: Bools) -> int:
        """The column's index, whether it is new or not."""
        key, index = (facility, members.tobytes()), len(self)
        if key in self._index:
            return self._index[key]
        if index == len(self._cost):
            self._facility = np.concatenate([self._facility] * 2)
            self._members = np.concatenate([self._members] * 2)
            self._cost = np.concatenate([self._cost] * 2)
        self._index[key] = index
        self._facility[index], self._members[index] = facility, members
        self._cost[index] = cost_and_flips(self._queues, facility, members, self._flips)
        return index

    def add_plan(self, plan: Plan) -> list[int]:
        """The indices of the plan's columns.

        Adds their neighbours too: each customer out of its set, and into the next best. Those hold the duals near
        the customers' marginal costs, which halves the LP's iterations where sets are large.
        """
        members = np.array(plan.assignment) == np.array(plan.open)[:, None]
        flips = np.empty(members.shape)
        for row, facility in enumerate(plan.open):
            cost_and_flips(self._queues, facility, members[row], flips[row])
        pairs = self._allowed.pairs[list(plan.open)]
        flips[members], flips[~pairs] = -np.inf, np.inf
        for customer, rows in enumerate(flips.argsort(axis=0)[: self._neighbours].T):
            for row in rows:
                neighbour = members[row].copy()
                neighbour[customer] ^= True
                if pairs[row, customer] and neighbour.sum() >= self._allowed.min_assigned[plan.open[row]]:
                    self.add(plan.open[row], neighbour)
        return [self.add(facility, members[row]) for row, facility in enumerate(plan.open)]

    def ruled_out(self, state: States) -> Bools:
        """Which columns the branching decisions in `state` rule out."""
        rules = state[self.facility]
        return np.where(self.members, rules == OUT, rules == IN).any(axis=1)

"""The columns made so far."""

import numpy as np

from flpbd.methods.branch_and_price.subproblem import IN, OUT, States
from flpbd.methods.separable.queues import Bools, Floats, Ints, Queues, cost_and_flips


class Pool:
    """A column is a facility with a set of customers."""

    def __init__(self, queues: Queues) -> None:
        self._queues = queues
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

    def forbidden(self, state: States) -> Bools:
        """Which columns the branching decisions in `state` rule out."""
        rules = state[self.facility]
        return np.where(self.members, rules == OUT, rules == IN).any(axis=1)

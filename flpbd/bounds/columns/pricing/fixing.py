"""What both kinds of exact pricing share: their answer, and deciding customers by bounds on what each adds."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.model.arrays import Bools, Floats
from flpbd.recourse.queues import FREE, IN, OUT, States


class Column(NamedTuple):
    value: float  # the least cost less duals found, or the cutoff if none is below it
    members: Bools  # of that set
    bound: float  # no set is below it
    has_room: bool = True  # or else the search ran out of memory, and more work would not help

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.value


@step
def fix_by_marginal_costs(state: States, least: Floats, most: Floats, need: int, budget: float, scratch: Floats) -> int:
    """How many customers this decides, or −1 if no choice of the free ones adds less than `budget`."""
    choice, level, all_but_one = cheapest_choice(least, state, need, scratch)
    if choice >= budget:
        return -1
    fixed = fix_by_bound(least, level, budget - choice, state)
    for j in range(len(state)):
        if state[j] != FREE:
            continue
        if most[j] <= 0:
            state[j] = IN
            fixed += 1
        # A customer who never pays for itself is only of use in a set of exactly the smallest size.
        elif least[j] >= 0 and (need <= 0 or least[j] + all_but_one >= budget):
            state[j] = OUT
            fixed += 1
    return fixed


@loop
def cheapest_choice(values: Floats, state: States, need: int, scratch: Floats) -> tuple[float, float, float]:
    """The least sum of `values` over at least `need` free customers.

    Also the level above which a customer is not worth taking, and the least sum over exactly `need` − 1.
    """
    level, all_but_one = 0.0, 0.0
    if need > 0:
        for k in range(need):
            scratch[k] = np.inf
        for j in range(len(values)):
            if state[j] == FREE and values[j] < scratch[need - 1]:
                k = need - 1
                while k > 0 and scratch[k - 1] > values[j]:
                    scratch[k] = scratch[k - 1]
                    k -= 1
                scratch[k] = values[j]
        if scratch[need - 1] == np.inf:
            return np.inf, 0.0, np.inf
        level = max(0.0, scratch[need - 1])
        for k in range(need - 1):
            all_but_one += scratch[k]
    total = level * max(need, 0)
    for j in range(len(values)):
        if state[j] == FREE:
            total += min(0.0, values[j] - level)
    return total, level, all_but_one


@loop
def fix_by_bound(values: Floats, level: float, slack: float, state: States) -> int:
    """Decide each customer whose other choice would raise the bound by `slack` or more. Returns how many."""
    fixed = 0
    for j in range(len(values)):
        if state[j] == FREE and abs(values[j] - level) >= slack:
            state[j] = OUT if values[j] > level else IN
            fixed += 1
    return fixed

"""The cheapest allowed set of facilities, where each has a value of its own."""

from typing import NamedTuple

from flpbd.engines.jit import loop
from flpbd.model.arrays import Bools, Floats
from flpbd.model.rules import Allowed


class Openings(NamedTuple):
    """What the rules, and a node's branching decisions, say about y and its sum."""

    must_open: Bools
    may_open: Bools
    fewest: int
    most: int

    @classmethod
    def of(cls, allowed: Allowed) -> "Openings":
        return cls(allowed.must_open, allowed.may_open, allowed.fewest, allowed.most)


@loop
def choose_cheapest(values: Floats, openings: Openings, chosen: Bools) -> int:
    """Mark the set with the least sum of `values`, and return its size. That is out of range only if every set's is."""
    must_open, may_open, fewest, most = openings
    count = 0
    for i in range(len(values)):
        chosen[i] = must_open[i] or (may_open[i] and values[i] < 0)
        count += chosen[i]
    while count < fewest or count > most:
        is_adding, best = count < fewest, -1
        for i in range(len(values)):
            is_candidate = may_open[i] and not must_open[i] and chosen[i] != is_adding
            if is_candidate and (best < 0 or (values[i] < values[best] if is_adding else values[i] > values[best])):
                best = i
        if best < 0 or fewest > most:
            break
        chosen[best] = is_adding
        count += 1 if is_adding else -1
    return count

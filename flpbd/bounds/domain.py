"""The set of plans that a node stands for, and what follows in it by counting."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.rules import Allowed


class Openings(NamedTuple):
    """What the rules, and a node's branching decisions, say about y and its sum."""

    must_open: Bools
    may_open: Bools
    fewest: int
    most: int


class Domain(NamedTuple):
    """Under RO, `pairs` limits the customers' homes, and not where a call is served."""

    pairs: Bools  # [facility, customer]
    openings: Openings

    @classmethod
    def of(cls, allowed: Allowed) -> "Domain":
        return cls(allowed.pairs, Openings(allowed.must_open, allowed.may_open, allowed.fewest, allowed.most))

    @property
    def is_decided(self) -> bool:
        """Whether it has a single plan. It must be as `propagated` leaves it."""
        must_open, may_open, _, _ = self.openings
        return bool(np.count_nonzero(self.pairs) == self.pairs.shape[1] and (must_open == may_open).all())

    def within(self, other: "Domain") -> "Domain":
        own, more = self.openings, other.openings
        counts = max(own.fewest, more.fewest), min(own.most, more.most)
        return Domain(
            self.pairs & other.pairs, Openings(own.must_open | more.must_open, own.may_open & more.may_open, *counts)
        )


def propagated(domain: Domain, min_assigned: Ints) -> Domain | None:
    """The same plans, with all that follows by counting. None if that shows that there are none."""
    pairs, (must_open, may_open, fewest, most) = domain
    pairs, must_open, may_open = pairs.copy(), must_open.copy(), may_open.copy()
    fewest, most = _propagate(pairs, Openings(must_open, may_open, fewest, most), min_assigned)
    return Domain(pairs, Openings(must_open, may_open, fewest, most)) if fewest <= most else None


@loop
def _propagate(pairs: Bools, openings: Openings, min_assigned: Ints) -> tuple[int, int]:
    """Narrow the domain in place. Returns the range of the number of open facilities, empty if no plan is left."""
    (must_open, may_open, fewest, most), (m, n), before = openings, pairs.shape, -1
    while True:
        opened = possible = needed = 0
        for i in range(m):
            customers = 0
            for j in range(n):
                pairs[i, j] &= may_open[i]
                customers += pairs[i, j]
            may_open[i] &= customers >= min_assigned[i]
        for j in range(n):
            homes = home = 0
            for i in range(m):
                if pairs[i, j] and may_open[i]:
                    homes, home = homes + 1, i
                    if homes > 1:
                        break
            if homes == 0:
                return 1, 0
            must_open[home] |= homes == 1
        for i in range(m):
            if must_open[i] and not may_open[i]:
                return 1, 0
            opened, possible = opened + must_open[i], possible + may_open[i]
            needed += must_open[i] * min_assigned[i]
        fewest, most = max(fewest, opened, 1), min(most, possible)
        if fewest > most or needed > n:
            return 1, 0
        if possible - opened == before:
            return fewest, most
        before = possible - opened
        for i in range(m):
            may_open[i] = must_open[i] if most == opened else may_open[i]
            must_open[i] = may_open[i] if fewest == possible else must_open[i]


def cheapest_openings(values: Floats, openings: Openings) -> Bools:
    choose_cheapest(values, openings, chosen := np.empty(len(values), dtype=bool))
    return chosen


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

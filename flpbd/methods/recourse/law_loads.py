"""The expected penalties of one facility's members under the whole independent law, by convolution.

`loads` is the interface. Each function takes the members by rank, and a capacity of at least 1. A `ledger` has
a row per member, and one more for the whole set.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import loop, step
from flpbd.methods.recourse.call_costs import Ranks
from flpbd.model.arrays import Floats

Members = NDArray[np.uint32]
# The columns of a ledger. A newcomer's call costs OWN times its own penalty, plus OTHERS. A member's row has them for
# the set without it. In a queue with a fixed order, OWN is the chance that the member is the last one served.
OWN, OTHERS = 0, 1


class Law(NamedTuple):
    """What one facility's penalties are made of."""

    probability: Floats  # [customer]
    penalty: Floats  # [customer]
    rank: Ranks  # [customer]
    capacity: int


@loop
def settle_in_order(law: Law, members: Members, ledger: Floats, scratch: Floats) -> float:
    """For a fixed order. A member's OTHERS is what its own call adds to the penalties."""
    size, capacity = len(members), law.capacity
    # Backwards: the expected penalty of the last one served, if that is this member or a later one and k have called.
    count, later = scratch[: capacity + 1], scratch[capacity + 1 :]
    for k in range(capacity):
        count[k] = later[size * capacity + k] = 0.0
    for place in range(size - 1, -1, -1):
        j = members[place]
        p, row, after = law.probability[j], later[place * capacity :], later[(place + 1) * capacity :]
        for k in range(capacity - 1):
            row[k] = (1 - p) * after[k] + p * after[k + 1]
        row[capacity - 1] = (1 - p) * after[capacity - 1] + p * law.penalty[j]
    count[0], full, cost = 1.0, 0.0, 0.0
    for place in range(size):
        j = members[place]
        p, refused, after = (
            law.probability[j],
            full * law.penalty[j],
            later[(place + 1) * capacity :],
        )
        top, displaced = min(place, capacity - 1), 0.0
        for k in range(top + 1):
            displaced += count[k] * after[k]
        ledger[place, OWN], ledger[place, OTHERS] = p * count[capacity - 1], refused + displaced
        cost, full = cost + p * refused, full + p * count[capacity - 1]
        _add_caller(count, p, np.uint64(0), np.uint64(min(top + 1, capacity - 1)))
    return cost


@loop
def call_in_order(law: Law, members: Members, ledger: Floats, scratch: Floats, j: int, leaver: int) -> float:
    """What a call of the outsider j adds, once the member at the place `leaver` has left, unless that is −1.

    In a full queue, j or the last one served is refused: whichever is later in it.
    """
    size, capacity, cost = len(members), law.capacity, 0.0
    if leaver < 0:
        for place in range(capacity - 1, size):
            cost += ledger[place, OWN] * _penalty_of_later(law, j, members[place])
        return cost
    if law.rank[j] == law.rank[members[leaver]]:
        return ledger[leaver, OTHERS]
    for k in range(capacity):
        scratch[k] = k == 0
    for seen in range(size - 1):
        other = members[seen + (seen >= leaver)]
        p = law.probability[other]
        cost += p * scratch[capacity - 1] * _penalty_of_later(law, j, other)
        # With fewer calls than the first of these, the rest of the members cannot fill the facility.
        fewest, most = max(0, capacity - size + seen + 2), min(seen + 1, capacity - 1)
        _add_caller(scratch, p, np.uint64(min(fewest, most)), np.uint64(most))
    return cost


@step
def _penalty_of_later(law: Law, one: int, other: int) -> float:
    return law.penalty[one] if law.rank[one] > law.rank[other] else law.penalty[other]


@step
def _add_caller(count: Floats, p: float, fewest: np.uint64, most: np.uint64) -> None:
    """Update the chances of `fewest` to `most` calls."""
    below = count[fewest - np.uint64(1)] if fewest else 0.0
    for k in range(fewest, most + np.uint64(1)):
        count[k], below = (1 - p) * count[k] + p * below, count[k]


@loop
def settle_by_call(law: Law, members: Members, ledger: Floats, scratch: Floats) -> float:
    """For a random order. Where k members call, each of them is refused with the chance (k − K) / k."""
    size, width = len(members), len(members) + 2
    count, penalties, share = scratch[:width], scratch[width : 2 * width], scratch[2 * width : 3 * width]
    for k in range(width):
        count[k], penalties[k], share[k] = k == 0, 0.0, max(0, k - law.capacity) / max(1, k)
    for place in range(size):
        p, penalty = law.probability[members[place]], law.penalty[members[place]]
        count_below = penalties_below = 0.0
        for k in range(place + 2):
            with_call = penalties_below + penalty * count_below
            count_below, penalties_below = count[k], penalties[k]
            penalties[k] = (1 - p) * penalties_below + p * with_call
        _add_caller(count, p, np.uint64(0), np.uint64(place + 1))
    cost = own = others = 0.0
    for k in range(law.capacity, size + 1):
        cost += share[k] * penalties[k]
        own, others = own + share[k + 1] * count[k], others + (share[k + 1] - share[k]) * penalties[k]
    ledger[size, OWN], ledger[size, OTHERS] = own, others
    for place in range(size):
        p, penalty = law.probability[members[place]], law.penalty[members[place]]
        ledger[place, OWN], ledger[place, OTHERS] = _without(count, penalties, share, p, penalty, law.capacity)
    return cost


@step
def _without(
    count: Floats, penalties: Floats, share: Floats, p: float, penalty: float, capacity: int
) -> tuple[float, float]:
    """Undo one member's convolution, in the direction in which rounding errors shrink. Only local search uses this."""
    size, own, others, chance, paid = len(count) - 2, 0.0, 0.0, 0.0, 0.0
    if p <= 0.5:
        inverse = 1 / (1 - p)
        for k in range(size if size > capacity else 0):
            paid = (penalties[k] - p * penalty * chance - p * paid) * inverse
            chance = (count[k] - p * chance) * inverse
            own, others = own + share[k + 1] * chance, others + (share[k + 1] - share[k]) * paid
    else:
        inverse = 1 / p
        for k in range(size - 1, capacity - 1, -1):
            chance = (count[k + 1] - (1 - p) * chance) * inverse
            paid = (penalties[k + 1] - (1 - p) * paid) * inverse - penalty * chance
            own, others = own + share[k + 1] * chance, others + (share[k + 1] - share[k]) * paid
    return own, others

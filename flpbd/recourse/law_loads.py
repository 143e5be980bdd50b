"""The expected penalties of one facility's members under a whole law, by one convolution per regime.

`loads` is the interface. Each function takes the members by rank, and a capacity of at least 1. The regimes come in
blocks, which the processor takes as fast as one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import loop, step
from flpbd.engines.lanes import LANES, Lanes, get, put, total, where_positive, zeros
from flpbd.model.arrays import Floats, signed, unsigned
from flpbd.recourse.call_costs import Ranks

Members = NDArray[np.uint32]
# The columns of the ledger. A newcomer's call costs OWN times its own penalty, plus OTHERS. In a fixed order, a row is
# for a newcomer just before that member. In a random one, the row after the last is. With INSTEAD in place of OTHERS,
# a member's row is for its own call, or for that of a newcomer who takes its place.
OWN, OTHERS, INSTEAD = 0, 1, 2


class FacilityLaw(NamedTuple):
    """What one facility's penalties are made of."""

    facility: int
    weight: Floats  # [regime]
    probability: Floats  # [customer, regime]
    penalty: Floats  # [customer]
    rank: Ranks  # [customer]
    capacity: int
    is_by_call: bool
    ledger: Floats  # [place, facility, column, regime], already weighted
    scratch: Floats


@step
def _blocks(law: FacilityLaw) -> int:
    return signed(unsigned(len(law.weight)) // unsigned(LANES))


@step
def _chance(law: FacilityLaw, j: int, block: int) -> Lanes:
    return get(law.probability, signed(j) * _blocks(law) + block)


@step
def _at(law: FacilityLaw, place: int, column: int, block: int) -> int:
    """The position of an entry in the ledger."""
    return ((place * law.ledger.shape[1] + law.facility) * 3 + column) * _blocks(law) + block


@loop
def settle_law(law: FacilityLaw, members: Members) -> float:
    """Bring the ledger up to date, and return the expected penalties."""
    cost = zeros()
    for block in range(_blocks(law)):
        cost += _settle_by_call(law, members, block) if law.is_by_call else _settle_in_order(law, members, block)
    return total(cost)


@step
def added_penalties(law: FacilityLaw, members: Members, j: int, leaver: int) -> float:
    """What j adds to the members' expected penalties, without `leaver`. That is j itself, another member or −1."""
    if leaver >= 0 and law.rank[unsigned(j)] != law.rank[unsigned(leaver)]:
        return _after_leaving(law, members, j, leaver)
    (place, column), cost, penalty = ledger_entry(law, members, j, leaver), zeros(), law.penalty[unsigned(j)]
    for block in range(_blocks(law)):
        own, others = get(law.ledger, _at(law, place, OWN, block)), get(law.ledger, _at(law, place, column, block))
        cost += _chance(law, j, block) * (own * penalty + others)
    return total(cost)


@step
def ledger_entry(law: FacilityLaw, members: Members, j: int, leaver: int) -> tuple[int, int]:
    """Where the ledger has j's call. `leaver` is −1, or a member of j's rank."""
    place = len(members)
    if leaver >= 0:
        while members[unsigned(place - 1)] != leaver:
            place -= 1
        return place - 1, INSTEAD
    while place > 0 and law.rank[members[unsigned(place - 1)]] > law.rank[unsigned(j)]:
        place -= 1
    return place, OTHERS


@step
def _add_caller(count: Floats, p: Lanes, fewest: int, most: int) -> None:
    """Update the chances of `fewest` to `most` calls."""
    below, quiet = get(count, fewest - 1) if fewest else zeros(), 1 - p
    for k in range(fewest, most + 1):
        here = get(count, k)
        put(count, k, quiet * here + p * below)
        below = here


@step
def _begin(law: FacilityLaw, size: int, block: int) -> None:
    """Start a distribution of calls in the scratch array, with no calls yet."""
    put(law.scratch, 0, get(law.weight, block))
    for k in range(1, size):
        put(law.scratch, k, 0.0)


@step
def _settle_in_order(law: FacilityLaw, members: Members, block: int) -> Lanes:
    size, capacity, room = len(members), law.capacity, law.scratch
    # Backwards: the expected penalty of the last one served, if that is this member or a later one and k have called.
    # It follows the chances in the scratch, with a row per member.
    for k in range(capacity):
        put(room, (size + 1) * capacity + k, 0.0)
    for place in range(size - 1, -1, -1):
        p, row = _chance(law, members[place], block), (place + 1) * capacity
        above = zeros() + law.penalty[members[place]]
        for k in range(row + capacity - 1, row - 1, -1):
            here = get(room, k + capacity)
            put(room, k, (1 - p) * here + p * above)
            above = here
    _begin(law, capacity, block)
    full, cost = zeros(), zeros()
    for place in range(size):
        p, penalty = _chance(law, members[place], block), law.penalty[members[place]]
        displaced, as_last = zeros(), p * get(room, capacity - 1)
        for k in range(min(place + 1, capacity)):
            displaced += get(room, k) * get(room, (place + 2) * capacity + k)
        put(law.ledger, _at(law, place, OWN, block), full)
        put(law.ledger, _at(law, place, OTHERS, block), as_last * penalty)
        put(law.ledger, _at(law, place, INSTEAD, block), displaced)
        cost, full = cost + p * full * penalty, full + as_last
        _add_caller(room, p, 0, min(place + 1, capacity - 1))
    behind = zeros()
    put(law.ledger, _at(law, size, OWN, block), full)
    put(law.ledger, _at(law, size, OTHERS, block), behind)
    for place in range(size - 1, -1, -1):
        behind += get(law.ledger, _at(law, place, OTHERS, block))
        put(law.ledger, _at(law, place, OTHERS, block), behind)
    return cost


@loop
def _after_leaving(law: FacilityLaw, members: Members, j: int, leaver: int) -> float:
    cost = zeros()
    for block in range(_blocks(law)):
        cost += _chance(law, j, block) * _call_after_leaving(law, members, j, leaver, block)
    return total(cost)


@step
def _call_after_leaving(law: FacilityLaw, members: Members, j: int, leaver: int, block: int) -> Lanes:
    """In a full queue, j or the last one served is refused: whichever is later in it."""
    size, capacity, cost, seen = len(members), law.capacity, zeros(), 0
    _begin(law, capacity, block)
    for other in members:
        if other != leaver:
            p = _chance(law, other, block)
            cost += (
                p
                * get(law.scratch, capacity - 1)
                * (law.penalty[j] if law.rank[j] > law.rank[other] else law.penalty[other])
            )
            # With fewer calls than the first of these, the rest of the members cannot fill the facility.
            fewest, most = max(0, capacity - size + seen + 2), min(seen + 1, capacity - 1)
            _add_caller(law.scratch, p, min(fewest, most), most)
            seen += 1
    return cost


@step
def _settle_by_call(law: FacilityLaw, members: Members, block: int) -> Lanes:
    """For a random order. Where k members call, each of them is refused with the chance (k − K) / k.

    The scratch has the chance of each k, then that times the callers' penalties, and then those shares.
    """
    size, room, paid = len(members), law.scratch, len(members) + 2
    share = room[2 * LANES * paid :]
    _begin(law, 2 * paid, block)
    for k in range(size + 2):
        share[k] = (k - law.capacity) / k if k > law.capacity else 0.0
    for place in range(size):
        p, penalty, with_call = _chance(law, members[place], block), law.penalty[members[place]], zeros()
        for k in range(place + 2):
            here = get(room, paid + k)
            put(room, paid + k, (1 - p) * here + p * with_call)
            with_call = here + penalty * get(room, k)
        _add_caller(room, p, 0, place + 1)
    cost, own, others = zeros(), zeros(), zeros()
    for k in range(law.capacity, size + 1):
        cost += share[k] * get(room, paid + k)
        own, others = own + share[k + 1] * get(room, k), others + (share[k + 1] - share[k]) * get(room, paid + k)
    put(law.ledger, _at(law, size, OWN, block), own)
    put(law.ledger, _at(law, size, OTHERS, block), others)
    for place in range(size):
        own, others = _without(law, size, share, _chance(law, members[place], block), law.penalty[members[place]])
        put(law.ledger, _at(law, place, OWN, block), own)
        put(law.ledger, _at(law, place, INSTEAD, block), others)
    return cost


@step
def _without(law: FacilityLaw, size: int, share: Floats, p: Lanes, penalty: float) -> tuple[Lanes, Lanes]:
    """Undo one member's convolution, in the direction in which rounding errors shrink. No bound rests on this."""
    room, paid_at, is_low = law.scratch, size + 2, where_positive(p - 0.5, 0.0, 1.0)
    own, others, chance, paid, inverse = zeros(), zeros(), zeros(), zeros(), 1 / (1 - p)
    for k in range(size if size > law.capacity and total(is_low) > 0 else 0):
        paid = (get(room, paid_at + k) - p * penalty * chance - p * paid) * inverse
        chance = (get(room, k) - p * chance) * inverse
        own, others = own + share[k + 1] * chance, others + (share[k + 1] - share[k]) * paid
    if total(is_low) == LANES:
        return own, others
    high_own, high_others, chance, paid, inverse = zeros(), zeros(), zeros(), zeros(), 1 / p
    for k in range(size - 1, law.capacity - 1, -1):
        chance = (get(room, k + 1) - (1 - p) * chance) * inverse
        paid = (get(room, paid_at + k + 1) - (1 - p) * paid) * inverse - penalty * chance
        high_own, high_others = high_own + share[k + 1] * chance, high_others + (share[k + 1] - share[k]) * paid
    return where_positive(is_low, own, high_own), where_positive(is_low, others, high_others)

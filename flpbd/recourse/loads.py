"""One set of customers per facility, with its cost, and the change in it if one customer joins, leaves or swaps.

Only two members of a queue matter to such a change: the last one served, and the first one refused. Scenarios are
bits, so the time follows the members and the scenarios in which they fill the facility. Under the whole law there
are no scenarios, and `law_loads` adds the penalties.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import loop, lowest_bit, step
from flpbd.engines.lanes import LANES
from flpbd.engines.work import spend
from flpbd.model.arrays import Bools, Floats, Ints, Words, signed, unsigned
from flpbd.recourse.law_loads import FacilityLaw, added_penalties, settle_law
from flpbd.recourse.queues import ONE, Queues, weighted_penalty

_LAST_SERVED, _FIRST_REFUSED = 0, 1
_PLACE, _PENALTY = 0, 1
# A place in a queue is this times the rank, plus the turn where the order of the calls matters. A turn has 16 bits.
_PER_RANK = 2.0**16
_NONE, _ALL, _BITS = np.uint64(0), ~np.uint64(0), np.uint64(64)


class Loads(NamedTuple):
    """All but `size` and `members` are up to date only after `settle`."""

    size: Ints  # [facility]
    members: NDArray[np.uint32]  # [facility, member], by rank
    cost: Floats  # [facility], with the setup cost
    full: Words  # [facility, word]: the scenarios in which at least K members call
    over: Words  # [facility, word]: those in which more do
    edge: Floats  # [facility, scenario, last served or first refused, place or penalty]
    scratch: Words
    ledger: Floats  # under a whole law, as in `FacilityLaw`
    law_scratch: Floats


def new_loads(queues: Queues) -> Loads:
    (m, n), words = queues.base.shape, queues.calling.shape[1]
    # Room for the largest set. Most of it is never touched, and so never resident.
    places, regimes = n + 2, len(queues.regimes)
    capacity = queues.capacity.max(initial=0, where=(queues.capacity < n) & ~queues.is_by_call)
    return Loads(
        size=np.zeros(m, dtype=np.int64),
        members=np.empty((m, n), dtype=np.uint32),
        cost=queues.setup.copy(),
        full=np.zeros((m, words), dtype=np.uint64),
        over=np.zeros((m, words), dtype=np.uint64),
        edge=np.empty((m, len(queues.weight), 2, 2)),
        scratch=np.empty(max(64, n // 64 + 1), dtype=np.uint64),
        ledger=np.empty((places, m, 3, regimes)),
        law_scratch=np.empty(places * (capacity + 3) * min(regimes, LANES)),
    )


@step
def add_member(queues: Queues, loads: Loads, i: int, j: int) -> None:
    """Add a customer to the facility. The caller must then `settle` it."""
    members, place = loads.members, loads.size[i]
    while place > 0 and queues.rank[i, members[i, place - 1]] > queues.rank[i, j]:
        members[i, place] = members[i, place - 1]
        place -= 1
    members[i, place] = j
    loads.size[i] += 1


@step
def drop_member(loads: Loads, i: int, j: int) -> None:
    """Take a customer from the facility. The caller must then `settle` it."""
    kept = 0
    for member in range(loads.size[i]):
        other = loads.members[i, kept] = loads.members[i, member]
        kept += other != j
    loads.size[i] = kept


@loop
def load_set(queues: Queues, loads: Loads, i: int, members: Bools) -> float:
    """Make these the facility's members, and return their cost."""
    loads.size[i] = 0
    for j in range(len(members)):
        if members[j]:
            add_member(queues, loads, i, j)
    return settle(queues, loads, i)


@step
def settle(queues: Queues, loads: Loads, i: int) -> float:
    """The expected cost of opening the facility for its members.

    It is inlined, since passing its many arrays would take about as long as its work.
    """
    cost, size = queues.setup[i], loads.size[i]
    spend(queues.meter, 20 + size * (2 + 8 * queues.calling.shape[1]))
    for member in range(loads.size[i]):
        cost += queues.base[i, loads.members[i, member]]
    for word in range(queues.calling.shape[1]):
        cost += _count_callers(queues, loads, i, np.uint64(word))
        waiting = loads.full[i, word] if queues.is_by_call[i] or queues.capacity[i] == 0 else _NONE
        while waiting:
            scenario, waiting = np.uint64(word) * _BITS + lowest_bit(waiting), waiting & (waiting - ONE)
            if scenario >= len(queues.weight):  # with no capacity, even the bits past the last scenario are full
                break
            loads.edge[i, scenario, _LAST_SERVED, _PLACE] = -1.0
            cost += _line_up_by_call(queues, loads, i, scenario) if queues.is_by_call[i] else 0.0
    if _can_fill(queues, loads, i):
        spend(queues.meter, len(queues.regimes) * size * (size if queues.is_by_call[i] else queues.capacity[i] + 2))
        cost += settle_law(law_of(queues, loads, i), loads.members[i, : loads.size[i]])
    loads.cost[i] = cost
    return cost


@step
def _can_fill(queues: Queues, loads: Loads, i: int) -> bool:
    """Whether the whole law applies, and a call could find the facility full."""
    return len(queues.probability) > queues.capacity[i] and loads.size[i] >= queues.capacity[i]


@step
def law_of(queues: Queues, loads: Loads, i: int) -> FacilityLaw:
    own = queues.charged[i], queues.rank[i], queues.capacity[i], queues.is_by_call[i]
    return FacilityLaw(signed(i), queues.regimes, queues.probability, *own, loads.ledger, loads.law_scratch)


@step
def _law_penalty(queues: Queues, loads: Loads, i: int, j: int, leaver: int) -> float:
    is_convolved = leaver >= 0 and queues.rank[i, j] != queues.rank[i, leaver]
    spend(queues.meter, 10 + len(queues.regimes) * (0.5 + 0.2 * is_convolved * loads.size[i] * queues.capacity[i]))
    return added_penalties(law_of(queues, loads, i), loads.members[i, : loads.size[i]], signed(j), signed(leaver))


@step
def _count_callers(queues: Queues, loads: Loads, i: int, word: np.uint64) -> float:
    """Find the full and overflowing ones among 64 scenarios, and their penalties if the members' order is the queue's.

    Each scenario has a binary counter, with one digit in each word of `scratch`. It carries out at the K-th call.
    """
    capacity, counter = queues.capacity[i], loads.scratch
    full, over, cost, digits = _ALL if capacity == 0 else _NONE, _NONE, 0.0, 0
    while (1 << digits) < capacity:
        counter[digits] = _ALL if (-capacity >> digits) & 1 else _NONE
        digits += 1
    for member in range(loads.size[i] if loads.size[i] >= capacity else 0):
        j = loads.members[i, member]
        refused, carry = queues.calling[j, word] & full, queues.calling[j, word] & ~full
        for digit in range(digits):
            carry, counter[digit] = carry & counter[digit], carry ^ counter[digit]
        events = _NONE if queues.is_by_call[i] else carry | refused
        while events:
            bit, events = lowest_bit(events), events & (events - ONE)
            scenario, is_refused = word * _BITS + bit, refused >> bit & ONE
            penalty = _penalty(queues, i, j, scenario)
            cost += penalty * is_refused
            spend(queues.meter, 4)
            if not over >> bit & ONE:
                loads.edge[i, scenario, is_refused, _PLACE] = _PER_RANK * queues.rank[i, j]
                loads.edge[i, scenario, is_refused, _PENALTY] = penalty
        full, over = full | carry, over | refused
    loads.full[i, word], loads.over[i, word] = full, over
    return cost


@step
def _line_up_by_call(queues: Queues, loads: Loads, i: int, scenario: np.uint64) -> float:
    """The penalties of one scenario. Marking the turns of one rank's members in `scratch` sorts them."""
    turns, start, cost = loads.scratch, queues.first[scenario], 0.0
    words = (queues.first[scenario + ONE] - start + 63) // 64
    room, n, member, size = queues.capacity[i], len(queues.turn), np.uint64(0), np.uint64(loads.size[i])
    spend(queues.meter, 15 + 3 * loads.size[i])
    while member < size:
        rank = queues.rank[i, loads.members[i, member]]
        end = size if queues.rank[i, loads.members[i, size - ONE]] == rank else member + ONE
        while end < size and queues.rank[i, loads.members[i, end]] == rank:
            end += ONE
        for word in range(words):
            turns[word] = _NONE
        for own in range(member, end):
            turn = np.uint64(queues.turn[loads.members[i, own], scenario])
            turns[turn // _BITS] |= np.uint64(turn < n) << turn % _BITS
        member = end
        for word in range(words):
            waiting = turns[word]
            while waiting:
                room -= 1
                if room <= 0:
                    turn = np.uint64(word) * _BITS + lowest_bit(waiting)
                    penalty = _penalty(queues, i, queues.callers[np.uint64(start) + turn], scenario)
                    cost += penalty if room < 0 else 0.0
                    if room >= -1:
                        loads.edge[i, scenario, -room, _PLACE] = _PER_RANK * rank + turn
                        loads.edge[i, scenario, -room, _PENALTY] = penalty
                waiting &= waiting - ONE
    return cost


@step
def _penalty(queues: Queues, i: int, j: int, scenario: np.uint64) -> float:
    return weighted_penalty(queues.weight[scenario], queues.charged[i, j], queues.waived[i, j], queues.ceiling)


@step
def _is_behind(queues: Queues, loads: Loads, i: int, j: int, scenario: np.uint64, who: int) -> bool:
    turn = queues.turn[j, scenario] if queues.is_by_call[i] else 0
    return _PER_RANK * queues.rank[i, j] + turn > loads.edge[i, scenario, who, _PLACE]


@step
def leaving(queues: Queues, loads: Loads, i: int, j: int) -> float:
    """The change in cost if the member j leaves. If it was served, it makes room for the first one refused."""
    i, j = unsigned(i), unsigned(j)
    saved, looks = queues.base[i, j], 2
    if _can_fill(queues, loads, i):
        return -saved - _law_penalty(queues, loads, i, j, signed(j))
    for word in range(queues.calling.shape[1]):
        waiting = queues.calling[j, word] & loads.over[i, word]
        while waiting:
            scenario, waiting = np.uint64(word) * _BITS + lowest_bit(waiting), waiting & (waiting - ONE)
            own, other = _penalty(queues, i, j, scenario), loads.edge[i, scenario, _FIRST_REFUSED, _PENALTY]
            saved += own if _is_behind(queues, loads, i, j, scenario, _LAST_SERVED) else other
            looks += 1
    spend(queues.meter, 3 * looks)
    return -saved


@step
def joining(queues: Queues, loads: Loads, i: int, j: int, leaver: int) -> float:
    """The change in cost if j joins, once the member `leaver` has left, unless that is −1.

    In a full queue, j is refused or displaces the last one served.
    """
    i, j = unsigned(i), unsigned(j)
    added, looks = queues.base[i, j], 2
    if _can_fill(queues, loads, i):
        return added + _law_penalty(queues, loads, i, j, leaver)
    for word in range(queues.calling.shape[1]):
        gone = queues.calling[leaver, word] if leaver >= 0 else _NONE
        waiting = queues.calling[j, word] & (loads.over[i, word] | loads.full[i, word] & ~gone)
        while waiting:
            bit, waiting = lowest_bit(waiting), waiting & (waiting - ONE)
            scenario = np.uint64(word) * _BITS + bit
            was_served = not _is_behind(queues, loads, i, unsigned(max(leaver, 0)), scenario, _LAST_SERVED)
            last = unsigned(gone >> bit) & unsigned(was_served)
            own, other = _penalty(queues, i, j, scenario), loads.edge[i, scenario, last, _PENALTY]
            added += own if _is_behind(queues, loads, i, j, scenario, last) else other
            looks += 1
    spend(queues.meter, 4 * looks)
    return added

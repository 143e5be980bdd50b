"""Opening and closing facilities at random, within a region around one of them."""

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.model.arrays import Ints, signed
from flpbd.model.rules import Allowed
from flpbd.primal.customer_moves import State, exchange, reassign, refresh
from flpbd.recourse.loads import joining
from flpbd.recourse.queues import Queues
from flpbd.recourse.random_bits import next_random


@step
def _count_open(state: State) -> int:
    count = 0
    for is_open in state.opened:
        count += is_open
    return count


@loop
def kick(queues: Queues, allowed: Allowed, state: State, facilities: Ints, customers: Ints) -> bool:
    """Open, close or refill the first facility, or swap it with another. False if that leaves no feasible plan."""
    center, bits, n_open = facilities[0], next_random(state.random), _count_open(state)
    # The facilities are in order of nearness.
    other = facilities[min(1 + (min(bits & 255, bits >> 8 & 255) * (len(facilities) - 1) >> 8), len(facilities) - 1)]
    chance = (bits >> 16 & 255) / 256
    if state.opened[center]:
        is_refill = chance < 0.3 or allowed.must_open[center] or n_open <= max(1, allowed.fewest)
        if not _close(queues, allowed, state, center, facilities):
            return False
        return not is_refill or _open(queues, allowed, state, center, customers)
    if (chance < 0.7 or n_open >= allowed.most) and other != center:
        state.opened[center] = True
        if allowed.must_open[other] or not _close(queues, allowed, state, other, facilities):
            return False
    return _open(queues, allowed, state, center, customers) and _count_open(state) <= allowed.most


@loop
def _open(queues: Queues, allowed: Allowed, state: State, target: int, customers: Ints) -> bool:
    """Open the facility, and give it as many as it needs of the customers who lose least by moving."""
    loads = state.loads
    state.opened[target], state.changed_at[target] = True, 0
    while loads.size[target] < allowed.min_assigned[target]:
        chosen, least = -1, np.inf
        for j in customers:
            source = state.assignment[j]
            is_spare = source != target and loads.size[source] > allowed.min_assigned[source]
            if is_spare and allowed.pairs[target, j] and state.departure[j] + queues.base[target, j] < least:
                change = state.departure[j] + joining(queues, loads, target, j, -1)
                if change < least:
                    chosen, least = j, change
        if chosen < 0:
            return False
        state.changed_at[state.assignment[chosen]] = 0
        exchange(queues, state, signed(chosen), target, signed(-1))
    return True


@loop
def _close(queues: Queues, allowed: Allowed, state: State, source: int, facilities: Ints) -> bool:
    """Send each of its customers to the open facility where it adds least. False if one has nowhere to go."""
    loads = state.loads
    state.opened[source] = False
    while loads.size[source] > 0:
        j, target, least = signed(loads.members[source, loads.size[source] - 1]), signed(-1), np.inf
        for i in facilities:
            if state.opened[i] and allowed.pairs[i, j] and queues.base[i, j] < least:
                change = joining(queues, loads, i, j, -1)
                if change < least:
                    target, least = i, change
        if target < 0:
            break
        reassign(queues, state, j, target)
        refresh(queues, state, target)
        state.changed_at[target] = 0
    refresh(queues, state, source)
    return loads.size[source] == 0


@loop
def close_empty(allowed: Allowed, state: State, facilities: Ints) -> None:
    """Close the facilities that have no customers, the dearest first, as far as the rules allow."""
    for _ in range(_count_open(state) - allowed.fewest):
        dearest = -1
        for i in facilities:
            is_idle = state.opened[i] and state.loads.size[i] == 0 and not allowed.must_open[i]
            if is_idle and (dearest < 0 or state.loads.cost[i] > state.loads.cost[dearest]):
                dearest = i
        if dearest < 0:
            return
        state.opened[dearest] = False

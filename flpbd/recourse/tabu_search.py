"""A good set of customers for one facility, at given duals, by tabu search.

F. Glover, "Tabu search, part I", ORSA Journal on Computing 1(3), 1989.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import loop, step
from flpbd.engines.work import is_stopped, spend
from flpbd.model.arrays import Floats, Ints, Words, signed
from flpbd.recourse.loads import Loads, add_member, drop_member, joining, leaving, new_loads, settle
from flpbd.recourse.queues import FREE, Queues, States
from flpbd.recourse.random_bits import new_random, next_random

# A set must be better by this share of the sums involved, so that rounding errors cannot keep the search going.
_IMPROVEMENT = 1e-12


class Tabu(NamedTuple):
    """The arrays that `search_set` works in."""

    min_assigned: Ints  # [facility]
    loads: Loads
    outsiders: NDArray[np.uint32]  # the free customers that might gain by joining
    rests_until: Ints  # [customer]: the move before which it flips only for a new best set
    best: NDArray[np.uint32]  # [member]
    random: Words


def new_tabu(queues: Queues, min_assigned: Ints, seed: int = 0) -> Tabu:
    n = queues.base.shape[1]
    outsiders, best = np.empty((2, n + 1), dtype=np.uint32)
    return Tabu(min_assigned, new_loads(queues), outsiders, np.zeros(n, dtype=np.int64), best, new_random(seed))


@loop
def search_set(queues: Queues, tabu: Tabu, i: int, duals: Floats, state: States, patience: int) -> float:
    """Improve the facility's members in `tabu.loads`, which must obey `state`, and return their cost less duals.

    It ends after `patience` moves in a row without a better set. The result is infinite if too few can join.
    """
    loads, smallest, count = tabu.loads, tabu.min_assigned[i], _list_outsiders(queues, tabu, i, duals, state)
    least, best_size, best_cost, move, last_move = np.inf, 0, 0.0, 0, 0
    spend(queues.meter, 50 + 1.5 * len(duals))
    while True:
        move += 1
        spend(queues.meter, 30 + 2 * count)
        value = magnitude = settle(queues, loads, i)
        for j in loads.members[i, : loads.size[i]]:
            value -= duals[j]
            magnitude += abs(duals[j])
        noise = _IMPROVEMENT * abs(magnitude)
        if loads.size[i] >= smallest and value < least - noise:
            least, best_size, best_cost, last_move = value, loads.size[i], loads.cost[i], move + patience
            for member in range(best_size):
                tabu.best[member] = loads.members[i, member]
        for_record = least - noise - value
        limit = for_record if move >= last_move and least < np.inf else np.inf
        leaver, limit = _best_leaver(queues, tabu, i, duals, state, (move, for_record), limit)
        joiner = _best_joiner(queues, tabu, i, duals, count, (move, for_record), limit)
        if (joiner < 0 and leaver < 0) or (least < np.inf and move > last_move) or is_stopped(queues.meter):
            break
        bits = next_random(tabu.random) & 255
        if joiner >= 0:
            j, count = tabu.outsiders[joiner], count - 1
            tabu.outsiders[joiner], tabu.rests_until[j] = (
                tabu.outsiders[count],
                move + 2 + (bits * min(best_size, 16) >> 8),
            )
            add_member(queues, loads, i, j)
        else:
            tabu.outsiders[count], tabu.rests_until[leaver] = (
                leaver,
                move + 3 + (bits * min(count, 4 * best_size, 60) >> 9),
            )
            count += 1
            drop_member(loads, i, leaver)
    loads.size[i], loads.cost[i] = best_size, best_cost
    for member in range(best_size):
        loads.members[i, member] = tabu.best[member]
    return least


@step
def _list_outsiders(queues: Queues, tabu: Tabu, i: int, duals: Floats, state: States) -> int:
    """List the customers who could join, unless their base cost alone rules them out. Returns how many."""
    members, base, count = tabu.loads.members[i, : tabu.loads.size[i]], queues.base[i], 0
    level = np.inf if len(members) < tabu.min_assigned[i] else 0.0
    for j in members:
        tabu.rests_until[j], level = -1, max(level, base[j] - duals[j])
    for j in range(len(duals)):
        tabu.outsiders[count] = j
        count += (base[j] - duals[j] < level) & (state[j] == FREE) & (tabu.rests_until[j] >= 0)
        tabu.rests_until[j] = 0
    return count


@step
def _best_leaver(
    queues: Queues, tabu: Tabu, i: int, duals: Floats, state: States, now: tuple[int, float], limit: float
) -> tuple[int, float]:
    """The member whose leaving adds least to the value, and that change; or −1 and `limit`, if none adds less."""
    loads, (move, for_record), best = tabu.loads, now, -1
    for member in range(loads.size[i] if loads.size[i] > tabu.min_assigned[i] else 0):
        j = signed(loads.members[i, member])
        change = leaving(queues, loads, i, j) + duals[j] if state[j] == FREE else np.inf
        if change < limit and (tabu.rests_until[j] <= move or change < for_record):
            best, limit = j, change
    return best, limit


@step
def _best_joiner(
    queues: Queues, tabu: Tabu, i: int, duals: Floats, count: int, now: tuple[int, float], limit: float
) -> int:
    """The position of the outsider who adds least to the value, or −1 if none adds less than `limit`."""
    (move, for_record), best = now, -1
    for position in range(count):
        j = signed(tabu.outsiders[position])
        own_limit = limit if tabu.rests_until[j] <= move else min(limit, for_record)
        if queues.base[i, j] - duals[j] < own_limit:
            change = joining(queues, tabu.loads, i, j, -1) - duals[j]
            if change < own_limit:
                best, limit = position, change
    return best

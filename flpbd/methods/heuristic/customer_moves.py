"""A plan under a separable policy, with the cost of every single move, and descent by moving and swapping customers."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel, step
from flpbd.methods.recourse.queues import Queues, cost_and_flips
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed

# A move must gain this share of the plan's cost, so that rounding errors cannot cycle.
IMPROVEMENT = 1e-10


class State(NamedTuple):
    """`size` and `members` always agree with `assignment`. `cost` and `flips` do once `refresh` has been called."""

    assignment: Ints  # [customer]
    opened: Bools  # [facility]: an empty one is open only where the rules need that
    size: Ints  # [facility]
    members: Bools  # [facility, customer]
    cost: Floats  # [facility]: what it costs if open
    flips: Floats  # [facility, customer], infinite for a pair that is not allowed
    changed: Bools  # [facility]: whether its swaps are yet to be tried


def new_state(plan: Plan, m: int) -> State:
    assignment = np.array(plan.assignment, dtype=np.int64)
    members, opened = np.arange(m)[:, None] == assignment, np.isin(np.arange(m), plan.open)
    size, flips = members.sum(axis=1), np.zeros(members.shape)
    return State(assignment, opened, size, members, np.zeros(m), flips, np.ones(m, dtype=bool))


@kernel
def _allowed_flips(queues: Queues, pairs: Bools, i: int, members: Bools, flips: Floats) -> float:
    """`cost_and_flips`, with an infinite flip for each customer that may not join."""
    cost = cost_and_flips(queues, i, members, flips)
    for j in range(len(flips)):
        flips[j] = flips[j] if pairs[i, j] else np.inf
    return cost


@kernel
def refresh(queues: Queues, pairs: Bools, state: State, i: int) -> None:
    """Bring a facility's cost and flips up to date with its members."""
    state.cost[i] = _allowed_flips(queues, pairs, i, state.members[i], state.flips[i])
    state.changed[i] = True


@kernel
def reassign(state: State, j: int, target: int) -> None:
    """Leaves both facilities to be refreshed."""
    state.members[state.assignment[j], j] = False
    state.size[state.assignment[j]] -= 1
    state.assignment[j] = target
    state.members[target, j] = True
    state.size[target] += 1


@kernel
def count_open(opened: Bools) -> int:
    """The number of open facilities."""
    count = 0
    for is_open in opened:
        count += is_open
    return count


@kernel
def move(queues: Queues, allowed: Allowed, state: State, j: int, target: int) -> None:
    """Opens `target` if need be. If j was the last customer of its facility, that closes where the rules allow."""
    source = state.assignment[j]
    state.opened[target] = True
    state.opened[source] = not closes_without(allowed, state, j, count_open(state.opened))
    reassign(state, j, target)
    refresh(queues, allowed.pairs, state, source)
    refresh(queues, allowed.pairs, state, target)


@step
def closes_without(allowed: Allowed, state: State, j: int, n_open: int) -> bool:
    """Whether j's facility closes if j leaves it. `n_open` includes the facility that j goes to."""
    i = state.assignment[j]
    return (state.size[i] == 1) & (n_open > allowed.fewest) & (not allowed.must_open[i])


@step
def cost_of_leaving(allowed: Allowed, state: State, j: int, n_open: int) -> float:
    """The change in cost at j's facility if j leaves it; infinite if that would leave too few."""
    i = state.assignment[j]
    staying_open = state.flips[i, j] if state.size[i] > allowed.min_assigned[i] else np.inf
    return -state.cost[i] if closes_without(allowed, state, j, n_open) else staying_open


@kernel
def close_empty(allowed: Allowed, state: State) -> int:
    """Close facilities with no customers as far as the rules allow, the dearest first. Returns how many stay open."""
    n_open = count_open(state.opened)
    while n_open > allowed.fewest:
        dearest = -1
        for i in range(len(state.size)):
            is_idle = state.opened[i] and state.size[i] == 0 and not allowed.must_open[i]
            if is_idle and (dearest < 0 or state.cost[i] > state.cost[dearest]):
                dearest = i
        if dearest < 0:
            break
        state.opened[dearest] = False
        n_open -= 1
    return n_open


@kernel
def descend_plan(queues: Queues, allowed: Allowed, state: State, swap_partners: int, deadline: float) -> float:
    """Move and swap customers until neither gains, and return the plan's cost. A feasible plan stays feasible."""
    # Huge costs that cancel can make a cycle of moves look like gains, so the moves are counted too.
    moves_left = 100 * len(state.assignment)
    while True:
        moves_left -= 1
        n_open, total = close_empty(allowed, state), 0.0
        for i in range(len(state.size)):
            total += state.cost[i] if state.opened[i] else 0.0
        if total <= 0 or moves_left < 0:
            return total
        threshold = -IMPROVEMENT * total
        j, target = _best_move(allowed, state, n_open, threshold)
        if j >= 0:
            move(queues, allowed, state, j, target)
        elif cpu_seconds() > deadline or not _swap(queues, allowed.pairs, state, swap_partners, threshold):
            return total


@kernel
def _best_move(allowed: Allowed, state: State, n_open: int, threshold: float) -> tuple[int, int]:
    """The customer and its new facility, or −1 if no move changes the cost by less than `threshold`."""
    (m, n), flips = state.members.shape, state.flips
    chosen, target, least = -1, -1, threshold
    for j in range(n):
        to_open, to_closed = cost_of_leaving(allowed, state, j, n_open), cost_of_leaving(allowed, state, j, n_open + 1)
        if n_open >= allowed.most and not closes_without(allowed, state, j, n_open + 1):
            to_closed = np.inf
        for i in range(m):
            if i != state.assignment[j] and state.size[i] + 1 >= allowed.min_assigned[i]:
                change = to_open + flips[i, j] if state.opened[i] else to_closed + flips[i, j] + state.cost[i]
                if change < least:
                    chosen, target, least = j, i, change
    return chosen, target


@kernel
def _swap(queues: Queues, pairs: Bools, state: State, partners: int, threshold: float) -> bool:
    """Exchange two customers, one of them at a changed facility, if that changes the cost by less than `threshold`."""
    (m, n), members, flips = state.members.shape, state.members, state.flips
    here, there = np.empty(n), np.empty(n)
    for i in range(m):
        if not state.changed[i]:
            continue
        for j in range(n):
            if state.assignment[j] != i:
                continue
            members[i, j] = False
            _allowed_flips(queues, pairs, i, members[i], here)
            members[i, j] = True
            for _ in range(partners):
                partner = _likeliest_partner(queues.base, pairs, state, j, here, threshold)
                if partner < 0:
                    break
                other = state.assignment[partner]
                members[other, partner] = False
                cost_and_flips(queues, other, members[other], there)
                members[other, partner] = True
                if flips[i, j] + here[partner] + flips[other, partner] + there[j] < threshold:
                    reassign(state, j, other)
                    reassign(state, partner, i)
                    refresh(queues, pairs, state, other)
                    refresh(queues, pairs, state, i)
                    return True
                here[partner] = np.inf
        state.changed[i] = False
    return False


@step
def _likeliest_partner(base: Floats, pairs: Bools, state: State, j: int, here: Floats, threshold: float) -> int:
    """Estimates a swap as if j took the partner's place in every queue. `here` are the flips once j has left."""
    i, flips, partner, least = state.assignment[j], state.flips, -1, threshold
    for k in range(len(here)):
        other = state.assignment[k]
        if other != i:
            there = min(base[other, j] - base[other, k], flips[other, j] + flips[other, k])
            estimate = flips[i, j] + here[k] + there
            if estimate < least and pairs[other, j]:
                partner, least = k, estimate
    return partner

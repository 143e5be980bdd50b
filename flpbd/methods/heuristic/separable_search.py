"""A good plan for a separable policy, by iterated local search."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel
from flpbd.methods.recourse.queues import Bools, Floats, Ints, Queues, cost_and_flips
from flpbd.model.plan import Plan

# A move must gain this share of the plan's cost, so that rounding errors cannot cycle.
_IMPROVEMENT = 1e-10
_SWAP_PARTNERS = 2


class _State(NamedTuple):
    """A facility is open when it has customers: under these policies an empty one is of no use."""

    home: Ints  # [customer]
    size: Ints  # [facility]
    members: Bools  # [facility, customer]
    cost: Floats  # [facility]: what it costs if open
    flips: Floats  # [facility, customer]
    changed: Bools  # [facility]: whether its swaps are yet to be tried


def search_plan(queues: Queues, rounds: int, deadline: float, start: Plan | None = None) -> tuple[Plan, float]:
    """The best plan in `rounds` kicks, and its cost. The instance must be feasible."""
    m, n = queues.base.shape
    usable = queues.min_assigned <= n
    alone = np.where(usable, queues.setup + queues.base.sum(axis=1), np.inf)
    home = np.array(start.assignment, dtype=np.int64) if start else np.full(n, alone.argmin(), dtype=np.int64)
    state = _State(
        home, np.zeros(m, dtype=np.int64), np.zeros((m, n), dtype=bool), np.zeros(m), np.zeros((m, n)), usable.copy()
    )
    state.members[home, np.arange(n)] = True
    state.size[:] = state.members.sum(axis=1)
    best = home.copy()
    cost = _iterate(queues, state, np.random.RandomState(0).random_sample((rounds, 4)), deadline, best)
    return Plan(tuple(set(best.tolist())), tuple(best.tolist())), cost


@kernel
def _iterate(queues: Queues, state: _State, random: Floats, deadline: float, best: Ints) -> float:
    m, n = state.members.shape
    for i in range(m):
        _refresh(queues, state, i)
    best_cost = _descend(queues, state, deadline)
    for j in range(n):
        best[j] = state.home[j]
    current, current_cost = best.copy(), best_cost
    for draws in random:
        if cpu_seconds() > deadline:
            break
        one, other = int(draws[0] * m), state.home[int(draws[1] * n)]
        if state.size[one] == 0:
            feasible = _open(queues, state, one) and (draws[2] < 0.4 or one == other or _close(queues, state, other))
        else:
            feasible = _close(queues, state, one) and (draws[2] < 0.5 or _open(queues, state, one))
        cost = _descend(queues, state, deadline) if feasible else np.inf
        if cost < best_cost:
            best_cost = cost
            for j in range(n):
                best[j] = state.home[j]
        # Now and then accept a slightly worse plan, to get out of a basin.
        if cost < current_cost or cost < best_cost * (1 + 0.01 * draws[3] ** 2):
            current_cost = cost
            for j in range(n):
                current[j] = state.home[j]
        else:
            _restore(queues, state, current)
    return best_cost


@kernel
def _refresh(queues: Queues, state: _State, i: int) -> None:
    state.cost[i] = cost_and_flips(queues, i, state.members[i], state.flips[i])
    state.changed[i] = True


@kernel
def _reassign(state: _State, j: int, target: int) -> None:
    state.members[state.home[j], j] = False
    state.size[state.home[j]] -= 1
    state.home[j] = target
    state.members[target, j] = True
    state.size[target] += 1


@kernel
def _move(queues: Queues, state: _State, j: int, target: int) -> None:
    source = state.home[j]
    _reassign(state, j, target)
    _refresh(queues, state, source)
    _refresh(queues, state, target)


@kernel
def _restore(queues: Queues, state: _State, home: Ints) -> None:
    stale = np.zeros(len(state.size), dtype=np.bool_)
    for j in range(len(home)):
        if state.home[j] != home[j]:
            stale[state.home[j]] = stale[home[j]] = True
            _reassign(state, j, home[j])
    for i in range(len(stale)):
        if stale[i]:
            _refresh(queues, state, i)
        state.changed[i] = False


@kernel
def _leaving(queues: Queues, state: _State, j: int) -> float:
    """The change in cost at j's facility if j leaves it; infinite if that would leave too few."""
    i = state.home[j]
    if state.size[i] == 1:
        return -state.cost[i]
    return state.flips[i, j] if state.size[i] > queues.min_assigned[i] else np.inf


@kernel
def _open(queues: Queues, state: _State, target: int) -> bool:
    """Fill `target` with the customers who gain the most, until it has enough and nobody else gains."""
    while True:
        short = state.size[target] < max(1, queues.min_assigned[target])
        chosen, least = -1, np.inf if short else -_IMPROVEMENT * state.cost[target]
        for j in range(len(state.home)):
            if state.home[j] != target:
                change = _leaving(queues, state, j) + state.flips[target, j]
                if change < least:
                    chosen, least = j, change
        if chosen < 0:
            return not short
        _move(queues, state, chosen, target)


@kernel
def _close(queues: Queues, state: _State, source: int) -> bool:
    for j in range(len(state.home)):
        if state.home[j] == source:
            target, least = -1, np.inf
            for i in range(len(state.size)):
                if i != source and state.size[i] > 0 and state.flips[i, j] < least:
                    target, least = i, state.flips[i, j]
            if target < 0:
                return False
            _reassign(state, j, target)
            _refresh(queues, state, target)
    _refresh(queues, state, source)
    return True


@kernel
def _descend(queues: Queues, state: _State, deadline: float) -> float:
    """Move and swap customers until neither gains, and return the plan's cost."""
    m, n = state.members.shape
    # Huge costs that cancel can make a cycle of moves look like gains, so the moves are counted too.
    moves_left = 100 * n
    while True:
        moves_left -= 1
        total = 0.0
        for i in range(m):
            total += state.cost[i] if state.size[i] > 0 else 0.0
        chosen, target, least = -1, -1, -_IMPROVEMENT * total
        for j in range(n):
            leaving = _leaving(queues, state, j)
            for i in range(m):
                if i != state.home[j] and state.size[i] + 1 >= queues.min_assigned[i]:
                    change = leaving + state.flips[i, j] + (state.cost[i] if state.size[i] == 0 else 0.0)
                    if change < least:
                        chosen, target, least = j, i, change
        if total <= 0 or moves_left < 0:
            return total
        if chosen >= 0:
            _move(queues, state, chosen, target)
        elif cpu_seconds() > deadline or not _swap(queues, state, least):
            return total


@kernel
def _swap(queues: Queues, state: _State, threshold: float) -> bool:
    """Exchange two customers, one of them at a changed facility, if that changes the cost by less than `threshold`."""
    m, n = state.members.shape
    here, there = np.empty(n), np.empty(n)
    for i in range(m):
        if not state.changed[i]:
            continue
        for j in range(n):
            if state.home[j] != i:
                continue
            state.members[i, j] = False
            cost_and_flips(queues, i, state.members[i], here)
            state.members[i, j] = True
            # Rank partners as if j, at the other facility, took the partner's place in every queue.
            for _ in range(_SWAP_PARTNERS):
                partner, least = -1, threshold
                for k in range(n):
                    other = state.home[k]
                    if other != i:
                        exchanged = queues.base[other, j] - queues.base[other, k]
                        there_at_best = min(exchanged, state.flips[other, j] + state.flips[other, k])
                        hope = state.flips[i, j] + here[k] + there_at_best
                        if hope < least:
                            partner, least = k, hope
                if partner < 0:
                    break
                other = state.home[partner]
                state.members[other, partner] = False
                cost_and_flips(queues, other, state.members[other], there)
                state.members[other, partner] = True
                if state.flips[i, j] + here[partner] + state.flips[other, partner] + there[j] < threshold:
                    _reassign(state, j, other)
                    _move(queues, state, partner, i)
                    return True
                here[partner] = np.inf
        state.changed[i] = False
    return False

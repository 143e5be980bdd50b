"""A good plan for a separable policy, by iterated local search. Each kick opens or closes facilities.

H. R. Lourenço, O. C. Martin and T. Stützle, "Iterated local search", in Handbook of Metaheuristics, Kluwer, 2003.
"""

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel
from flpbd.methods.heuristic.customer_moves import (
    IMPROVEMENT,
    State,
    close_empty,
    cost_of_leaving,
    count_open,
    descend_plan,
    move,
    new_state,
    reassign,
    refresh,
)
from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.recourse.queues import Queues
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed

_Snapshot = tuple[Ints, Bools]  # the assignment, and the open facilities


def search_plan(
    queues: Queues, allowed: Allowed, start: Plan, kicks: int, deadline: float, parameters: HeuristicParameters
) -> tuple[Plan, float]:
    """The best plan found, and its cost."""
    state = new_state(start, len(queues.setup))
    best = assignment, opened = state.assignment.copy(), state.opened.copy()
    uniforms = np.random.RandomState(0).random_sample((kicks, 4))
    cost = _iterate(queues, allowed, state, uniforms, deadline, parameters, best)
    return Plan(tuple(opened.nonzero()[0].tolist()), tuple(assignment.tolist())), cost


@kernel
def _iterate(
    queues: Queues,
    allowed: Allowed,
    state: State,
    uniforms: Floats,
    deadline: float,
    parameters: HeuristicParameters,
    best: _Snapshot,
) -> float:
    """One kick and one descent per row of `uniforms`. `best` is always a feasible plan of the cost that is returned."""
    for i in range(len(state.size)):
        refresh(queues, allowed.pairs, state, i)
    current_cost = best_cost = descend_plan(queues, allowed, state, parameters.swap_partners, deadline)
    _save(state, best)
    current = best[0].copy(), best[1].copy()
    for draws in uniforms:
        if cpu_seconds() > deadline:
            break
        cost = np.inf
        if _kick(queues, allowed, state, draws):
            cost = descend_plan(queues, allowed, state, parameters.swap_partners, deadline)
        if cost < best_cost:
            best_cost = cost
            _save(state, best)
        # Now and then accept a slightly worse plan, to get out of a basin.
        if cost < current_cost or cost < best_cost * (1 + parameters.acceptance * draws[3] ** 2):
            current_cost = cost
            _save(state, current)
        else:
            _restore(queues, allowed.pairs, state, current)
    return best_cost


@kernel
def _kick(queues: Queues, allowed: Allowed, state: State, draws: Floats) -> bool:
    """Open, close, swap or refill facilities at random. False if that leaves no feasible plan in `state`."""
    m, n = state.members.shape
    one, other = int(draws[0] * m), state.assignment[int(draws[1] * n)]
    if not state.opened[one]:
        if not _open(queues, allowed, state, one):
            return False
        is_swap = close_empty(allowed, state) > allowed.most or draws[2] >= 0.4
        if is_swap and not _close(queues, allowed.pairs, state, other):
            return False
    else:
        if not _close(queues, allowed.pairs, state, one):
            return False
        is_refill = draws[2] >= 0.5 or allowed.must_open[one]
        successor = one if is_refill else _next_closed(allowed, state, int(draws[1] * m))
        if (is_refill or count_open(state.opened) < allowed.fewest) and not _open(queues, allowed, state, successor):
            return False
    for i in range(m):
        if allowed.must_open[i] and not state.opened[i]:
            return False
    return allowed.fewest <= count_open(state.opened) <= allowed.most


@kernel
def _next_closed(allowed: Allowed, state: State, i: int) -> int:
    """The first from i on, in a circle, that could open. One has just been closed, so there is one."""
    while state.opened[i] or not allowed.may_open[i]:
        i = (i + 1) % len(state.opened)
    return i


@kernel
def _open(queues: Queues, allowed: Allowed, state: State, target: int) -> bool:
    """Fill `target` with the customers who gain the most, until it has enough and nobody else gains."""
    need = allowed.min_assigned[target]
    state.opened[target] = True
    while allowed.may_open[target]:
        is_short, n_open = state.size[target] < max(1, need), count_open(state.opened)
        chosen, least = -1, np.inf if is_short else -IMPROVEMENT * state.cost[target]
        for j in range(len(state.assignment)):
            if state.assignment[j] != target:
                change = cost_of_leaving(allowed, state, j, n_open) + state.flips[target, j]
                if change < least:
                    chosen, least = j, change
        if chosen < 0:
            return not is_short or (need == 0 and allowed.fewest > 0)
        move(queues, allowed, state, chosen, target)
    return False


@kernel
def _close(queues: Queues, pairs: Bools, state: State, source: int) -> bool:
    """Send each of its customers to the open facility where it adds least. False if one has nowhere to go."""
    state.opened[source], is_empty = False, True
    for j in range(len(state.assignment)):
        if is_empty and state.assignment[j] == source:
            target, least = -1, np.inf
            for i in range(len(state.size)):
                if state.opened[i] and state.flips[i, j] < least:
                    target, least = i, state.flips[i, j]
            is_empty = target >= 0
            if is_empty:
                reassign(state, j, target)
                refresh(queues, pairs, state, target)
    refresh(queues, pairs, state, source)
    return is_empty


@kernel
def _save(state: State, snapshot: _Snapshot) -> None:
    """Copy the plan out of `state`."""
    assignment, opened = snapshot
    for j in range(len(assignment)):
        assignment[j] = state.assignment[j]
    for i in range(len(opened)):
        opened[i] = state.opened[i]


@kernel
def _restore(queues: Queues, pairs: Bools, state: State, snapshot: _Snapshot) -> None:
    """Go back to a local optimum, and refresh only the facilities that differ from it."""
    assignment, opened = snapshot
    stale = np.zeros(len(opened), dtype=np.bool_)
    for j in range(len(assignment)):
        if state.assignment[j] != assignment[j]:
            stale[state.assignment[j]] = stale[assignment[j]] = True
            reassign(state, j, assignment[j])
    for i in range(len(stale)):
        if stale[i]:
            refresh(queues, pairs, state, i)
        state.opened[i], state.changed[i] = opened[i], False

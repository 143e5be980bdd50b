"""A good set of customers for one facility, at given duals, by local search."""

import numpy as np

from flpbd.engines.jit import kernel, step
from flpbd.methods.recourse.queues import FREE, IN, Queues, States, cost_and_flips, largest_penalty
from flpbd.model.arrays import Bools, Floats

# A move must gain this share of the sums involved, so that rounding errors cannot cycle.
_IMPROVEMENT = 1e-12


@kernel
def descend(
    queues: Queues, facility: int, smallest: int, duals: Floats, state: States, members: Bools, swaps: int
) -> float:
    """Improve `members` in place by adds, drops and swaps, and return its cost less duals.

    The set then obeys `state` and has at least `smallest` members, or else the result is infinite.
    `swaps` is how many of the weakest members to try to replace.
    """
    n = len(duals)
    flips, without = np.empty(n), np.empty(n)
    size, magnitude = 0, n * largest_penalty(queues, facility)
    for j in range(n):
        magnitude += abs(duals[j]) + queues.base[facility, j]
        members[j] = members[j] if state[j] == FREE else state[j] == IN
        size += members[j]
    while True:
        value = cost_and_flips(queues, facility, members, flips)
        move, change = -1, np.inf if size < smallest else -_IMPROVEMENT * (value + magnitude)
        for j in range(n):
            value -= duals[j] * members[j]
            flips[j] += duals[j] if members[j] else -duals[j]
            if state[j] == FREE and flips[j] < change and (size > smallest or not members[j]):
                move, change = j, flips[j]
        if move >= 0:
            size += -1 if members[move] else 1
            members[move] = not members[move]
        elif size < smallest:
            return np.inf
        elif not _swap(queues, facility, duals, state, members, swaps, change, flips, without):
            return value


@step
def _swap(
    queues: Queues,
    facility: int,
    duals: Floats,
    state: States,
    members: Bools,
    tries: int,
    threshold: float,
    flips: Floats,
    without: Floats,
) -> bool:
    """Replace one member, if that changes the value by less than `threshold`. `flips` include the duals."""
    newcomer = -1
    for _ in range(tries):
        leaver, loss = -1, np.inf
        for j in range(len(duals)):
            if members[j] and state[j] == FREE and flips[j] < loss:
                leaver, loss = j, flips[j]
        if leaver < 0:
            break
        flips[leaver] = np.inf
        members[leaver] = False
        cost_and_flips(queues, facility, members, without)
        change = threshold
        for j in range(len(duals)):
            if state[j] == FREE and not members[j] and j != leaver and loss + without[j] - duals[j] < change:
                newcomer, change = j, loss + without[j] - duals[j]
        members[newcomer if newcomer >= 0 else leaver] = True
        if newcomer >= 0:
            break
    return newcomer >= 0


@kernel
def less_duals(cost: float, members: Bools, duals: Floats) -> float:
    """A column's reduced cost, but for its facility's dual."""
    # Four sums run side by side in the processor. Their order is fixed, so every machine gives the same result.
    whole_fours, a, b, c, d = len(duals) // 4 * 4, 0.0, 0.0, 0.0, 0.0
    for four in range(len(duals) // 4):
        a += duals[4 * four] * members[4 * four]
        b += duals[4 * four + 1] * members[4 * four + 1]
        c += duals[4 * four + 2] * members[4 * four + 2]
        d += duals[4 * four + 3] * members[4 * four + 3]
    for j in range(whole_fours, len(duals)):
        a += duals[j] * members[j]
    return cost - (a + b + c + d)

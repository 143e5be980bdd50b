"""Good sets of customers for one facility, at given duals, by local search."""

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.queues import FREE, IN, OUT, Bools, Floats, Ints, Queues, States, cost_and_flips

# A move must gain this share of the sums involved, so that rounding errors cannot cycle.
_IMPROVEMENT = 1e-12


@kernel
def descend(queues: Queues, facility: int, duals: Floats, state: States, members: Bools, swaps: int) -> float:
    """Improve `members` in place by adds, drops and swaps, and return its cost less duals.

    `swaps` is how many of the weakest members to try to replace.
    """
    n, smallest = len(duals), queues.min_assigned[facility]
    flips, without = np.empty(n), np.empty(n)
    size, magnitude = 0, n * min(queues.outsourcing[facility], queues.ceiling * len(queues.weight))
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
            continue
        if size < smallest:
            return np.inf
        for _ in range(swaps):
            leaver, loss = -1, np.inf
            for j in range(n):
                if members[j] and state[j] == FREE and flips[j] < loss:
                    leaver, loss = j, flips[j]
            if leaver < 0:
                break
            flips[leaver] = np.inf
            members[leaver] = False
            cost_and_flips(queues, facility, members, without)
            for j in range(n):
                if state[j] == FREE and not members[j] and j != leaver and loss + without[j] - duals[j] < change:
                    move, change = j, loss + without[j] - duals[j]
            members[move if move >= 0 else leaver] = True
            if move >= 0:
                break
        if move < 0:
            return value


@kernel
def quick_round(
    queues: Queues,
    pool: tuple[Ints, Bools, Floats],
    duals: Floats,
    state: States,
    active: Bools,
    swaps: int,
    found: Bools,
    values: Floats,
) -> None:
    """Descend from each active facility's best columns in the pool, into found[facility, start] and values."""
    facility, members, cost = pool
    m, starts, n = found.shape
    origin = np.full((m, starts), -1)
    for i in range(m):
        for start in range(starts):
            values[i, start] = np.inf
    for column in range(len(cost)):
        i = facility[column]
        if not active[i]:
            continue
        value, allowed = cost[column], True
        for j in range(n):
            value -= duals[j] * members[column, j]
        if value >= values[i, starts - 1]:
            continue
        for j in range(n):
            allowed &= state[i, j] != (OUT if members[column, j] else IN)
        if allowed:
            start = starts - 1
            while start > 0 and values[i, start - 1] > value:
                values[i, start], origin[i, start] = values[i, start - 1], origin[i, start - 1]
                start -= 1
            values[i, start], origin[i, start] = value, column
    for i in range(m):
        for start in range(starts):
            column = origin[i, start]
            if active[i] and (start == 0 or origin[i, start - 1] >= 0):
                for j in range(n):
                    found[i, start, j] = column >= 0 and members[column, j]
                values[i, start] = descend(queues, i, duals, state[i], found[i, start], swaps)

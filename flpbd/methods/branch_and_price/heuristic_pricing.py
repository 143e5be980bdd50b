"""Columns by local search from the best ones so far. This finds nearly all of them."""

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.descent import descend, less_duals
from flpbd.methods.recourse.queues import IN, OUT, Queues, States
from flpbd.model.arrays import Bools, Floats, Ints

Columns = tuple[Ints, Bools, Floats]  # each one's facility, members and cost


@kernel
def descend_from_best(
    queues: Queues,
    min_assigned: Ints,
    columns: Columns,
    duals: Floats,
    state: States,
    may_open: Bools,
    swaps: int,
    found: Bools,
    values: Floats,
) -> None:
    """Each found[facility, start] whose value is finite is a column that obeys `state`, with that cost less duals."""
    m, starts, n = found.shape
    origin, members = _best_columns(columns, duals, state, may_open, values), columns[1]
    for i in range(m):
        for start in range(starts):
            column = origin[i, start]
            # The first start with no column of its own begins from the empty set.
            if may_open[i] and (start == 0 or origin[i, start - 1] >= 0):
                for j in range(n):
                    found[i, start, j] = column >= 0 and members[column, j]
                values[i, start] = descend(queues, i, min_assigned[i], duals, state[i], found[i, start], swaps)


@kernel
def _best_columns(columns: Columns, duals: Floats, state: States, may_open: Bools, values: Floats) -> Ints:
    """Each facility's cheapest columns that obey `state`, in order, and −1 for none. `values` are theirs."""
    (facility, members, cost), (m, starts) = columns, values.shape
    best = np.full((m, starts), -1)
    for i in range(m):
        for rank in range(starts):
            values[i, rank] = np.inf
    for column in range(len(cost)):
        i = facility[column]
        value = less_duals(cost[column], members[column], duals) if may_open[i] else np.inf
        if value >= values[i, starts - 1]:
            continue
        obeys = True
        for j in range(len(duals)):
            obeys &= state[i, j] != (OUT if members[column, j] else IN)
        if obeys:
            rank = starts - 1
            while rank > 0 and values[i, rank - 1] > value:
                values[i, rank], best[i, rank] = values[i, rank - 1], best[i, rank - 1]
                rank -= 1
            values[i, rank], best[i, rank] = value, column
    return best

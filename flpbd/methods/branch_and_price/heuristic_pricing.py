"""Columns by tabu search from the best ones so far. This finds nearly all of them."""

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.methods.recourse.loads import add_member
from flpbd.methods.recourse.queues import IN, OUT, Queues, States
from flpbd.methods.recourse.tabu_search import Tabu, search_set
from flpbd.model.arrays import Bools, Floats, Ints

Columns = tuple[Ints, Ints, Ints, Floats]  # each one's facility and start among the members, the members, the costs
Found = tuple[Bools, Floats, Ints]  # [facility, start]: the members, their value, and the column that they came from


@loop
def search_from_best(
    queues: Queues,
    tabu: Tabu,
    columns: Columns,
    duals: Floats,
    state: States,
    may_open: Bools,
    patience: int,
    found: Found,
) -> None:
    """Each set found whose value is finite is a column that obeys `state`, with that cost less duals."""
    (_, first, members, _), (sets, values, origin), loads = columns, found, tabu.loads
    _best_columns(columns, duals, state, may_open, values, origin)
    for i in range(len(values)):
        for start, column in enumerate(origin[i]):
            # The first start with no column of its own begins from the customers that must be in.
            if not may_open[i] or (start > 0 and origin[i, start - 1] < 0):
                break
            loads.size[i] = 0
            if column >= 0:
                for j in members[first[column] : first[column + 1]]:
                    add_member(queues, loads, i, j)
            for j in range(len(duals) if column < 0 else 0):
                if state[i, j] == IN:
                    add_member(queues, loads, i, j)
            values[i, start] = search_set(queues, tabu, i, duals, state[i], patience)
            for j in loads.members[i, : loads.size[i]]:
                sets[i, start, j] = True


@step
def _best_columns(columns: Columns, duals: Floats, state: States, may_open: Bools, values: Floats, best: Ints) -> None:
    """Each facility's cheapest columns that obey `state`, in order, and −1 for none. `values` are theirs."""
    (facility, first, members, cost), starts = columns, values.shape[1]
    for i in range(len(values)):
        for rank in range(starts):
            values[i, rank], best[i, rank] = np.inf, -1
    for column in range(len(cost) - 1, -1, -1):
        i, value, chosen = facility[column], cost[column], members[first[column] : first[column + 1]]
        if not may_open[i]:
            continue
        for j in chosen:
            value -= duals[np.uint64(j)]
        if value < values[i, starts - 1] and _obeys(chosen, state[i]):
            rank = starts - 1
            while rank > 0 and values[i, rank - 1] > value:
                values[i, rank], best[i, rank] = values[i, rank - 1], best[i, rank - 1]
                rank -= 1
            values[i, rank], best[i, rank] = value, column


@step
def _obeys(members: Ints, state: States) -> bool:
    missing = 0
    for j in members:
        if state[j] == OUT:
            return False
        missing -= state[j] == IN
    for j in range(len(state)):
        missing += state[j] == IN
    return missing == 0

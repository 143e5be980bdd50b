"""Depth-first search along a line of customers, each of whom joins or not, under the whole independent law."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel, step
from flpbd.methods.branch_and_price.law_bound import UNREACHED, Line, Table, least_to_come, states
from flpbd.model.arrays import Bools, Floats, Ints, signed

_CELLS_PER_VISIT = 100  # what a node costs, besides the cells that it reads


class Best(NamedTuple):
    value: Floats  # [1], of the line's customers alone
    taken: Bools  # [place]


class _Seen(NamedTuple):
    """The last node that was searched at each place, with each mass before it."""

    cost: Floats  # [place, mass]
    short: Ints  # [place, mass]: of min_assigned
    so_far: Floats  # [row × mass, 2]
    dearest: Floats  # [place]: the largest penalty from there on, by its size


@kernel
def explore(
    line: Line, table: Table, start: int, goal: tuple[int, int, float, float], limits: tuple[int, float], best: Best
) -> tuple[bool, float, int]:
    """Whether the search ended, the bound at its root, and the cells that it took."""
    (need, lightest, level, noise), (most_cells, deadline), end = goal, limits, len(line.linear)
    # Row 0 holds the members before `start`, and row 1 + d the node at depth d.
    so_far, sums = np.zeros((end - start + 2, 2, states(line, end) + 1)), np.empty(table.width)
    cost, short, taken = np.zeros(end + 1), np.empty(end + 1, dtype=np.int64), np.ones(end, dtype=np.bool_)
    bounds, masses = np.empty((end + 1, 2)), np.empty((end + 1, 2, 2), dtype=np.int64)
    so_far[1, 0, 0], short[start], free = 1.0, need, np.zeros(end + 1, dtype=np.int64)
    for place in range(start):
        _pass(line, place, so_far[1], so_far[0], False)
        cost[start] += _pass(line, place, so_far[0], so_far[1], True)
    shape, joined = (end + 1, table.width), np.zeros(end + 1, dtype=np.int64)
    seen = _Seen(np.full(shape, np.inf), np.empty(shape, np.int64), np.empty((len(table.cost), 2)), np.zeros(end + 1))
    for place in range(end - 1, -1, -1):
        free[place] = free[place + 1] + line.is_free[place]
        seen.dearest[place] = max(seen.dearest[place + 1], abs(line.penalty[place]))
    spent = cost[start] + level * need
    budget = min(best.value[0] - noise - spent, UNREACHED / 2)
    root, first, last = least_to_come(line, table, start, so_far[1], (lightest, table.width - 1), budget, sums)
    root, place, cells, visits, is_new = root + spent, start, 0, 0, True
    while place >= start and (first <= last or not is_new):
        here, visits = so_far[place - start + 1], visits + 1
        if cells >= most_cells or (visits % 1024 == 0 and cpu_seconds() > deadline):
            return False, root, cells
        if place == end:
            value = cost[end] + least_to_come(line, table, end, here, (signed(0), signed(0)), 0.0, sums)[0]
            if value < best.value[0]:
                best.value[0] = value
                for each in range(end):
                    best.taken[each] = taken[each]
            place, is_new = place - 1, False
            continue
        node = cost[place], short[place], first, last
        if is_new and _is_dominated(line, table, seen, (place, joined[place]), node, here):
            place, is_new = place - 1, False
            continue
        below, is_free = so_far[place - start + 2], line.is_free[place]
        for joins in range(2 if is_new else 0):
            bounds[place, joins] = np.inf
            if joins or (is_free and short[place] <= free[place + 1]):
                spent = cost[place] + level * (short[place] - joins * is_free)
                spent += _pass(line, place, here, below, True) if joins else 0.0
                shift = table.mass[place] * joins
                reach = max(0, first - shift), last if last == table.width - 1 else last - shift
                budget = min(best.value[0] - noise - spent, UNREACHED / 2)
                bound, low, high = least_to_come(line, table, place + 1, below if joins else here, reach, budget, sums)
                bounds[place, joins] = spent + bound if low <= high else np.inf
                masses[place, joins, 0], masses[place, joins, 1] = low, high
                cells += _CELLS_PER_VISIT + states(line, place) * (4 + last - first)
        joins = 1 if bounds[place, 1] < bounds[place, 0] else 0
        if bounds[place, joins] >= best.value[0] - noise:
            place, is_new = place - 1, False
            continue
        bounds[place, joins], taken[place] = np.inf, joins
        cost[place + 1] = cost[place] + _pass(line, place, here, below, joins == 1)
        short[place + 1], first, last = short[place] - joins * is_free, masses[place, joins, 0], masses[place, joins, 1]
        joined[place + 1] = min(table.width - 1, joined[place] + joins * table.mass[place])
        place, is_new = place + 1, True
    return True, root, cells


@step
def _pass(line: Line, place: int, before: Floats, after: Floats, joins: bool) -> float:
    """Carry the chances of each number of calls past a customer. Returns the cost that its joining settles."""
    p, penalty, count = line.probability[place] * joins, line.penalty[place], states(line, place)
    chance_below = paid_below = 0.0
    for k in range(count + 1):
        chance, paid = (before[0, k], before[1, k]) if k < count else (0.0, 0.0)
        after[0, k] = (1 - p) * chance + p * chance_below
        after[1, k] = (1 - p) * paid + p * (paid_below + penalty * chance_below) if line.is_by_call else 0.0
        chance_below, paid_below = chance, paid
    if line.is_by_call or count <= line.capacity:
        return line.linear[place] * joins
    after[0, line.capacity] += after[0, count]
    return line.linear[place] * joins + p * penalty * before[0, line.capacity]


@step
def _is_dominated(
    line: Line, table: Table, seen: _Seen, at: tuple[int, int], node: tuple[float, int, int, int], so_far: Floats
) -> bool:
    """Whether every way to finish this node does as well after the one seen. If not, it takes that one's place.

    With one common probability, nodes of one mass have the same chances, and this makes the search a dynamic program.
    """
    (place, mass), (cost, short, lightest, heaviest), count = at, node, states(line, at[0])
    other = seen.so_far[table.first[place] * table.width + mass * count :]
    excess = seen.cost[place, mass] - cost
    if excess < np.inf and seen.short[place, mass] <= max(0, short):
        # `more` is how much likelier the other is to have k calls or more. One more call changes the cost by at most
        # the dearest penalty, and in the best order that change rises with k.
        more = total = worst = 0.0
        for k in range(count - 1, 0, -1):
            more += other[k, 0] - so_far[0, k]
            total += more
            worst = max(worst, total) if line.is_best_order else worst + abs(more)
        excess += worst * (abs(line.usual) + seen.dearest[place])
        for k in range(count if line.is_by_call else 0):
            paid, row, most = other[k, 1] - so_far[1, k], (table.first[place] + k) * table.width, -np.inf
            for chance in (table.most if paid > 0 else table.least)[row + lightest : row + heaviest + 1]:
                most = max(most, paid * chance)
            excess += most
        if excess <= 0:
            return True
    seen.cost[place, mass], seen.short[place, mass] = cost, short
    for k in range(count):
        other[k, 0], other[k, 1] = so_far[0, k], so_far[1, k]
    return False

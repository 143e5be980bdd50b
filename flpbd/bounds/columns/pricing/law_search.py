"""Depth-first search along a line of customers, each of whom joins or not, under a whole law."""

from typing import NamedTuple

import numpy as np

from flpbd.bounds.columns.pricing.law_bound import UNREACHED, BoundTable, Calls, Line, least_to_come, states
from flpbd.engines.jit import kernel, step
from flpbd.engines.work import Meter, is_stopped, spend
from flpbd.model.arrays import Bools, Floats, Ints, unsigned

CELL_NANOSECONDS = 0.7
_CELLS_PER_VISIT = 100  # what a node costs, besides the cells that it reads


class Best(NamedTuple):
    value: Floats  # [1], of the line's customers alone
    taken: Bools  # [place]


class _Seen(NamedTuple):
    """The last node that was searched at each place, with each mass before it."""

    cost: Floats  # [place, mass]
    short: Ints  # [place, mass]: of min_assigned
    so_far: Floats  # [row × mass × regime, 2]
    dearest: Floats  # [place]: the largest penalty from there on, by its size


@kernel
def explore(
    line: Line,
    table: BoundTable,
    start: int,
    goal: tuple[int, int, float, float],
    limits: tuple[float, Meter],
    best: Best,
) -> tuple[bool, float]:
    """Whether the search ended within so many cells, and the bound at its root."""
    (need, lightest, level, noise), (most_cells, meter), end = goal, limits, len(line.linear)
    # Row 0 holds the members before `start`, and row 1 + d the node at depth d.
    regimes, calls = len(line.weight), np.zeros(end + 1, dtype=np.int64)
    so_far = np.empty((end - start + 2, 2, regimes * (2 + (end if line.is_by_call else line.capacity))))
    sums = np.empty(table.width)
    cost, short, taken = np.zeros(end + 1), np.empty(end + 1, dtype=np.int64), np.ones(end, dtype=np.bool_)
    bounds, masses = np.empty((end + 1, 2)), np.empty((end + 1, 2, 2), dtype=np.int64)
    short[start], free = need, np.zeros(end + 1, dtype=np.int64)
    for r in range(regimes):
        so_far[1, 0, r], so_far[1, 1, r] = line.weight[r], 0.0
    for place in range(start):
        _pass(line, place, Calls(so_far[1], calls[start]), so_far[0], False)
        added, calls[start] = _pass(line, place, Calls(so_far[0], calls[start]), so_far[1], True)
        cost[start] += added
    shape, joined = (end + 1, table.width), np.zeros(end + 1, dtype=np.int64)
    seen = _Seen(np.full(shape, np.inf), np.empty(shape, np.int64), np.empty((len(table.cost), 2)), np.zeros(end + 1))
    for place in range(end - 1, -1, -1):
        free[place] = free[place + 1] + line.is_free[place]
        seen.dearest[place] = max(seen.dearest[place + 1], abs(line.penalty[place]))
    spent = cost[start] + level * need
    budget = min(best.value[0] - noise - spent, UNREACHED / 2)
    root, first, last = least_to_come(
        line, table, start, Calls(so_far[1], calls[start]), (lightest, table.width - 1), budget, sums
    )
    root, place, cells, is_new = root + spent, start, 0, True
    while place >= start and (first <= last or not is_new):
        here = Calls(so_far[place - start + 1], calls[place])
        if cells >= most_cells or is_stopped(meter):
            return False, root
        if place == end:
            value = cost[end] + _refusals_by_call(line, here)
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
                added, most = _pass(line, place, here, below, True) if joins else (0.0, here.most)
                spent, shift, after = (
                    spent + added,
                    table.mass[place] * joins,
                    Calls(below if joins else here.sums, most),
                )
                reach = max(0, first - shift), last if last == table.width - 1 else last - shift
                budget = min(best.value[0] - noise - spent, UNREACHED / 2)
                bound, low, high = least_to_come(line, table, place + 1, after, reach, budget, sums)
                bounds[place, joins] = spent + bound if low <= high else np.inf
                masses[place, joins, 0], masses[place, joins, 1] = low, high
                read = _CELLS_PER_VISIT + (1 + most) * regimes * (4 + last - first)
                cells += read
                spend(meter, CELL_NANOSECONDS * read)
        joins = 1 if bounds[place, 1] < bounds[place, 0] else 0
        if bounds[place, joins] >= best.value[0] - noise:
            place, is_new = place - 1, False
            continue
        bounds[place, joins], taken[place] = np.inf, joins
        added, calls[place + 1] = _pass(line, place, here, below, joins == 1)
        cost[place + 1] = cost[place] + added
        short[place + 1], first, last = short[place] - joins * is_free, masses[place, joins, 0], masses[place, joins, 1]
        joined[place + 1] = min(table.width - 1, joined[place] + joins * table.mass[place])
        place, is_new = place + 1, True
    return True, root


@step
def _pass(line: Line, place: int, before: Calls, after: Floats, joins: bool) -> tuple[float, int]:
    """Carry the chances past a customer. Returns the cost that its joining settles, and the most calls after it."""
    regimes, penalty, sums = unsigned(len(line.weight)), line.penalty[place], before.sums
    size, p = unsigned(before.most + 1) * regimes, line.probability[place]
    for x in range(size):
        after[0, x], after[1, x] = sums[0, x], sums[1, x]
    if not joins:
        return 0.0, before.most
    for r in range(regimes):
        after[0, size + r] = after[1, size + r] = 0.0
    for k in range(unsigned(before.most + 1)):
        for r in range(regimes):
            x = k * regimes + r
            after[0, x] *= 1 - p[r]
            after[1, x] *= 1 - p[r]
    is_full, refused = not line.is_by_call and before.most == line.capacity, 0.0
    for k in range(unsigned(before.most + 1 - is_full)):
        for r in range(regimes):
            x = k * regimes + r
            after[0, x + regimes] += p[r] * sums[0, x]
            after[1, x + regimes] += p[r] * (sums[1, x] + penalty * sums[0, x]) if line.is_by_call else 0.0
    for r in range(regimes if is_full else unsigned(0)):
        x = size - regimes + r
        after[0, x], refused = after[0, x] + p[r] * sums[0, x], refused + p[r] * sums[0, x]
    return line.linear[place] + penalty * refused, before.most + 1 - is_full


@step
def _refusals_by_call(line: Line, so_far: Calls) -> float:
    """The penalties that only the end of the line settles."""
    cost, regimes = 0.0, len(line.weight)
    for k in range(line.capacity + 1, so_far.most + 1):
        for x in range(k * regimes, (k + 1) * regimes):
            cost += (k - line.capacity) * (line.usual * so_far.sums[0, x] + so_far.sums[1, x] / k)
    return cost


@step
def _is_dominated(
    line: Line, table: BoundTable, seen: _Seen, at: tuple[int, int], node: tuple[float, int, int, int], so_far: Calls
) -> bool:
    """Whether every way to finish this node does as well after the one seen. If not, it takes that one's place.

    With one common probability, nodes of one mass have the same chances, and this makes the search a dynamic program.
    """
    (place, mass), (cost, short, lightest, heaviest), regimes = at, node, len(line.weight)
    if so_far.most > line.most_calls:
        return False
    count, known, sums = states(line, place) * regimes, (so_far.most + 1) * regimes, so_far.sums
    other = seen.so_far[table.first[place] * regimes * table.width + mass * count :]
    excess = seen.cost[place, mass] - cost
    if excess < np.inf and seen.short[place, mass] <= max(0, short):
        # `more` is how much likelier the other is to have k calls or more. One more call changes the cost by at most
        # the dearest penalty, and in the best order that change rises with k.
        for r in range(regimes):
            more = total = worst = 0.0
            for x in range(count - regimes + r, r, -regimes):
                more += other[x, 0] - (sums[0, x] if x < known else 0.0)
                total += more
                worst = max(worst, total) if line.is_best_order else worst + abs(more)
            excess += worst * (abs(line.usual) + seen.dearest[place])
        for x in range(count if line.is_by_call else 0):
            paid, most = other[x, 1] - (sums[1, x] if x < known else 0.0), -np.inf
            row = (table.first[place] * regimes + x) * table.width
            for chance in (table.most if paid > 0 else table.least)[row + lightest : row + heaviest + 1]:
                most = max(most, paid * chance)
            excess += most
        if excess <= 0:
            return True
    seen.cost[place, mass], seen.short[place, mass] = cost, short
    for x in range(count):
        other[x, 0], other[x, 1] = (sums[0, x], sums[1, x]) if x < known else (0.0, 0.0)
    return False

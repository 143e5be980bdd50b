"""The cheapest column of one facility under a whole law, by depth-first branch and bound.

Marginal costs first decide most customers. `law_search` then takes the others in a fixed order, with the bounds of
`law_bound`. If it takes longer than their table did, it starts again with finer steps of mass.
"""

import math

import numpy as np

from flpbd.bounds.columns.pricing.fixing import Column, cheapest_choice, fix_by_marginal_costs
from flpbd.bounds.columns.pricing.law_bound import BoundTable, Line, fill_table
from flpbd.bounds.columns.pricing.law_line import Masses, line_for
from flpbd.bounds.columns.pricing.law_search import CELL_NANOSECONDS, Best, explore
from flpbd.engines.jit import kernel
from flpbd.engines.work import Work
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.recourse.loads import Loads, joining, load_set
from flpbd.recourse.queues import FREE, IN, OUT, Queues, States
from flpbd.recourse.tabu_search import new_tabu

_MOST_CELLS = 2**23  # and twice as many for several regimes
_SPARE_CELLS = 30_000  # for a search, since making even a small table takes that long
_FIRST_STEPS, _FINER, _MOST_STEPS = 8, 4, 100  # of mass, in the largest probability
_ROUNDING = 2e-15  # of the duals. It is within what the Lagrangian bound allows for.


class LawPricing:
    """Exact pricing under a whole law, with the same interface as `ScenarioPricing`."""

    def __init__(self, queues: Queues, min_assigned: Ints, work: Work) -> None:
        self._work = work
        self._queues, self._min_assigned, self._tabu = queues, min_assigned, new_tabu(queues, min_assigned)
        self._frequency = queues.probability @ queues.regimes
        # Most of it is never touched, and so never resident.
        self._room = np.empty(_MOST_CELLS * (2 if queues.regimes[1:].any() else 1))
        is_any_order = queues.rank.max(axis=1) == 0
        self._order = np.where(is_any_order[:, None], -self._frequency, queues.rank).argsort(kind="stable")
        self._is_any_order = is_any_order.tolist()

    def cheapest_column(self, facility: int, duals: Floats, state: States, cutoff: float, budget: float) -> Column:
        queues, state, smallest = self._queues, state.copy(), self._min_assigned[facility]
        members = np.empty(len(duals), dtype=bool)
        value, bound, level = _decide(
            queues, self._tabu.loads, self._frequency, facility, duals, state, (smallest, cutoff), members
        )
        self._work.spend(15_000 if bound >= value else 200_000)
        if bound >= value:
            return Column(value, members, value)
        order = self._order[facility][state[self._order[facility]] != OUT]
        if self._is_any_order[facility]:
            order = order[(state[order] == FREE).argsort(kind="stable")]
        (line, masses), setup = line_for(queues, self._tabu, facility, duals, state, order), queues.setup[facility]
        best = Best(np.array([value - setup]), np.zeros(len(order), dtype=bool))
        goal = smallest - (state == IN).sum(), _ROUNDING * np.abs(duals).sum()
        search = _Search(line, masses, best, goal, self._room, self._work)
        is_done = search.widest > 0 and search.run(level, budget)
        if best.value[0] < value - setup:
            value, members = min(value, setup + best.value[0]), np.bincount(order[best.taken], minlength=len(duals)) > 0
        return Column(
            value, members, value if is_done else min(value, max(bound, setup + search.bound)), search.widest > 0
        )


class _Search:
    """The search for a set with at least `need` free customers that is cheaper than `best` by more than `noise`."""

    def __init__(
        self, line: Line, masses: Masses, best: Best, goal: tuple[int, float], room: Floats, work: Work
    ) -> None:
        self._line, self._best, self._need, self._noise, self._room = line, best, max(0, int(goal[0])), goal[1], room
        self._masses, self._work = masses, work
        self._start, places = int(line.is_free.argmax()), np.arange(len(line.linear) + 1)
        rows = (1 + np.minimum(places, line.most_calls)) * (places >= self._start)
        self._first, self._rows = rows.cumsum() - rows, int(rows.sum()) * len(line.weight)
        self._parts = 3 if line.is_by_call else 1
        self.widest = len(room) // (self._parts * self._rows)  # the most masses that a table has room for
        self.bound = -math.inf

    def run(self, level: float, budget: float) -> bool:
        """Whether it ended within `budget` of work."""
        chances, widest, until = self._masses.each, self.widest, self._work.done + budget
        unit = chances.max() or 1.0
        # Masses far above a good column's are dear anyway, so they need not be told apart.
        heavy = max(1.5 * self._masses.usual + 2 * unit, np.sort(chances)[::-1][: self._need + 2].sum())
        is_common = chances[chances > 0].min(initial=unit) == unit  # and then no mass is rounded
        span, first = min(heavy, chances.sum()) / unit, 1 if is_common else _FIRST_STEPS
        steps = float(first)
        while True:
            is_finest = steps * span + 2 > widest or steps > (first if is_common else _MOST_STEPS)
            table = self._table(chances / unit * min(steps, (widest - 1) / max(1, span)), steps * span, widest)
            if steps == first * _FINER and self._need > 1:
                level = self._best_level(table, level)
            self._fill(table, level)
            left, size = (until - self._work.done) * 1e9 / CELL_NANOSECONDS, self._parts * self._rows * table.width
            is_last = is_finest or left < (2 + _FINER) * size
            is_done = self._explore(table, level, left if is_last else 2 * size + _SPARE_CELLS)
            if is_done or is_last:
                return is_done
            steps *= _FINER

    def _table(self, masses: Floats, span: float, widest: int) -> BoundTable:
        whole = masses.round().astype(np.int64)
        width = min(widest, 2 + int(span), 1 + int(whole.sum()))
        size = self._rows * width
        parts = (self._room[part * size :][: size * (part < self._parts)] for part in range(3))
        return BoundTable(np.minimum(whole, width - 1), self._first, width, *parts)

    def _fill(self, table: BoundTable, level: float) -> None:
        fill_table(self._line, table, self._start, level)
        self._work.spend(40_000 + CELL_NANOSECONDS * self._parts * len(table.cost))
        self._work.check()

    def _explore(self, table: BoundTable, level: float, cells: float) -> bool:
        masses = np.sort(table.mass[self._line.is_free])
        goal = self._need, min(int(masses[: self._need].sum()), table.width - 1), float(level), self._noise
        limits = float(cells), self._work.meter
        is_done, self._root = explore(self._line, table, self._start, goal, limits, self._best)
        self.bound = max(self.bound, self._root)
        return is_done

    def _best_level(self, table: BoundTable, level: float) -> float:
        """The dual of min_assigned. The bound is concave in it, and seldom rises from the first guess."""

        def bound_at(level: float) -> float:
            self._fill(table, level)
            self._explore(table, level, 0)
            return self._root

        line = self._line
        move, highest = np.abs(line.linear[line.is_free]).mean() / 32, bound_at(level)
        has_overshot = False
        for turn in range(12):
            if level + move >= 0 and (bound := bound_at(level + move)) > highest:
                level, highest, move = level + move, bound, move if has_overshot else 2 * move
            elif turn == 0 and level == 0:
                break
            else:
                has_overshot, move = True, -move / 1.6
        return level


def load_kernels(queues: Queues) -> None:
    """Call each kernel once, since the warm-up's tiny solve may end before any search."""
    n = len(queues.probability)
    pricing = LawPricing(queues, np.zeros(len(queues.setup), dtype=np.int64), work := Work())
    state = np.full(n, FREE, dtype=np.int8)
    pricing.cheapest_column(0, np.zeros(n), state, 0.0, 0.0)
    line = line_for(queues, pricing._tabu, 0, np.zeros(n), state, np.arange(n))
    _Search(*line, Best(np.zeros(1), np.zeros(n, dtype=bool)), (0, 0.0), pricing._room, work).run(0.0, 0.0)


@kernel
def _decide(
    queues: Queues,
    loads: Loads,
    frequency: Floats,
    i: int,
    duals: Floats,
    state: States,
    goal: tuple[int, float],
    best_members: Bools,
) -> tuple[float, float, float]:
    """Fix in `state` what marginal costs decide. Returns the best value seen, a bound, and the dual of min_assigned.

    A call adds at most one refusal. In the best order, it adds no less to a set than to any part of it.
    """
    (smallest, best), n = goal, len(duals)
    least, most, scratch, members = np.zeros(n), np.zeros(n), np.empty(n + 1), np.empty(n, dtype=np.bool_)
    while True:
        need, free, lowest, highest, cost = smallest, 0, 0.0, 0.0, 0.0
        for j in range(n):
            members[j] = state[j] == IN
            need, free, cost = need - members[j], free + (state[j] == FREE), cost - duals[j] * members[j]
            if state[j] != OUT and frequency[j] > 0:
                lowest, highest = min(lowest, queues.charged[i, j]), max(highest, queues.charged[i, j])
        cost += load_set(queues, loads, i, members)
        if need <= 0 and cost < best:
            best = cost
            for j in range(n):
                best_members[j] = members[j]
        if max(need, 1) > free:
            return best, best, 0.0
        can_overflow = smallest - need + free > queues.capacity[i]
        for j in range(n):
            if state[j] == FREE:
                p, base = frequency[j] * can_overflow, queues.base[i, j]
                if queues.is_best_order[i]:
                    cheapest, dearest = joining(queues, loads, i, j, -1), base + p * queues.charged[i, j]
                else:
                    cheapest, dearest = base + p * lowest, base + p * highest
                least[j], most[j] = cheapest - duals[j], dearest - duals[j]
        choice, level, _ = cheapest_choice(least, state, need, scratch)
        fixed = fix_by_marginal_costs(state, least, most, need, best - cost, scratch)
        if fixed <= 0:
            return best, best if fixed < 0 else cost + choice, level

"""Column generation at one node, with pricing by local search.

The duals are stabilised by a box, as in R. E. Marsten, W. W. Hogan and J. W. Blankenship, "The Boxstep method for
large-scale optimization", Operations Research 23(3), 1975.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.columns.master import Master, Solution
from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.bounds.columns.pool import column_values
from flpbd.bounds.node import Fractional, Incumbent, Node
from flpbd.engines.work import Work
from flpbd.model.arrays import Floats
from flpbd.model.scaling import CEILING

_TOLERANCE = 1e-6  # of a reduced cost, and above the LP's own
_WIDER = 3
_EARLY_SHORTFALL = 0.6


def loose_share(parameters: PricingParameters, work: Work) -> float:
    """The share of its gap that a node may leave unproven if it will be split. A short solve is mostly splitting."""
    return parameters.shortfall + _EARLY_SHORTFALL / (1 + work.done)


class Generation:
    """The LP's duals stay in a box around the center: the best duals so far, and the node's `column_duals`."""

    def __init__(
        self,
        function: ColumnFunction,
        node: Node,
        units: Floats,
        parameters: PricingParameters,
        scip_parameters: Mapping[str, Any],
        work: Work,
    ) -> None:
        assert node.column_duals is not None
        self._function, self._parameters, self._work, self.node = function, parameters, work, node
        self._master = Master(function.domain, function.pool, scip_parameters, work)
        self._values = function.pool.cost.copy()
        self._center, self._effort = node.column_duals, 0.0
        self._width = parameters.box * np.abs(self._center).sum().clip(1) / units.sum() * units
        self._master.set_box(self._center, self._width)
        self._estimate = function.estimate(self._center, parameters.quick_patience)
        self._add_best(self._center, np.full(len(self._values), np.inf), max(1, parameters.start_columns))

    def run(self, incumbent: Incumbent, until: float, effort: float) -> tuple[bool, Fractional | None]:
        """Whether it has ended by `until`, and the LP's plan, unless the node looks closed or the LP has failed.

        Local search gets the work `effort` to find a column, before it gives up.
        """
        solution, is_over, self._effort = None, False, effort
        self._estimate = self._function.estimate(self._center, 0)
        while not is_over and (solution is None or self._work.done < until):
            if self._estimate >= incumbent.cost and self._confirmed() >= incumbent.cost:
                return True, None
            if (solution := self._master.solve()) is None:
                return True, None
            is_over = self._is_near_enough(solution, incumbent) or not (self._price(solution) or self._widen(solution))
            self.node.column_duals = self._center
        if solution is None or (solution.is_boxed and not is_over):
            return False, None
        for i, members, _ in zip(*self._master.used_columns(solution), strict=True):
            self._function.add(int(i), members)
        return is_over, self._master.fractional(solution)

    def _confirmed(self) -> float:
        self._estimate = self._search_hard(self._center)
        return self._estimate

    def _search_hard(self, duals: Floats) -> float:
        """The estimate, after tabu searches from ever more starts that go on until one of them lowers it."""
        patience, until = self._parameters.last_patience * min(len(duals), 300) // 4, self._work.done + self._effort
        first = estimate = self._function.estimate(duals, 0)
        starts = self._parameters.last_starts
        while self._work.done < until and estimate >= first - _TOLERANCE:
            estimate, starts = self._function.estimate(duals, patience, starts), starts + 1
        return estimate

    def _is_near_enough(self, solution: Solution, incumbent: Incumbent) -> bool:
        """A node that will be split anyway needs no optimal LP."""
        allowed = loose_share(self._parameters, self._work) * (incumbent.cutoff - solution.value)
        if solution.is_boxed or solution.value - self._estimate >= allowed:
            return False
        return not self._master.fractional(solution).is_whole

    def _price(self, solution: Solution) -> bool:
        """Whether it adds a column, by a quick search or else by a hard one."""
        function, duals, quick = self._function, solution.duals, self._parameters.quick_patience
        for is_hard in (False, True):
            estimate = self._search_hard(duals) if is_hard else function.estimate(duals, quick)
            if estimate <= self._estimate:  # the new columns may show that the center is worse than it looked
                self._estimate = function.estimate(self._center, 0)
            if estimate > self._estimate:
                self._center, self._estimate = duals, estimate
            if self._add_best(duals, solution.thresholds - _TOLERANCE, 2):
                return True
        self._center, self._estimate = duals, estimate
        return False

    def _widen(self, solution: Solution) -> bool:
        if not solution.is_boxed or self._width.min() > CEILING:
            return False
        self._width = _WIDER * self._width
        self._master.set_box(self._center, self._width)
        return True

    def _add_best(self, duals: Floats, thresholds: Floats, count: int) -> bool:
        """Add up to so many of each facility's columns that beat its threshold."""
        pool, values = self._function.pool, self._values
        column_values(pool, duals, values)
        values[pool.is_in_lp] = np.inf
        slots = values.argpartition(min(count, values.shape[1] - 1), axis=1)[:, :count]
        is_added = np.take_along_axis(values, slots, axis=1) < thresholds[:, None]
        self._work.spend(30_000 + 15 * values.size)
        if is_added.any():
            self._master.add(is_added.nonzero()[0], slots[is_added])
        return bool(is_added.any())

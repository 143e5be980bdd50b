"""The Benders master LP: the first stage, and one cost per group of scenarios, which cuts hold up.

Its columns are y, x, the groups' costs, and two dear slack variables per customer, which keep it feasible.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flpbd.bounds.benders.cuts import Cuts
from flpbd.bounds.domain import Domain
from flpbd.engines.linear_program import new_lp, solve_lp
from flpbd.engines.work import Work
from flpbd.model.arrays import Floats, Ints
from flpbd.model.scaling import CEILING

_SMALLEST_COEFFICIENT = 1e-7
_SLACK = 1e-6


class Point(NamedTuple):
    y: Floats  # [facility]
    x: Floats  # [customer, facility]
    costs: Floats  # [group]
    value: float


class Cut(NamedTuple):
    group: int
    constant: float
    coefficients: Floats  # on y, and then on x


@dataclass(slots=True)
class _Row:
    """A row that can be added and dropped: a cut, or x ≤ y for one pair."""

    cut: Cut | None
    side: float
    entries: int
    age: int = 0


class Master:
    def __init__(
        self, setup: Floats, min_assigned: Ints, cuts: Cuts, scip_parameters: Mapping[str, Any], work: Work
    ) -> None:
        (n, m), groups = cuts.pair.shape, len(cuts.constant)
        self._is_pair, self._work, self._lp = cuts.pair >= 0, work, new_lp(scip_parameters, scaling=1)
        customers, self._facilities = self._is_pair.nonzero()
        self._first_cost, self._fixed_rows, self._groups = m + len(customers), n + m + 1, groups
        self._rows: list[_Row] = []
        self._lower, self._upper = np.zeros(self._first_cost), np.ones(self._first_cost)
        infinity = self._lp.infinity()
        self._lp.addRows([[]] * self._fixed_rows, [1.0] * n + [0.0] * (m + 1), [1.0] * n + [infinity] * (m + 1))
        y = [[(n + i, -float(least))] * bool(least) + [(n + m, 1.0)] for i, least in enumerate(min_assigned.tolist())]
        x = [[(j, 1.0), (n + i, 1.0)] for j, i in zip(customers.tolist(), self._facilities.tolist(), strict=True)]
        self._lp.addCols(y + x, setup.tolist() + [0.0] * len(x), ubs=self._upper.tolist())
        slacks = [[(j, sign)] for sign in (1.0, -1.0) for j in range(n)]
        self._lp.addCols([[]] * groups + slacks, [1.0] * groups + [2 * CEILING] * len(slacks))

    @property
    def cuts(self) -> list[Cut]:
        return [row.cut for row in self._rows if row.cut]

    def restrict(self, domain: Domain) -> None:
        must_open, may_open, fewest, most = domain.openings
        lower = np.concatenate([must_open, np.zeros(len(self._facilities))])
        upper = np.concatenate([may_open, domain.pairs.T[self._is_pair]], dtype=np.float64)
        for column in ((lower != self._lower) | (upper != self._upper)).nonzero()[0].tolist():
            self._lp.chgBound(column, lower.item(column), upper.item(column))
        self._lower, self._upper = lower, upper
        self._lp.chgSide(self._fixed_rows - 1, fewest, most)

    def solve(self) -> Point | None:
        """Few of the rows x ≤ y are ever tight, so they enter only when violated."""
        m, lp = self._is_pair.shape[1], self._lp
        while True:
            entries = 2 * self._first_cost + sum(row.entries for row in self._rows)
            if not solve_lp(lp, self._work, 10_000 + 80 * lp.nrows() + 1.8 * entries, dual=True):
                return None
            values = np.array(lp.getPrimal())
            y, x = values[:m], values[m : self._first_cost]
            if not (violated := (x > y[self._facilities] + _SLACK).nonzero()[0].tolist()):
                break
            lp.addRows([[(self._facilities.item(pair), 1.0), (m + pair, -1.0)] for pair in violated])
            self._rows += [_Row(None, 0.0, 2) for _ in violated]
        assigned = np.zeros(self._is_pair.shape)
        assigned[self._is_pair] = x
        return Point(y, assigned, values[self._first_cost :][: self._groups], lp.getObjVal())

    def duals(self) -> tuple[Floats, list[tuple[float, Cut]]]:
        """The duals of the customers' rows, and of each cut that has one."""
        duals = self._lp.getDual()
        rows = zip(duals[self._fixed_rows :], self._rows, strict=True)
        return np.array(duals[: len(self._is_pair)]), [(dual, row.cut) for dual, row in rows if row.cut and dual > 0]

    def drop_old_rows(self, cut_age: int) -> None:
        """Drop the rows that have been slack for more than so many rounds. The LP must be solved."""
        for row, activity in zip(self._rows, self._lp.getActivity()[self._fixed_rows :], strict=True):
            row.age = row.age + 1 if activity > row.side + _SLACK * (1 + abs(row.side)) else 0
        end = len(self._rows)
        while end > 0:
            start = end
            while start > 0 and self._rows[start - 1].age > cut_age:
                start -= 1
            if start < end:
                self._lp.delRows(self._fixed_rows + start, self._fixed_rows + end - 1)
                del self._rows[start:end]
            end = start - 1

    def add_cuts(self, cuts: list[Cut]) -> None:
        rows = []
        for cut in cuts:
            columns = (cut.coefficients >= _SMALLEST_COEFFICIENT).nonzero()[0]
            entries = zip(columns.tolist(), cut.coefficients[columns].tolist(), strict=True)
            rows.append([*entries, (self._first_cost + cut.group, 1.0)])
        self._lp.addRows(rows, [cut.constant for cut in cuts])
        self._rows += [_Row(cut, cut.constant, len(row)) for cut, row in zip(cuts, rows, strict=True)]
        self._work.spend(100_000 + 150 * sum(map(len, rows)))

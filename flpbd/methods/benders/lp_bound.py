"""A bound from an LP's duals that holds however inexact they are.

For rows lhs ≤ Az ≤ rhs and any multipliers u, cost·z = u·Az + (cost − uA)·z. Both terms have a least value, given the
rows' sides and the variables' bounds. With no costs, a positive result shows that the rows have no solution.

A. Neumaier and O. Shcherbina, "Safe bounds in linear and mixed-integer linear programming", Mathematical Programming
99(2), 2004.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, Model
from pyscipopt.scip import Column

from flpbd.model.arrays import Bools, Floats, Ints

# The share of the terms' sizes that rounding can account for, with a wide margin.
_ROUNDING = 1e-14
# A value is ruled out only if it costs this share more than the incumbent, since reduced costs are rounded too.
_FIXING_MARGIN = 1e-9


class Row(NamedTuple):
    columns: Ints
    coefficients: Floats
    lhs: float
    rhs: float


class Proof(NamedTuple):
    """No plan at a node that beats the incumbent costs less than `bound`.

    Each step of a whole variable away from its cheaper end adds at least the size of its `reduced` cost.
    """

    bound: float
    reduced: Floats  # [column of the LP], and 0 for a variable that is not whole
    lower: Floats
    upper: Floats

    def narrowed(self, incumbent: float) -> tuple[Floats, Floats]:
        """The variables' lower and upper bounds among the plans that cost less than `incumbent`."""
        slack = max(0.0, incumbent * (1 + _FIXING_MARGIN) - self.bound)
        is_narrowed = np.abs(self.reduced) * (self.upper - self.lower) > slack
        steps = np.floor(slack / np.where(is_narrowed, np.abs(self.reduced), 1))
        return (
            np.where(is_narrowed & (self.reduced < 0), self.upper - steps, self.lower),
            np.where(is_narrowed & (self.reduced > 0), self.lower + steps, self.upper),
        )


class LpBound:
    """For an LP whose columns stay, whose rows hold for every plan, and in which no two rows share a name.

    A variable with no upper bound must be a term of the objective, with the coefficient 1.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._rows: dict[str, Row] = {}
        self._columns: list[Any] = []
        self._costs: Floats = np.empty(0)
        self._is_whole: Bools = np.empty(0, dtype=bool)
        self._positions: Ints | None = None

    def remember(self, rows: dict[str, Row], variables: list[Any]) -> None:
        """Spares reading rows back from SCIP. Their columns index `variables`, which are the same each time."""
        if self._positions is None:
            self._positions = np.array([variable.getCol().getLPPos() for variable in variables])
        for name, row in rows.items():
            self._rows[name] = row._replace(columns=self._positions[row.columns])

    def at_current_node(self) -> Proof | None:
        """None if the LP has not been solved."""
        status = self._model.getLPSolstat()
        if status in (SCIP_LPSOLSTAT.OPTIMAL, SCIP_LPSOLSTAT.OBJLIMIT):
            return self._least_value(is_ray=False)
        if status == SCIP_LPSOLSTAT.INFEASIBLE:
            ray = self._least_value(is_ray=True)
            return Proof(math.inf if ray.bound > 0 else 0.0, np.zeros_like(ray.reduced), ray.lower, ray.upper)
        return None

    def _least_value(self, is_ray: bool) -> Proof:
        model = self._model
        if not self._columns:
            self._columns = model.getLPColsData()
            self._costs = np.array([column.getObjCoeff() for column in self._columns])
            self._is_whole = np.array([column.isIntegral() for column in self._columns])
        columns, rows = self._columns, model.getLPRowsData()
        if len(self._rows) > 3 * len(rows):
            self._rows = {name: self._rows[name] for row in rows if (name := row.name) in self._rows}
        reduced = np.zeros(len(columns)) if is_ray else self._costs.copy()
        terms = []
        for lp_row in rows:
            if dual := lp_row.getDualfarkas() if is_ray else lp_row.getDualsol():
                row = self._read(lp_row)
                if not model.isInfinity(abs(side := row.lhs if dual > 0 else row.rhs)):
                    terms.append(dual * side)
                    reduced[row.columns] -= dual * row.coefficients
        lower, upper = (np.fromiter(map(side, columns), float, len(columns)) for side in (Column.getLb, Column.getUb))
        bounded = upper < model.infinity()
        terms += (reduced * np.where(bounded & (reduced < 0), upper, lower)).tolist()
        # Together, the unbounded variables are below the incumbent's cost.
        terms.append(reduced[~bounded].min(initial=0) * model.getPrimalbound())
        rounding = _ROUNDING * math.fsum(map(abs, terms))
        return Proof(math.fsum(terms) - rounding, np.where(self._is_whole, reduced, 0.0), lower, upper)

    def _read(self, row: Any) -> Row:
        if (name := row.name) not in self._rows:
            columns = np.array([column.getLPPos() for column in row.getCols()], dtype=np.int64)
            constant = row.getConstant()
            self._rows[name] = Row(columns, np.array(row.getVals()), row.getLhs() - constant, row.getRhs() - constant)
        return self._rows[name]

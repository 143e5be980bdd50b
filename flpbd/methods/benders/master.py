"""The Benders master in SCIP: the first stage, and one cost per group of scenarios, which cuts hold up."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, Variable, quicksum

from flpbd.methods.benders.cuts import Cuts
from flpbd.methods.benders.lp_bound import Row
from flpbd.methods.formulations.openings import opening_variables
from flpbd.methods.recourse.transport import Network
from flpbd.model.arrays import Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed

_PARAMETERS = {
    # Until the cuts are there, the rows at hand do not tell which solutions are alike or dominated.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
    # These would close nodes and fix variables on the LP's word, leaving nothing to check.
    "lp/disablecutoff": 1,
    "propagating/redcost/freq": -1,
    "propagating/rootredcost/freq": -1,
    "misc/scaleobj": False,
    "limits/gap": 0,
    "presolving/maxrestarts": 0,
    "separating/maxstallroundsroot": -1,
    "separating/maxstallrounds": -1,
    "separating/maxcuts": 10**4,
    "constraints/linear/sepafreq": 1,
    "numerics/dualfeastol": 1e-6,
    "lp/presolving": False,
    "nodeselection/bfs/stdpriority": 10**6,
    "branching/pscost/priority": 10**6,
}
# SCIP would drop a smaller coefficient, and so tighten the cut by a hair.
_SMALLEST_COEFFICIENT = 1e-7
# SCIP rounds a coefficient that is this near a whole number. A plan meets at most one per facility and customer.
_SNAPPING = 1e-9


class Point(NamedTuple):
    y: Floats  # [facility]
    x: Floats  # [customer, facility]
    costs: Floats  # [group]

    def plan(self) -> Plan:
        """Of a point that is whole."""
        return Plan(tuple((self.y > 0.5).nonzero()[0].tolist()), tuple(self.x.argmax(axis=1).tolist()))


class Master:
    def __init__(self, model: Model, network: Network, allowed: Allowed, cuts: Cuts, cut_age: int) -> None:
        n, m = network.service.shape
        self.model = model
        self._shape, self._pair, self._group = (n, m), cuts.pair, cuts.group
        self._first_cost = m + cuts.on_x.shape[1]
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams(_PARAMETERS | {"lp/rowagelimit": cut_age})

        y, self.count = opening_variables(model, allowed, network.setup)
        x = [{i: model.addVar(vtype="B") for i in row.nonzero()[0].tolist()} for row in allowed.pairs.T]
        costs = [model.addVar(obj=1) for _ in cuts.constant]
        self.variables = [*y, *(variable for row in x for variable in row.values()), *costs]
        for row in x:
            model.addCons(quicksum(row.values()) == 1)
            for i, assigned in row.items():
                # Few of these are ever tight, so they enter the LP only when violated.
                model.addCons(assigned <= y[i], initial=False, removable=True)
        for i in (allowed.may_open & (allowed.min_assigned > 0)).nonzero()[0].tolist():
            model.addCons(quicksum(row[i] for row in x if i in row) >= int(allowed.min_assigned[i]) * y[i])
        model.addCons(quicksum(y) == self.count)
        model.chgVarBranchPriority(self.count, 2)
        for opened in y:
            model.chgVarBranchPriority(opened, 1)
        self._originals = self.variables
        self._cut_numbers = itertools.count()

    def transform(self) -> None:
        self.variables = list(map(self.model.getTransformedVar, self._originals))

    def lock(self, lock_type: int, positive: int, negative: int) -> None:
        """Tell SCIP that changing any variable may break the scenarios' costs. Without locks it would fix them."""
        for variable in map(self.model.getTransformedVar, self._originals):
            self.model.addVarLocksType(variable, lock_type, positive + negative, positive + negative)

    def point(self, solution: Any = None) -> Point:
        """Of `solution`, or else of the current LP."""
        if solution is None:
            values = np.fromiter(map(Variable.getLPSol, self.variables), float, len(self.variables))
        else:
            values = np.array([self.model.getSolVal(solution, variable) for variable in self._originals])
        return Point(*self._first_stage(values), values[self._first_cost :])

    def _first_stage(self, values: Floats) -> tuple[Floats, Floats]:
        m = self._shape[1]
        return values[:m], np.where(self._pair >= 0, values[m + self._pair], 0.0)

    def upper_bounds(self) -> tuple[Floats, Floats]:
        """Of y and x at the current node."""
        return self._first_stage(np.array([variable.getUbLocal() for variable in self.variables[: self._first_cost]]))

    def solution(self, plan: Plan, scenario_costs: Floats) -> Any:
        (n, m), solution = self._shape, self.model.createOrigSol()
        for index in [*plan.open, *(m + self._pair[np.arange(n), plan.assignment]).tolist()]:
            solution[self._originals[index]] = 1
        costs = np.bincount(self._group, scenario_costs)
        for variable, cost in zip(self._originals[self._first_cost :], costs, strict=True):
            solution[variable] = cost
        solution[self.count] = len(plan.open)
        return solution

    def best_plan(self) -> tuple[Plan, float]:
        solution = self.model.getBestSol()
        return self.point(solution).plan(), self.model.getSolObjVal(solution)

    def add_cuts(self, cuts: Cuts, groups: Ints) -> dict[str, Row]:
        """Returns the rows over `variables`, by their names."""
        coefficients = np.hstack([cuts.on_y[groups], cuts.on_x[groups]])
        kept = coefficients >= _SMALLEST_COEFFICIENT
        sides = cuts.constant[groups] - coefficients.sum(axis=1, where=~kept) - _SNAPPING * (sum(self._shape) + 1)
        rows = {}
        for group, values, is_kept, lhs in zip(groups.tolist(), coefficients, kept, sides.tolist(), strict=True):
            columns = np.concatenate([is_kept.nonzero()[0], (len(values) + group,)])
            name = f"cut_{next(self._cut_numbers)}"
            rows[name] = Row(columns, np.concatenate([values[is_kept], (1.0,)]), lhs, math.inf)
            self._add_row(name, rows[name])
        return rows

    def _add_row(self, name: str, cut: Row) -> None:
        model, variables, add_variable = self.model, self.variables, self.model.addVarToRow
        row = model.createEmptyRowUnspec(name, lhs=cut.lhs, rhs=None, local=False)
        model.cacheRowExtensions(row)
        for index, coefficient in zip(cut.columns.tolist(), cut.coefficients.tolist(), strict=True):
            add_variable(row, variables[index], coefficient)
        model.flushRowExtensions(row)
        model.addCut(row, forcecut=True)
        model.releaseRow(row)

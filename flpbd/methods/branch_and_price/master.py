"""The master problem, in SCIP.

min Σ cost_iS λ_iS
Σ_{i, S ∋ j} λ_iS = 1     for each customer j
Σ_S λ_iS − y_i = 0        for each facility i
Σ_i y_i − N = 0
"""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.formulations.openings import opening_variables
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.arrays import Floats
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed

# Anything that reasons from the columns at hand alone would be wrong here, or would spoil the duals.
_PARAMETERS = {
    "conflict/enable": False,
    "constraints/linear/propfreq": -1,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    **{
        f"propagating/{name}/freq": -1
        for name in ("dualfix", "genvbounds", "pseudoobj", "redcost", "rootredcost", "vbounds")
    },
    "lp/presolving": False,
    "lp/scaling": 0,
    "nodeselection/bfs/stdpriority": 10**6,
    "nodeselection/bfs/maxplungedepth": 0,
    "pricing/maxvars": 1000,
}


class Duals(NamedTuple):
    customer: Floats
    facility: Floats
    open_count: float


class Master:
    def __init__(self, model: Model, allowed: Allowed, pool: Pool, start: Plan) -> None:
        n = allowed.pairs.shape[1]
        self.model = model
        self.pool = pool
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams(_PARAMETERS)

        # No upper bound on a column: it would have a dual of its own, which the pricer cannot see.
        self.columns: list[Any] = []
        self.opened, self.count = opening_variables(model, allowed)
        self._customer_rows = [self._row(quicksum([]) == 1) for _ in range(n)]
        self._facility_rows = [self._row(-opened == 0) for opened in self.opened]
        self._count_row = self._row(quicksum(self.opened) - self.count == 0)

        model.addSol(self._solution(start, priced=False))

    def _row(self, constraint: Any) -> Any:
        return self.model.addCons(constraint, modifiable=True, separate=False)

    def _solution(self, plan: Plan, priced: bool) -> Any:
        columns = self.pool.add_plan(plan)
        self.add_new_columns(priced)
        solution = self.model.createSol()
        for facility, column in zip(plan.open, columns, strict=True):
            solution[self.opened[facility]] = solution[self.columns[column]] = 1
        solution[self.count] = len(plan.open)
        return solution

    def offer(self, plan: Plan) -> None:
        """From the pricer. The plan need not obey the current node's decisions."""
        self.model.trySol(self._solution(plan, priced=True), printreason=False, checkbounds=False)

    def transform(self) -> None:
        """Switch to SCIP's working copies of the rows and variables, once it has made them."""
        row, variable = self.model.getTransformedCons, self.model.getTransformedVar
        self._customer_rows = list(map(row, self._customer_rows))
        self._facility_rows = list(map(row, self._facility_rows))
        self._count_row = row(self._count_row)
        self.opened = list(map(variable, self.opened))
        self.columns = list(map(variable, self.columns))
        self.count = variable(self.count)

    def add_new_columns(self, priced: bool = True) -> None:
        """Hand SCIP the columns that the pool has gained."""
        model, pool = self.model, self.pool
        costs, facilities = pool.cost, pool.facility
        for index in range(len(self.columns), len(pool)):
            column = model.addVar(vtype="I", obj=costs.item(index), pricedVar=priced)
            model.addConsCoeff(self._facility_rows[facilities.item(index)], column, 1.0)
            for customer in pool.members(index).tolist():
                model.addConsCoeff(self._customer_rows[customer], column, 1.0)
            self.columns.append(column)

    def duals(self, farkas: bool = False) -> Duals:
        dual = self.model.getDualfarkasLinear if farkas else self.model.getDualsolLinear
        return Duals(
            np.array([dual(row) for row in self._customer_rows]),
            np.array([dual(row) for row in self._facility_rows]),
            dual(self._count_row),
        )

    def openings(self) -> Openings:
        return Openings(
            must_open=np.array([opened.getLbLocal() > 0.5 for opened in self.opened]),
            may_open=np.array([opened.getUbLocal() > 0.5 for opened in self.opened]),
            fewest=round(self.count.getLbLocal()),
            most=round(self.count.getUbLocal()),
        )

    def lp_solution(self) -> tuple[Floats, Floats]:
        """The LP's y[facility] and x[facility, customer]."""
        values = np.array([column.getLPSol() for column in self.columns])
        assigned = np.zeros((len(self.opened), len(self._customer_rows)))
        for column in values.nonzero()[0].tolist():
            assigned[self.pool.facility[column], self.pool.members(column)] += values[column]
        return np.array([opened.getLPSol() for opened in self.opened]), assigned

    def best_plan(self) -> tuple[Plan, float]:
        solution = self.model.getBestSol()
        used = [index for index, column in enumerate(self.columns) if solution[column] > 0.5]
        facilities, assignment = self.pool.facility[used], np.empty(len(self._customer_rows), dtype=np.int64)
        for column, facility in zip(used, facilities, strict=True):
            assignment[self.pool.members(column)] = facility
        plan = Plan(tuple(facilities.tolist()), tuple(assignment.tolist()))
        return plan, float(self.pool.cost[used].sum())

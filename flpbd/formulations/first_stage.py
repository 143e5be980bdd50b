"""The part that all formulations share: the paper's (P) without its recourse function."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.plan import Plan


class FirstStage:
    """y[i] opens facility i, and x[i][j] assigns customer j to it.

    `checkpoint` is called all through the building of a model, and may raise to end it.
    No coefficient of the objective exceeds `ceiling`.
    """

    def __init__(
        self, model: Model, instance: Instance, checkpoint: Callable[[], None] = lambda: None, ceiling: float = math.inf
    ) -> None:
        self.model = model
        self.instance = instance
        self._checkpoint = checkpoint
        self._ceiling = ceiling
        self.facilities = range(instance.n_facilities)
        self.customers = range(instance.n_customers)
        self.y = y = [model.addVar(f"y_{i}", "B", obj=instance.setup_cost[i]) for i in self.facilities]
        self.x = x = [[model.addVar(f"x_{i}_{j}", "B") for j in self.customers] for i in self.facilities]
        for j in self.customers:
            model.addCons(quicksum(x[i][j] for i in self.facilities) == 1, f"assign_{j}")
        for i in self.facilities:
            checkpoint()
            for j in self.customers:
                model.addCons(x[i][j] <= y[i], f"assign_to_open_{i}_{j}")
            # Any ℓ_i above n keeps the facility closed, and a huge one would only strain the tolerances.
            least = min(int(instance.min_assigned[i]), instance.n_customers + 1)
            model.addCons(least * y[i] <= quicksum(x[i]), f"min_assigned_{i}")
        self._add_rules()
        self.service_cost = service_cost_or(instance, 0).tolist()
        self.capacity = [min(int(capacity), instance.n_customers) for capacity in instance.capacity]

    def _add_rules(self) -> None:
        """As rows, since some solvers drop the bounds of a binary variable when they read a model."""
        model, instance, y = self.model, self.instance, self.y
        for i in instance.must_open:
            model.addCons(y[i] >= 1, f"must_open_{i}")
        for i in instance.must_close:
            model.addCons(y[i] <= 0, f"must_close_{i}")
        if instance.min_open:
            model.addCons(quicksum(y) >= min(instance.min_open, len(y) + 1), "min_open")
        if instance.max_open is not None:
            model.addCons(quicksum(y) <= min(instance.max_open, len(y)), "max_open")
        for i, j in instance.forbidden:
            model.addCons(self.x[i][j] <= 0, f"forbidden_{i}_{j}")

    def facilities_for(self, customer: int) -> list[int]:
        """Those that may serve it."""
        return (~self.instance.is_forbidden[:, customer]).nonzero()[0].tolist()

    def expected(self, probability: float, cost: float) -> float:
        """The objective's coefficient for a cost that arises with this probability."""
        return min(probability * cost, self._ceiling)

    def each_facility(self) -> Iterator[int]:
        for i in self.facilities:
            self._checkpoint()
            yield i

    def scenarios(self) -> Iterator[tuple[int, float, Sequence[int]]]:
        """Each scenario's index, probability and calls."""
        for w, scenario in enumerate(self.instance.scenarios):
            self._checkpoint()
            yield w, scenario.probability, scenario.calls

    def branch_on_openings(self) -> None:
        """For a model whose LP is nearly integral once y is fixed. Cuts and dives then only cost time."""
        model, y = self.model, self.y
        count = model.addVar("open_count", "I", lb=1, ub=len(y))
        model.addCons(quicksum(y) == count, "count")
        model.markDoNotMultaggrVar(count)
        model.chgVarBranchPriority(count, 2)
        for opened in y:
            model.chgVarBranchPriority(opened, 1)
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setParam("branching/pscost/priority", 10**6)

    def plan(self, solution: Any) -> Plan:
        return Plan(
            tuple(i for i in self.facilities if solution[self.y[i]] > 0.5),
            tuple(max(self.facilities, key=lambda i: solution[self.x[i][j]]) for j in self.customers),
        )

    def suggest(self, plan: Plan) -> None:
        """Give SCIP a plan to complete into its first solution."""
        self.model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        solution = self.model.createPartialSol()
        for i in self.facilities:
            self.model.setSolVal(solution, self.y[i], float(i in plan.open))
            for j in self.customers:
                self.model.setSolVal(solution, self.x[i][j], float(plan.assignment[j] == i))
        self.model.addSol(solution)

"""A first plan, or the proof that there is none. With forbidden pairs and max_open, that is a set covering problem."""

import numpy as np
from pyscipopt import quicksum

from flpbd.engines.scip import Scip
from flpbd.errors import SolveError
from flpbd.model.arrays import Floats
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Status
from flpbd.primal.rounding import choose_facilities, plan_for


def greedy_plan(instance: Instance, cost_alone: Floats) -> Plan | None:
    """As few facilities as the rules allow, the cheapest first. Without rules it cannot fail where any plan exists."""
    opened = choose_facilities(instance.allowed, cost_alone.argsort(kind="stable"), 1)
    return None if opened is None else plan_for(instance, opened)


def search_any_plan(problem: Problem) -> Claim:
    """Exact. The model has no costs and only small whole coefficients, so no tolerance can decide it.

    Customers with the same allowed facilities are one group. Each group needs an open facility, and lends its
    members to those that have a min_assigned. For whole y that is a transport problem, so the loans can be continuous.
    """
    allowed, scip = problem.instance.allowed, Scip(problem)
    model, (groups, sizes) = scip.model, np.unique(allowed.pairs.T, axis=0, return_counts=True)
    sites = zip(allowed.must_open, allowed.may_open, strict=True)
    y = [model.addVar(vtype="B", lb=float(must), ub=float(may)) for must, may in sites]
    count = model.addVar(vtype="I", lb=max(1, allowed.fewest), ub=allowed.most)
    model.addCons(quicksum(y) == count)
    needy = allowed.may_open & (allowed.min_assigned > 0)
    lent: dict[int, list[object]] = {i: [] for i in needy.nonzero()[0].tolist()}
    for group, size in zip(groups, sizes.tolist(), strict=True):
        if problem.seconds_left == 0:
            return Claim(status=Status.TIME_LIMIT)
        facilities = group.nonzero()[0].tolist()
        model.addCons(quicksum(y[i] for i in facilities) >= 1)
        if loans := {i: model.addVar() for i in facilities if i in lent}:
            model.addCons(quicksum(loans.values()) <= size)
        for i, loan in loans.items():
            lent[i].append(loan)
    for i, received in lent.items():
        model.addCons(quicksum(received) >= int(allowed.min_assigned[i]) * y[i])
    model.setParam("constraints/linear/singletonstuffing", False)  # it can cut off solutions in SCIP 10.0
    scip.watch_limits(has_costs=False)
    status = scip.optimize(may_be_infeasible=True)
    if model.getNSols() == 0:
        return Claim(status=status)
    if (plan := plan_for(problem.instance, np.array([model.getVal(opened) > 0.5 for opened in y]))) is None:
        raise SolveError("SCIP chose facilities that the customers cannot be assigned to.")
    return Claim(plan=plan)

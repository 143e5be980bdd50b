"""The four published formulations, with the corrections that docs/problem.md lists.

w indexes scenarios. Second-stage variables exist only for the customers who call: the others' are always 0.

M. Albareda-Sambola, E. Fernández and F. Saldanha-da-Gama, "Outsourcing policies for the Facility Location Problem with
Bernoulli Demand".
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum

from flpbd.formulations.first_stage import FirstStage
from flpbd.model.policy import Policy

# A rarer scenario stays out of a sum over scenarios, where its coefficient would be lost in the tolerances.
_LEAST_SHARE = 1e-4


def _outsourced(stage: FirstStage, w: int, probability: float) -> list[Any]:
    """θ_i^w, the calls outsourced at each facility.

    The paper sums their penalties in a variable z^w. A tiny π^w on z^w would count as 0, however large the g_i.
    """
    g = stage.instance.outsourcing_cost.tolist()
    return [stage.model.addVar(f"theta_{i}_{w}", obj=stage.expected(probability, g[i])) for i in stage.facilities]


def facility_outsourcing(stage: FirstStage) -> None:
    model, instance, x, y, K = stage.model, stage.instance, stage.x, stage.y, stage.capacity
    p, c = instance.call_frequency.tolist(), stage.service_cost
    service = quicksum(stage.expected(p[j], c[i][j]) * x[i][j] for i in stage.facilities for j in stage.customers)
    model.setObjective(model.getObjective() + service)

    theta = []
    for w, probability, calls in stage.scenarios():
        theta.append(_outsourced(stage, w, probability))
        for i in stage.facilities:
            model.addCons(theta[w][i] >= quicksum(x[i][j] for j in calls) - K[i] * y[i], f"outsourced_{i}_{w}")

    # The two valid inequalities.
    likeliest = max(scenario.probability for scenario in instance.scenarios)
    pi = {w: share for w, probability, _ in stage.scenarios() if (share := probability / likeliest) >= _LEAST_SHARE}
    calling = np.zeros(instance.n_customers)
    for w in pi:
        calling[list(instance.scenarios[w].calls)] += pi[w]
    for i in stage.facilities:
        expected_outsourced = quicksum(pi[w] * theta[w][i] for w in pi)
        expected_calls = quicksum(calling.item(j) * x[i][j] for j in stage.customers)
        expected_room = sum(pi.values()) * K[i] * y[i]
        model.addCons(expected_outsourced >= expected_calls - expected_room, f"expected_outsourced_{i}")
    demand = [len(scenario.calls) for scenario in instance.scenarios]
    busiest = demand.index(max(demand))
    supply = quicksum(K[i] * y[i] + theta[busiest][i] for i in stage.facilities)
    model.addCons(supply >= demand[busiest], "busiest_scenario")


def customer_outsourcing(stage: FirstStage, *, in_call_order: bool) -> None:
    model, x, K, c = stage.model, stage.x, stage.capacity, stage.service_cost
    services: list[list[list[Any]]] = [[[] for _ in stage.customers] for _ in stage.facilities]
    for w, probability, calls in stage.scenarios():
        theta = _outsourced(stage, w, probability)
        for i in stage.facilities:
            s = [model.addVar(f"s_{i}_{j}_{w}", "B", obj=stage.expected(probability, c[i][j])) for j in calls]
            if calls:
                model.addCons(quicksum(s) <= K[i], f"capacity_{i}_{w}")
            model.addCons(quicksum(s) + theta[i] >= quicksum(x[i][j] for j in calls), f"outsourced_{i}_{w}")
            for turn, j in enumerate(calls):
                services[i][j].append(s[turn])
                if in_call_order:
                    model.addCons(K[i] * (x[i][j] - s[turn]) <= quicksum(s[:turn]), f"call_order_{i}_{j}_{w}")
    for i in stage.facilities:
        for j, s in enumerate(services[i]):
            if s:
                model.addCons(quicksum(s) <= len(s) * x[i][j], f"serve_assigned_{i}_{j}")


def reassignment_outsourcing(stage: FirstStage) -> None:
    model, instance, x, y, K = stage.model, stage.instance, stage.x, stage.y, stage.capacity
    c, h, g = stage.service_cost, instance.reassignment_cost.tolist(), instance.external_cost
    for w, probability, calls in stage.scenarios():
        s = {
            (i, j): model.addVar(f"s_{i}_{j}_{w}", "B", obj=stage.expected(probability, c[i][j]))
            for i in stage.facilities
            for j in calls
            if not instance.is_forbidden[i, j]
        }
        for i in stage.facilities:
            model.addCons(quicksum(s.get((i, j), 0) for j in calls) <= K[i] * y[i], f"capacity_{i}_{w}")
        for j in calls:
            reassigned = model.addVar(f"lambda_{j}_{w}", "B", obj=stage.expected(probability, h[j]))
            external = model.addVar(f"mu_{j}_{w}", "B", obj=stage.expected(probability, g))
            for i in (allowed := stage.facilities_for(j)):
                model.addCons(reassigned >= s[i, j] - x[i][j], f"reassigned_{i}_{j}_{w}")
            model.addCons(quicksum(s[i, j] for i in allowed) + external >= 1, f"served_{j}_{w}")


PAPER_FORMULATIONS: dict[Policy, Callable[[FirstStage], None]] = {
    Policy.FO: facility_outsourcing,
    Policy.CD_CO: partial(customer_outsourcing, in_call_order=False),
    Policy.OD_CO: partial(customer_outsourcing, in_call_order=True),
    Policy.RO: reassignment_outsourcing,
}

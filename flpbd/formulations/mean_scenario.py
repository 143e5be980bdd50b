"""The model of one scenario in which each customer calls in the fraction of its frequency. A call can be split."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyscipopt import quicksum

from flpbd.formulations.first_stage import FirstStage
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.scaling import CEILING

# Far above the usual ceiling, since a plan may pay only a small part of a prohibitive cost.
_DEAREST = 2**10 * CEILING

# The variables of what goes to a third party: by facility, or under RO all in one list.
Outsourced = list[list[Any]]


def _part(stage: FirstStage, name: str, customer: int, cost: float) -> Any:
    """A variable for the part of a customer's mean demand that is met in one way."""
    return stage.model.addVar(name, obj=min(stage.instance.call_frequency[customer] * cost, _DEAREST))


def _facility_outsourcing(stage: FirstStage) -> Outsourced:
    model, demand, outsourced = stage.model, stage.instance.call_frequency.tolist(), []
    for i in stage.each_facility():
        overflow = model.addVar(f"overflow_{i}", obj=min(stage.instance.outsourcing_cost[i], _DEAREST))
        load = quicksum(demand[j] * stage.x[i][j] for j in stage.customers)
        model.addCons(load <= stage.capacity[i] * stage.y[i] + overflow, f"capacity_{i}")
        outsourced.append([overflow])
    service = (
        stage.expected(demand[j], stage.service_cost[i][j]) * stage.x[i][j]
        for i in stage.facilities
        for j in stage.customers
    )
    model.setObjective(quicksum(service), clear=False)
    return outsourced


def _customer_outsourcing(stage: FirstStage, must_fill: bool) -> Outsourced:
    model, demand, outsourced = stage.model, stage.instance.call_frequency.tolist(), []
    for i in stage.each_facility():
        costs, penalty = stage.service_cost[i], stage.instance.outsourcing_cost[i]
        served = [_part(stage, f"served_{i}_{j}", j, costs[j]) for j in stage.customers]
        refused = [_part(stage, f"refused_{i}_{j}", j, penalty) for j in stage.customers]
        for j in stage.customers:
            model.addCons(served[j] + refused[j] == stage.x[i][j], f"met_{i}_{j}")
        load = quicksum(demand[j] * served[j] for j in stage.customers)
        model.addCons(load <= stage.capacity[i] * stage.y[i], f"capacity_{i}")
        # Where serving is the cheaper way, a facility fills up by itself.
        if must_fill and (dear := [j for j in stage.customers if costs[j] > penalty and demand[j] > 0]):
            is_full = model.addVar(f"full_{i}", "B")
            model.addCons(load >= stage.capacity[i] * is_full, f"filled_{i}")
            for j in dear:
                model.addCons(refused[j] <= is_full, f"refused_if_full_{i}_{j}")
        outsourced.append(refused)
    return outsourced


def _reassignment(stage: FirstStage) -> Outsourced:
    model, instance, x, y = stage.model, stage.instance, stage.x, stage.y
    ways = [[_part(stage, f"external_{j}", j, instance.external_cost)] for j in stage.customers]
    for i in stage.each_facility():
        load = []
        for j in (~instance.is_forbidden[i]).nonzero()[0].tolist():
            own, extra = stage.service_cost[i][j], instance.reassignment_cost[j]
            for name, cost, limit in (("own", own, x[i][j]), ("moved", own + extra, y[i] - x[i][j])):
                if cost < instance.external_cost:
                    ways[j].append(way := _part(stage, f"{name}_{i}_{j}", j, cost))
                    model.addCons(way <= limit, f"{name}_allowed_{i}_{j}")
                    load.append(instance.call_frequency[j] * way)
        model.addCons(quicksum(load) <= stage.capacity[i] * y[i], f"capacity_{i}")
    for j in stage.customers:
        model.addCons(quicksum(ways[j]) == 1, f"met_{j}")
    return [[own[0] for own in ways]]


_SECOND_STAGES: dict[Policy, Callable[[FirstStage], Outsourced]] = {
    Policy.FO: _facility_outsourcing,
    Policy.CD_CO: lambda stage: _customer_outsourcing(stage, must_fill=False),
    Policy.OD_CO: lambda stage: _customer_outsourcing(stage, must_fill=True),
    Policy.RO: _reassignment,
}


def mean_formulation(stage: FirstStage, policy: Policy, underpriced: Sequence[Plan] = ()) -> None:
    """Add the mean scenario's second stage. The model may understate a cost, but never overstates one.

    It clips prices, and an overflow within SCIP's tolerance is free in it. So each plan that has turned out
    `underpriced` is ruled out, and other plans that share its overflow must pay for that.
    """
    outsourced = _SECOND_STAGES[policy](stage)
    if underpriced:
        _surcharge(stage, policy, outsourced, underpriced)
    stage.branch_on_openings()


def _surcharge(stage: FirstStage, policy: Policy, outsourced: Outsourced, plans: Sequence[Plan]) -> None:
    model, instance, x, y = stage.model, stage.instance, stage.x, stage.y
    demand = instance.call_frequency
    surcharges = [model.addVar(f"surcharge_{index}", obj=CEILING) for index in range(len(outsourced))]
    paid = [  # in shares of the ceiling
        surcharge + quicksum(each.getObj() / CEILING * each for each in own)
        for surcharge, own in zip(surcharges, outsourced, strict=True)
    ]

    def charge(payment: Any, cost: float, is_due: Any) -> None:
        if cost > 0:
            model.addCons(payment >= min(1, cost / CEILING) * is_due)

    for plan in plans:
        no_more_open = 1 - quicksum(y[i] for i in stage.facilities if i not in plan.open)
        kept = [*(y[i] for i in plan.open), *(x[i][j] for j, i in enumerate(plan.assignment))]
        charge(surcharges[0], CEILING, no_more_open + quicksum(kept) - len(kept))
        price = instance.external_cost if policy is Policy.RO else instance.outsourcing_cost[list(plan.open)].min()
        charge(quicksum(paid), price * math.fsum([*demand, *(-stage.capacity[i] for i in plan.open)]), no_more_open)
        for i in plan.open if policy is not Policy.RO else ():
            own = {j for j in stage.customers if plan.assignment[j] == i and demand[j] > 0}
            overflow, largest = math.fsum([*demand[list(own)], -stage.capacity[i]]), demand[list(own)].max(initial=0)
            # An extended cover: as many customers overflow as much if larger ones take the place of some.
            cover = own | {j for j in stage.customers if demand[j] >= largest >= overflow}
            charge(paid[i], instance.outsourcing_cost[i] * overflow, quicksum(x[i][j] for j in cover) - len(own) + 1)

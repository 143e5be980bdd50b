"""The model of one scenario in which each customer calls in the fraction of its frequency. A call can be split."""

from collections.abc import Callable
from typing import Any

from pyscipopt import quicksum

from flpbd.methods.formulations.first_stage import FirstStage
from flpbd.model.policy import Policy
from flpbd.model.scaling import CEILING

# Far above the usual ceiling, since a plan may pay only a small part of a prohibitive cost.
_DEAREST = 2**10 * CEILING


def _part(stage: FirstStage, name: str, customer: int, cost: float) -> Any:
    """A variable for the part of a customer's mean demand that is met in one way."""
    return stage.model.addVar(name, obj=min(stage.instance.call_frequency[customer] * cost, _DEAREST))


def _facility_outsourcing(stage: FirstStage) -> None:
    model, demand = stage.model, stage.instance.call_frequency.tolist()
    for i in stage.each_facility():
        overflow = model.addVar(f"overflow_{i}", obj=min(stage.instance.outsourcing_cost[i], _DEAREST))
        load = quicksum(demand[j] * stage.x[i][j] for j in stage.customers)
        model.addCons(load <= stage.capacity[i] * stage.y[i] + overflow, f"capacity_{i}")
    service = (
        stage.expected(demand[j], stage.service_cost[i][j]) * stage.x[i][j]
        for i in stage.facilities
        for j in stage.customers
    )
    model.setObjective(quicksum(service), clear=False)


def _customer_outsourcing(stage: FirstStage, must_fill: bool) -> None:
    model, demand = stage.model, stage.instance.call_frequency.tolist()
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


def _reassignment(stage: FirstStage) -> None:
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


_SECOND_STAGES: dict[Policy, Callable[[FirstStage], None]] = {
    Policy.FO: _facility_outsourcing,
    Policy.CD_CO: lambda stage: _customer_outsourcing(stage, must_fill=False),
    Policy.OD_CO: lambda stage: _customer_outsourcing(stage, must_fill=True),
    Policy.RO: _reassignment,
}


def mean_formulation(stage: FirstStage, policy: Policy) -> None:
    _SECOND_STAGES[policy](stage)
    stage.branch_on_openings()

"""A tight formulation of RO, which splits each service by whether the customer is reassigned."""

from pyscipopt import quicksum

from flpbd.formulations.first_stage import FirstStage


def split_formulation(stage: FirstStage) -> None:
    """For a fixed plan each scenario is a transport problem, so the second stage can be continuous."""
    model, instance, x, y, K = stage.model, stage.instance, stage.x, stage.y, stage.capacity
    c, h, g = stage.service_cost, instance.reassignment_cost.tolist(), instance.external_cost
    for w, probability, calls in stage.scenarios():
        load: list[list[object]] = [[] for _ in stage.facilities]
        for j in calls:
            ways = [model.addVar(f"external_{j}_{w}", obj=stage.expected(probability, g))]
            for i in stage.facilities_for(j):
                # A way that is no cheaper than the outside supplier is never needed.
                for name, cost, limit in (("own", c[i][j], x[i][j]), ("moved", c[i][j] + h[j], y[i] - x[i][j])):
                    if cost < g:
                        way = model.addVar(f"{name}_{i}_{j}_{w}", obj=stage.expected(probability, cost))
                        model.addCons(way <= limit, f"{name}_allowed_{i}_{j}_{w}")
                        ways.append(way)
                        load[i].append(way)
            model.addCons(quicksum(ways) == 1, f"served_{j}_{w}")
        for i in stage.facilities:
            if K[i] < len(calls):
                model.addCons(quicksum(load[i]) <= K[i] * y[i], f"capacity_{i}_{w}")

    stage.branch_on_openings()

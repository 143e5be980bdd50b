"""RO's second stage: one transport problem per scenario, for a whole or a fractional plan.

Caller j sends one unit: up to x_ij of it to facility i at cost c_ij, up to y_i − x_ij more at cost c_ij + h_j,
and the rest outside at cost g. Facility i takes at most K_i y_i.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.engines.work import Meter, new_meter, spend
from flpbd.model.arrays import Floats, Ints
from flpbd.model.demand import Scenarios
from flpbd.model.instance import Instance
from flpbd.recourse.min_cost_flow import Arcs, Flow, new_labels, solve_flow


class Network(NamedTuple):
    setup: Floats  # [facility]
    capacity: Floats  # [facility]
    service: Floats  # [customer, facility]
    reassignment: Floats  # [customer]
    outside: float
    ceiling: float  # the most that the outside supplier can charge for a call, times its scenario's probability
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: Ints  # [call]
    meter: Meter


class Solution(NamedTuple):
    """The flows and duals of all scenarios. The next solve starts from these duals, so a small change is quick."""

    cost: Floats  # [scenario], times its probability
    capacity_dual: Floats  # [scenario, facility]: the dual of the facility's capacity
    demand_dual: Floats  # [call]: the dual of "the caller is served"
    served: Floats  # [customer, facility]: the expected flow


def network_service_cost(instance: Instance, facilities: Ints | slice = slice(None)) -> Floats:
    """A forbidden pair costs more than the outside supplier, so no optimal flow uses it."""
    prohibitive = 2 * instance.external_cost or 1
    return np.where(instance.is_forbidden[facilities], prohibitive, instance.service_cost[facilities]).T.copy()


def build_network(instance: Instance, ceiling: float = math.inf, meter: Meter | None = None) -> Network:
    assert isinstance(instance.demand, Scenarios)
    weight, first, callers = instance.demand.merged(order_matters=False)
    return Network(
        setup=instance.setup_cost.copy(),
        capacity=np.minimum(instance.capacity, instance.n_customers).astype(np.float64),
        service=network_service_cost(instance),
        reassignment=instance.reassignment_cost.copy(),
        outside=float(instance.external_cost),
        ceiling=ceiling,
        weight=weight,
        first=first,
        callers=callers,
        meter=new_meter() if meter is None else meter,
    )


def new_solution(network: Network) -> Solution:
    m, scenarios, calls = len(network.setup), len(network.weight), len(network.callers)
    return Solution(np.zeros(scenarios), np.zeros((scenarios, m)), np.zeros(calls), np.zeros(network.service.shape))


@kernel
def outside_price(network: Network, scenario: int) -> float:
    """No call costs more than this, so clipping it keeps every flow's cost and every dual within the ceiling."""
    return min(network.outside, network.ceiling / network.weight[scenario])


@kernel
def solve_transport(network: Network, y: Floats, x: Floats, solution: Solution) -> float:
    """Solve every scenario for y[facility] and x[customer, facility] ≤ y, and return the expected cost."""
    n, m = x.shape
    excess, spare, outside, labels = np.empty(m + 1), np.empty(m), np.empty(n), new_labels(m + 1 + n)
    expected, inside = 0.0, np.empty((n, m))
    for j in range(n):
        for i in range(m):
            solution.served[j, i] = 0.0
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        g, callers = outside_price(network, scenario), network.callers[start:end]
        arcs = Arcs(network.service, network.reassignment, g, network.capacity, callers, y, x)
        duals = solution.capacity_dual[scenario], solution.demand_dual[start:end]
        flow = Flow(inside, outside, excess, spare, duals[0], duals[1])
        cost, paths = solve_flow(arcs, flow, labels)
        spend(network.meter, 100 + len(callers) * m * (5 + 0.6 * paths))
        solution.cost[scenario] = network.weight[scenario] * cost
        expected += solution.cost[scenario]
        for call, j in enumerate(callers):
            for i in range(m):
                solution.served[j, i] += network.weight[scenario] * inside[call, i]
    return expected

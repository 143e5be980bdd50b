"""One scenario's transport problem, for a whole or a fractional plan, by successive shortest paths.

Caller j sends one unit: up to x_ij of it to facility i at cost c_ij, up to y_i − x_ij more at cost c_ij + h_j,
and the rest outside at cost g. Facility i takes at most K_i y_i, and its toll is the dual of that limit.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.queues import Bools, Floats, Ints
from flpbd.model.demand import merged_scenarios
from flpbd.model.instance import Instance

_NOTHING = 1e-11


class Network(NamedTuple):
    setup: Floats  # [facility]
    min_assigned: Ints  # [facility]
    capacity: Floats  # [facility]
    service: Floats  # [customer, facility]
    moving: Floats  # [customer]
    outside: float
    ceiling: float  # the most that the outside supplier can charge for a call, times its scenario's probability
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: Ints  # [call]


class Solution(NamedTuple):
    """Of all scenarios. The tolls are also where the next solve starts, so a small change is solved quickly."""

    cost: Floats  # [scenario], times its probability
    toll: Floats  # [scenario, facility]
    worth: Floats  # [call]: the dual of "the caller is served"
    flow: Floats  # [call, facility]


def build_network(instance: Instance, ceiling: float = math.inf) -> Network:
    merged = merged_scenarios(instance, order_matters=False)
    return Network(
        setup=instance.setup_cost.copy(),
        min_assigned=instance.min_assigned.copy(),
        capacity=np.minimum(instance.capacity, instance.n_customers).astype(np.float64),
        service=instance.service_cost.T.copy(),
        moving=instance.reassignment_cost.copy(),
        outside=float(instance.external_cost),
        ceiling=ceiling,
        weight=np.array(list(merged.values()), dtype=np.float64),
        first=np.cumsum([0, *map(len, merged)], dtype=np.int64),
        callers=np.array([j for calls in merged for j in calls], dtype=np.int64),
    )


def new_solution(network: Network) -> Solution:
    m, scenarios, calls = len(network.setup), len(network.weight), len(network.callers)
    return Solution(np.zeros(scenarios), np.zeros((scenarios, m)), np.zeros(calls), np.zeros((calls, m)))


@kernel
def outside_price(network: Network, scenario: int) -> float:
    """No call costs more than this, so clipping it keeps every flow's cost and every dual within the ceiling."""
    return min(network.outside, network.ceiling / network.weight[scenario])


@kernel
def solve_transport(network: Network, y: Floats, x: Floats, solution: Solution) -> float:
    """Solve every scenario for y[facility] and x[customer, facility] ≤ y, and return the expected cost."""
    n, m = x.shape
    excess, spare, outside = np.empty(m + 1), np.empty(m), np.empty(n)
    distance, previous, settled = (
        np.empty(m + 1 + n),
        np.empty(m + 1 + n, dtype=np.int64),
        np.empty(m + 1 + n, dtype=np.bool_),
    )
    expected = 0.0
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        callers, toll = network.callers[start:end], solution.toll[scenario]
        worth, flow = solution.worth[start:end], solution.flow[start:end]
        g = outside_price(network, scenario)
        _choose_freely(network, g, callers, y, x, toll, worth, flow, outside, excess, spare)
        # Each path settles a node or fills an arc. The limit only guards against rounding, and duals stay valid.
        for _ in range(100 * (m + n) + 1000):
            source = 0
            for node in range(m + 1):
                source = node if excess[node] > excess[source] else source
            if excess[source] <= 100 * _NOTHING:
                break
            target = _shortest_path(
                network,
                g,
                callers,
                y,
                x,
                toll,
                worth,
                flow,
                outside,
                excess,
                spare,
                source,
                distance,
                previous,
                settled,
            )
            if target < 0:
                break
            _push(network, callers, y, x, flow, outside, excess, spare, source, target, previous)
        cost = 0.0
        for call in range(len(callers)):
            j = callers[call]
            cost += g * outside[call]
            for i in range(m):
                cost += network.service[j, i] * flow[call, i] + network.moving[j] * max(0.0, flow[call, i] - x[j, i])
        solution.cost[scenario] = network.weight[scenario] * cost
        expected += solution.cost[scenario]
    return expected


@kernel
def _choose_freely(
    network: Network,
    g: float,
    callers: Ints,
    y: Floats,
    x: Floats,
    toll: Floats,
    worth: Floats,
    flow: Floats,
    outside: Floats,
    excess: Floats,
    spare: Floats,
) -> None:
    """Send each caller the cheapest way at the present tolls, whatever the capacities.

    excess[i] is then what facility i has too much, or too little for its toll. The last node is the sink.
    """
    m = len(y)
    for i in range(m):
        excess[i] = 0.0
    for call in range(len(callers)):
        j, left = callers[call], 1.0
        for i in range(m):
            flow[call, i] = 0.0
        outside[call] = 0.0
        while left > _NOTHING:
            best, price = -1, g
            for i in range(m):
                if flow[call, i] < y[i] - _NOTHING:
                    offer = network.service[j, i] + toll[i] + network.moving[j] * (flow[call, i] >= x[j, i] - _NOTHING)
                    if offer < price:
                        best, price = i, offer
            worth[call] = price
            if best < 0:
                outside[call] = left
                break
            amount = min(left, _room_above(flow[call, best], x[j, best], y[best]))
            flow[call, best] += amount
            excess[best] += amount
            left -= amount
    excess[m] = 0.0
    for i in range(m):
        limit = network.capacity[i] * y[i]
        spare[i] = 0.0 if toll[i] > 0 else max(0.0, limit - excess[i])
        excess[i] -= limit - spare[i]
        excess[m] -= excess[i]


@kernel
def _room_above(flow: float, at_home: float, opened: float) -> float:
    """How much more can flow at the present unit cost."""
    return at_home - flow if flow < at_home - _NOTHING else opened - flow


@kernel
def _shortest_path(
    network: Network,
    g: float,
    callers: Ints,
    y: Floats,
    x: Floats,
    toll: Floats,
    worth: Floats,
    flow: Floats,
    outside: Floats,
    excess: Floats,
    spare: Floats,
    source: int,
    distance: Floats,
    previous: Ints,
    settled: Bools,
) -> int:
    """Dijkstra from `source` to the nearest node that lacks flow, which it returns. Updates the duals.

    Nodes are the facilities, the sink, and then the callers, who are passed through at once and never queue.
    """
    m, service, moving = len(y), network.service, network.moving
    for node in range(m + 1 + len(callers)):
        distance[node], settled[node] = np.inf, False
    distance[source] = 0.0
    enough = np.inf  # the distance of the nearest such node so far
    while True:
        node, here = -1, np.inf
        for other in range(m + 1):
            if not settled[other]:
                if excess[other] < -_NOTHING:
                    if distance[other] <= here and distance[other] < np.inf:
                        node, here = other, distance[other]
                    enough = min(enough, distance[other])
                elif distance[other] < here:
                    node, here = other, distance[other]
        if node < 0:
            return -1
        if excess[node] < -_NOTHING:
            break
        settled[node] = True
        if node == m:
            for i in range(m):
                if spare[i] < network.capacity[i] * y[i] - _NOTHING and here + toll[i] < distance[i]:
                    distance[i], previous[i] = here + toll[i], m
        elif spare[node] > _NOTHING and here < distance[m]:
            distance[m], previous[m] = here, node
        # Take flow back from each caller of this node, and offer it everywhere else.
        for call in range(len(callers)):
            sent = outside[call] if node == m else flow[call, node]
            if sent <= _NOTHING:
                continue
            j, caller = callers[call], m + 1 + call
            paid = g
            if node < m:
                paid = service[j, node] + toll[node] + moving[j] * (sent > x[j, node] + _NOTHING)
            reached = here + max(0.0, worth[call] - paid)
            if reached >= min(enough, distance[caller]):
                continue
            distance[caller], previous[caller] = reached, node
            for i in range(m):
                price = service[j, i] + toll[i] + moving[j] * (flow[call, i] >= x[j, i] - _NOTHING)
                onward = reached + max(0.0, price - worth[call])
                if (onward < distance[i]) & (flow[call, i] < y[i] - _NOTHING):
                    distance[i], previous[i] = onward, caller
            onward = reached + max(0.0, g - worth[call])
            if onward < distance[m]:
                distance[m], previous[m] = onward, caller
    # The sink's dual stays at 0.
    base = min(distance[m], here)
    for i in range(m):
        toll[i] = max(0.0, toll[i] + base - min(distance[i], here))
    for call in range(len(callers)):
        worth[call] += base - min(distance[m + 1 + call], here)
    return node


@kernel
def _push(
    network: Network,
    callers: Ints,
    y: Floats,
    x: Floats,
    flow: Floats,
    outside: Floats,
    excess: Floats,
    spare: Floats,
    source: int,
    target: int,
    previous: Ints,
) -> None:
    """Send as much as the path takes: one walk to measure it, and one to send it."""
    m, amount = len(y), min(excess[source], -excess[target])
    for sending in (False, True):
        head = target
        while head != source:
            tail, sent = previous[head], amount if sending else 0.0
            if tail > m and head == m:
                outside[tail - m - 1] += sent
                room = np.inf
            elif tail > m:
                call = tail - m - 1
                room = _room_above(flow[call, head], x[callers[call], head], y[head])
                flow[call, head] += sent
            elif head > m and tail == m:
                room = outside[head - m - 1]
                outside[head - m - 1] -= sent
            elif head > m:
                call = head - m - 1
                room, at_home = flow[call, tail], x[callers[call], tail]
                room -= at_home if room > at_home + _NOTHING else 0.0
                flow[call, tail] -= sent
            elif head == m:
                room = spare[tail]
                spare[tail] -= sent
            else:
                room = network.capacity[head] * y[head] - spare[head]
                spare[head] += sent
            amount = amount if sending else min(amount, room)
            head = tail
    excess[source] -= amount
    excess[target] += amount

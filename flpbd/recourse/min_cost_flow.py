"""One scenario's transport problem, by successive shortest paths.

The flow is always the cheapest at its duals, and only the facilities' balances are off. Each path mends one.
Nodes are numbered: the m facilities, the sink, and then the callers.

R. K. Ahuja, T. L. Magnanti and J. B. Orlin, "Network Flows", Prentice Hall, 1993, section 9.7.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel, loop, step
from flpbd.model.arrays import Bools, Floats, Ints

_NOTHING = 1e-11


class Arcs(NamedTuple):
    service: Floats  # [customer, facility]
    reassignment: Floats  # [customer]
    outside: float
    capacity: Floats  # [facility]
    callers: Ints  # [call]
    y: Floats  # [facility]
    x: Floats  # [customer, facility]


class Flow(NamedTuple):
    inside: Floats  # [call, facility]
    outside: Floats  # [call]
    excess: Floats  # [facility, and then the sink]: inflow less outflow
    spare: Floats  # [facility]: capacity that is not used, which only a facility with a dual of 0 may have
    capacity_dual: Floats  # [facility]
    demand_dual: Floats  # [call]


class Labels(NamedTuple):
    """The labels of Dijkstra's algorithm, by node."""

    distance: Floats
    previous: Ints
    settled: Bools


@kernel
def new_labels(nodes: int) -> Labels:
    """Room for that many nodes."""
    return Labels(np.empty(nodes), np.empty(nodes, dtype=np.int64), np.empty(nodes, dtype=np.bool_))


@loop
def solve_flow(arcs: Arcs, flow: Flow, labels: Labels) -> tuple[float, int]:
    """The least cost, and the paths that it took. It starts from `flow`'s capacity duals, which may be any ≥ 0."""
    (n, m), excess = arcs.x.shape, flow.excess
    _send_at_present_duals(arcs, flow)
    # Each path settles a node or fills an arc. The limit only guards against rounding, and duals stay valid.
    paths = 0
    while paths < 100 * (m + n) + 1000:
        source, paths = 0, paths + 1
        for node in range(m + 1):
            source = node if excess[node] > excess[source] else source
        if excess[source] <= 100 * _NOTHING:
            break
        target = _shortest_path(arcs, flow, labels, source)
        if target < 0:
            break
        _augment(arcs, flow, labels.previous, source, target)
    cost, inside = 0.0, flow.inside
    for call in range(len(arcs.callers)):
        j = arcs.callers[call]
        cost += arcs.outside * flow.outside[call]
        for i in range(m):
            moved = max(0.0, inside[call, i] - arcs.x[j, i])
            cost += arcs.service[j, i] * inside[call, i] + arcs.reassignment[j] * moved
    return cost, paths


@loop
def _send_at_present_duals(arcs: Arcs, flow: Flow) -> None:
    """Send each caller the cheapest way, whatever the capacities, and note each facility's balance."""
    service, reassignment, g, capacity, callers, y, x = arcs
    inside, outside, excess, spare, capacity_dual, demand_dual = flow
    m = len(y)
    for i in range(m):
        excess[i] = 0.0
    for call in range(len(callers)):
        j, left = callers[call], 1.0
        for i in range(m):
            inside[call, i] = 0.0
        outside[call] = 0.0
        while left > _NOTHING:
            best, price = -1, g
            for i in range(m):
                if inside[call, i] < y[i] - _NOTHING:
                    is_moved = inside[call, i] >= x[j, i] - _NOTHING
                    offer = service[j, i] + capacity_dual[i] + reassignment[j] * is_moved
                    if offer < price:
                        best, price = i, offer
            demand_dual[call] = price
            if best < 0:
                outside[call] = left
                break
            amount = min(left, _residual_capacity(inside[call, best], x[j, best], y[best]))
            inside[call, best] += amount
            excess[best] += amount
            left -= amount
    excess[m] = 0.0
    for i in range(m):
        limit = capacity[i] * y[i]
        spare[i] = 0.0 if capacity_dual[i] > 0 else max(0.0, limit - excess[i])
        excess[i] -= limit - spare[i]
        excess[m] -= excess[i]


@step
def _residual_capacity(flow: float, assigned: float, opened: float) -> float:
    """How much more can flow from a caller to a facility at the present unit cost."""
    return assigned - flow if flow < assigned - _NOTHING else opened - flow


@loop
def _shortest_path(arcs: Arcs, flow: Flow, labels: Labels, source: int) -> int:
    """Dijkstra from `source` to the nearest node that lacks flow, which it returns, or −1.

    It moves the duals by the distances, so that no arc's reduced cost is negative, and those on the path are 0.
    """
    (distance, previous, settled), m = labels, len(arcs.y)
    for node in range(m + 1 + len(arcs.callers)):
        distance[node], settled[node] = np.inf, False
    distance[source] = 0.0
    while True:
        node, here, horizon = _nearest_unsettled(flow.excess, distance, settled)
        if node < 0:
            return -1
        if flow.excess[node] < -_NOTHING:
            break
        settled[node] = True
        if node == m:
            for i in range(m):
                onward = here + flow.capacity_dual[i]
                if flow.spare[i] < arcs.capacity[i] * arcs.y[i] - _NOTHING and onward < distance[i]:
                    distance[i], previous[i] = onward, m
        elif flow.spare[node] > _NOTHING and here < distance[m]:
            distance[m], previous[m] = here, node
        _relax_through_callers(arcs, flow, distance, previous, node, here, horizon)
    sink = min(distance[m], here)  # whose dual stays at 0
    for i in range(m):
        flow.capacity_dual[i] = max(0.0, flow.capacity_dual[i] + sink - min(distance[i], here))
    for call in range(len(arcs.callers)):
        flow.demand_dual[call] += sink - min(distance[m + 1 + call], here)
    return node


@step
def _nearest_unsettled(excess: Floats, distance: Floats, settled: Bools) -> tuple[int, float, float]:
    """The node and its distance, and the least distance of a node that lacks flow. Such a node wins a tie."""
    node, here, horizon = -1, np.inf, np.inf
    for other in range(len(excess)):
        if not settled[other]:
            if excess[other] < -_NOTHING:
                if distance[other] <= here and distance[other] < np.inf:
                    node, here = other, distance[other]
                horizon = min(horizon, distance[other])
            elif distance[other] < here:
                node, here = other, distance[other]
    return node, here, horizon


@step
def _relax_through_callers(
    arcs: Arcs, flow: Flow, distance: Floats, previous: Ints, node: int, here: float, horizon: float
) -> None:
    """Take flow back from each caller of `node`, and offer it everywhere else. So callers need no heap of their own."""
    service, reassignment, g, _, callers, y, x = arcs
    inside, capacity_dual, demand_dual, m = flow.inside, flow.capacity_dual, flow.demand_dual, len(y)
    for call in range(len(callers)):
        sent = flow.outside[call] if node == m else inside[call, node]
        if sent <= _NOTHING:
            continue
        j, caller = callers[call], m + 1 + call
        paid = g
        if node < m:
            paid = service[j, node] + capacity_dual[node] + reassignment[j] * (sent > x[j, node] + _NOTHING)
        reached = here + max(0.0, demand_dual[call] - paid)
        if reached >= min(horizon, distance[caller]):
            continue
        distance[caller], previous[caller] = reached, node
        for i in range(m):
            price = service[j, i] + capacity_dual[i] + reassignment[j] * (inside[call, i] >= x[j, i] - _NOTHING)
            onward = reached + max(0.0, price - demand_dual[call])
            if (onward < distance[i]) & (inside[call, i] < y[i] - _NOTHING):
                distance[i], previous[i] = onward, caller
        onward = reached + max(0.0, g - demand_dual[call])
        if onward < distance[m]:
            distance[m], previous[m] = onward, caller


@loop
def _augment(arcs: Arcs, flow: Flow, previous: Ints, source: int, target: int) -> None:
    """Send as much as the path takes at its present cost: one walk to measure it, and one to send it."""
    callers, y, x = arcs.callers, arcs.y, arcs.x
    inside, outside, excess, spare = flow.inside, flow.outside, flow.excess, flow.spare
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
                room = _residual_capacity(inside[call, head], x[callers[call], head], y[head])
                inside[call, head] += sent
            elif head > m and tail == m:
                room = outside[head - m - 1]
                outside[head - m - 1] -= sent
            elif head > m:
                call = head - m - 1
                room, assigned = inside[call, tail], x[callers[call], tail]
                room -= assigned if room > assigned + _NOTHING else 0.0
                inside[call, tail] -= sent
            elif head == m:
                room = spare[tail]
                spare[tail] -= sent
            else:
                room = arcs.capacity[head] * y[head] - spare[head]
                spare[head] += sent
            amount = amount if sending else min(amount, room)
            head = tail
    excess[source] -= amount
    excess[target] += amount

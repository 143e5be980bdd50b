"""The evaluator's transport problem, by shortest paths between facilities. It shares no code with the methods."""

from itertools import pairwise

import numpy as np

from flpbd.model.arrays import Floats


def cheapest_flow(cost: Floats, demand: Floats, capacity: Floats) -> Floats:
    """How much of each customer's demand each supplier meets. `cost` and the result are [supplier, customer].

    The first supplier must have no limit and finite costs. Each customer starts at its cheapest supplier, and what
    is too much there then moves along the cheapest chain of customers who change their supplier.
    """
    flow = np.zeros(cost.shape)
    flow[cost.argmin(axis=0), np.arange(len(demand))] = demand
    spare, price = capacity - flow.sum(axis=1), np.zeros(len(cost))
    moves = [_cheapest_moves(cost, flow, supplier) for supplier in range(len(cost))]
    for source in np.flatnonzero(spare < 0).tolist():
        while spare[source] < 0 and flow[source].any():  # what is left may be only rounding
            distance, previous = np.full(len(cost), np.inf), np.full(len(cost), source)
            is_settled = np.zeros(len(cost), dtype=bool)
            distance[at := source] = 0
            while at == source or spare[at] <= 0:
                is_settled[at] = True
                through = distance[at] + moves[at][0] + (price - price[at])
                is_nearer = ~is_settled & (through < distance)
                distance[is_nearer], previous[is_nearer] = through[is_nearer], at
                at = int(np.where(is_settled, np.inf, distance).argmin())
            price[is_settled] += distance[at] - distance[is_settled]
            path = [at]
            while path[-1] != source:
                path.append(int(previous[path[-1]]))
            steps = [(start, end, moves[start][1][end]) for end, start in pairwise(path)]
            amount = min(-spare[source], spare[at], *(flow[start, customer] for start, _, customer in steps))
            for start, end, customer in steps:
                flow[start, customer] -= amount
                flow[end, customer] += amount
            spare[source] += amount
            spare[at] -= amount
            for supplier in path:
                moves[supplier] = _cheapest_moves(cost, flow, supplier)
    return flow


def _cheapest_moves(cost: Floats, flow: Floats, supplier: int) -> tuple[Floats, np.ndarray]:
    """To each other supplier: the least that it costs to move one of this one's customers there, and whom."""
    if not len(customers := np.flatnonzero(flow[supplier])):
        return np.full(len(cost), np.inf), customers
    extra = cost[:, customers] - cost[supplier, customers]
    return extra.min(axis=1), customers[extra.argmin(axis=1)]

"""Benders cuts from the duals of the transport problems.

For any demand prices v_j ≤ g and capacity prices w_i ≥ 0, with gain_ij = v_j − w_i − c_ij, a scenario costs at least

    Σ_j v_j − Σ_i K_i w_i y_i − Σ_ij [ gain_ij⁺ x_ij + (gain_ij − h_j)⁺ (y_i − x_ij) ]

So a cut is valid however roughly its transport problem was solved.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.transport import Network, Solution, outside_price
from flpbd.model.arrays import Floats, Ints


class Cuts(NamedTuple):
    """cost[scenario] + on_y · y + on_x · x ≥ constant

    Each is multiplied by its scenario's probability, so that the LP's tolerances are in units of the objective.
    """

    constant: Floats  # [scenario]
    on_y: Floats  # [scenario, facility]
    on_x: Floats  # [scenario, customer, facility]


def new_cuts(network: Network) -> Cuts:
    (n, m), scenarios = network.service.shape, len(network.weight)
    return Cuts(np.zeros(scenarios), np.zeros((scenarios, m)), np.zeros((scenarios, n, m)))


@kernel
def derive_cuts(network: Network, y: Floats, solution: Solution, cuts: Cuts) -> None:
    """One per scenario. Each holds for every plan, and is tight at the point whose optimal flows `solution` has."""
    n, m = network.service.shape
    gains = np.empty(n + 1)
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        callers, demand_price = network.callers[start:end], solution.demand_price[start:end]
        capacity_price = solution.capacity_price[scenario]
        on_y, on_x = cuts.on_y[scenario], cuts.on_x[scenario]
        weight, g = network.weight[scenario], outside_price(network, scenario)
        for i in range(m):
            if y[i] * network.capacity[i] < 1e-10:
                capacity_price[i] = _price_if_opened(network, callers, demand_price, i, gains)
            on_y[i] = weight * network.capacity[i] * capacity_price[i]
        constant = 0.0
        for call in range(len(callers)):
            j, value = callers[call], min(demand_price[call], g)
            # Each customer has one facility, so its smallest coefficient can move into the constant.
            smallest = np.inf
            for i in range(m):
                gain = weight * max(0.0, value - capacity_price[i] - network.service[j, i])
                on_x[j, i] = min(gain, weight * network.reassignment[j])
                on_y[i] += gain - on_x[j, i]
                smallest = min(smallest, on_x[j, i])
            for i in range(m):
                on_x[j, i] -= smallest
            constant += weight * value - smallest
        cuts.constant[scenario] = constant


@kernel
def _price_if_opened(network: Network, callers: Ints, demand_price: Floats, facility: int, gains: Floats) -> float:
    """Any price is optimal for a closed facility. The gain of the first caller that it would refuse cuts deepest."""
    rank = int(network.capacity[facility])
    if rank >= len(callers):
        return 0.0
    for k in range(rank + 1):
        gains[k] = 0.0
    for call in range(len(callers)):
        gain, k = demand_price[call] - network.service[callers[call], facility], rank
        if gain > gains[rank]:
            while k > 0 and gains[k - 1] < gain:
                gains[k] = gains[k - 1]
                k -= 1
            gains[k] = gain
    return gains[rank]

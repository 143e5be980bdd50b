"""Benders cuts from the duals of the transport problems.

For any worths v_j ≤ g and tolls w_i ≥ 0, with gain_ij = v_j − w_i − c_ij, a scenario costs at least

    Σ_j v_j − Σ_i K_i w_i y_i − Σ_ij [ gain_ij⁺ x_ij + (gain_ij − h_j)⁺ (y_i − x_ij) ]

So a cut is valid however roughly its transport problem was solved.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.queues import Floats, Ints
from flpbd.methods.recourse.transport import Network, Solution, outside_price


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
    n, m = network.service.shape
    gains = np.empty(n + 1)
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        callers, worth, toll = network.callers[start:end], solution.worth[start:end], solution.toll[scenario]
        on_y, on_x = cuts.on_y[scenario], cuts.on_x[scenario]
        weight, g = network.weight[scenario], outside_price(network, scenario)
        for i in range(m):
            if y[i] * network.capacity[i] < 1e-10:
                toll[i] = _toll_if_opened(network, callers, worth, i, gains)
            on_y[i] = weight * network.capacity[i] * toll[i]
        constant = 0.0
        for call in range(len(callers)):
            j, value = callers[call], min(worth[call], g)
            # Each customer has one home, so its smallest coefficient can move into the constant.
            smallest = np.inf
            for i in range(m):
                gain = weight * max(0.0, value - toll[i] - network.service[j, i])
                on_x[j, i] = min(gain, weight * network.moving[j])
                on_y[i] += gain - on_x[j, i]
                smallest = min(smallest, on_x[j, i])
            for i in range(m):
                on_x[j, i] -= smallest
            constant += weight * value - smallest
        cuts.constant[scenario] = constant


@kernel
def _toll_if_opened(network: Network, callers: Ints, worth: Floats, facility: int, gains: Floats) -> float:
    """Any toll is optimal for a closed facility. The gain of the first caller that it would turn away cuts deepest."""
    rank = int(network.capacity[facility])
    if rank >= len(callers):
        return 0.0
    for k in range(rank + 1):
        gains[k] = 0.0
    for call in range(len(callers)):
        gain, k = worth[call] - network.service[callers[call], facility], rank
        if gain > gains[rank]:
            while k > 0 and gains[k - 1] < gain:
                gains[k] = gains[k - 1]
                k -= 1
            gains[k] = gain
    return gains[rank]

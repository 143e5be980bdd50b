"""Benders cuts from the duals of the transport problems.

For any demand duals v_j ≤ g and capacity duals w_i ≥ 0, with gain_ij = v_j − w_i − c_ij, a scenario costs at least

    Σ_j v_j − Σ_i K_i w_i y_i − Σ_ij [ gain_ij⁺ x_ij + (gain_ij − h_j)⁺ (y_i − x_ij) ]

So a cut is valid however roughly its transport problem was solved.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.recourse.transport import Network, Solution, outside_price


class Cuts(NamedTuple):
    """cost[group] + on_y · y + on_x · x ≥ constant, summed over each group of scenarios.

    Each is multiplied by its scenario's probability, so that the LP's tolerances are in units of the objective.
    """

    group: Ints  # [scenario]
    pair: Ints  # [customer, facility]: its place in on_x, or −1 if that may not be the customer's home
    constant: Floats  # [group]
    on_y: Floats  # [group, facility]
    on_x: Floats  # [group, pair]


def new_cuts(network: Network, pairs: Bools, most_groups: int) -> Cuts:
    """`pairs` is [facility, customer]. Scenarios with about as many calls have like duals, so they share a group."""
    scenarios, homes = len(network.weight), pairs.T.copy()
    groups, rank = min(scenarios, most_groups), np.diff(network.first).argsort(kind="stable").argsort()
    pair = np.where(homes, homes.cumsum().reshape(homes.shape) - 1, -1)
    coefficients = np.zeros((groups, len(pairs))), np.zeros((groups, homes.sum()))
    return Cuts(rank * groups // max(1, scenarios), pair, np.zeros(groups), *coefficients)


@kernel
def derive_cuts(network: Network, y: Floats, solution: Solution, cuts: Cuts) -> None:
    """One cut per group of scenarios. It holds for every plan, and is tight where `solution` is optimal."""
    n, m = network.service.shape
    gains, at_home = np.empty(n + 1), np.empty(m)
    cuts.constant.fill(0.0)
    cuts.on_y.fill(0.0)
    cuts.on_x.fill(0.0)
    for scenario, group in enumerate(cuts.group):
        start, end = network.first[scenario], network.first[scenario + 1]
        callers, demand_dual = network.callers[start:end], solution.demand_dual[start:end]
        capacity_dual, on_y, on_x = solution.capacity_dual[scenario], cuts.on_y[group], cuts.on_x[group]
        weight, g = network.weight[scenario], outside_price(network, scenario)
        for i in range(m):
            if y[i] * network.capacity[i] < 1e-10:
                capacity_dual[i] = _dual_if_opened(network, callers, demand_dual, i, gains)
            on_y[i] += weight * network.capacity[i] * capacity_dual[i]
        for call, j in enumerate(callers):
            value = min(demand_dual[call], g)
            # Each customer has one facility, so its smallest coefficient can move into the constant.
            smallest = np.inf
            for i in range(m):
                gain = weight * max(0.0, value - capacity_dual[i] - network.service[j, i])
                at_home[i] = min(gain, weight * network.reassignment[j])
                on_y[i] += gain - at_home[i]
                smallest = min(smallest, at_home[i]) if cuts.pair[j, i] >= 0 else smallest
            for i in range(m):
                if cuts.pair[j, i] >= 0:
                    on_x[cuts.pair[j, i]] += at_home[i] - smallest
            cuts.constant[group] += weight * value - smallest


@kernel
def _dual_if_opened(network: Network, callers: Ints, demand_dual: Floats, facility: int, gains: Floats) -> float:
    """The capacity dual of a closed facility. Any is optimal, and the first refused caller's gain cuts deepest."""
    rank = int(network.capacity[facility])
    if rank >= len(callers):
        return 0.0
    for k in range(rank + 1):
        gains[k] = 0.0
    for call in range(len(callers)):
        gain, k = demand_dual[call] - network.service[callers[call], facility], rank
        if gain > gains[rank]:
            while k > 0 and gains[k - 1] < gain:
                gains[k] = gains[k - 1]
                k -= 1
            gains[k] = gain
    return gains[rank]

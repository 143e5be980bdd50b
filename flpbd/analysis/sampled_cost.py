"""One plan's cost in each of many scenarios, compiled."""

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.engines.work import new_meter
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import BLIND_TO_ORDER, Policy
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy
from flpbd.recourse.transport import Network, network_service_cost, new_solution, solve_transport


def scenario_costs(instance: Instance, plan: Plan, policy: AnyPolicy, calling: Bools, uniforms: Floats) -> Floats:
    """Without the setup costs. `calling` is [scenario, customer], and `uniforms` of that shape order the calls."""
    if policy is Policy.RO:
        return _transport_costs(instance, plan, calling)
    queue = QueuePolicy.of(policy, instance)
    own = assignment, _ = np.array(plan.assignment), np.arange(instance.n_customers)
    base, refused, rank = queue.served[own], queue.refused[own], queue.rank[own]
    costs, order, capacity = np.empty(len(calling)), np.lexsort((base, rank)), instance.capacity.copy()
    is_shuffled = policy not in BLIND_TO_ORDER
    _queue_costs(calling, uniforms, is_shuffled, order, rank, assignment, base, refused, capacity, costs)
    return costs


@kernel
def _queue_costs(
    calling: Bools,
    uniforms: Floats,
    is_shuffled: bool,
    order: Ints,
    rank: Floats,
    assignment: Ints,
    base: Floats,
    refused: Floats,
    capacity: Ints,
    costs: Floats,
) -> None:
    """Each facility's first callers pay `base`, and the rest `refused`.

    They queue in `order`, which is by rank. Those of one rank may be shuffled.
    """
    queue, served = np.empty(len(assignment), dtype=np.int64), np.empty(len(capacity), dtype=np.int64)
    for scenario in range(len(costs)):
        length = start = 0
        for j in order:
            if calling[scenario, j]:
                start = start if is_shuffled and length > 0 and rank[queue[start]] == rank[j] else length
                place = start + int(uniforms[scenario, j] * (length - start + 1)) if is_shuffled else length
                queue[length] = queue[place]
                queue[place] = j
                length += 1
        for i in range(len(served)):
            served[i] = 0
        cost = 0.0
        for j in queue[:length]:
            served[assignment[j]] += 1
            cost += refused[j] if served[assignment[j]] > capacity[assignment[j]] else base[j]
        costs[scenario] = cost


def _transport_costs(instance: Instance, plan: Plan, calling: Bools) -> Floats:
    opened, n = np.array(plan.open), instance.n_customers
    distinct, which = calling, np.arange(len(calling))
    if n < 16:  # most scenarios then repeat
        _, first, which = np.unique(calling @ (1 << np.arange(n)), return_index=True, return_inverse=True)
        distinct = calling[first]
    network = Network(
        setup=instance.setup_cost[opened],
        capacity=np.minimum(instance.capacity[opened], n).astype(np.float64),
        service=network_service_cost(instance, opened),
        reassignment=instance.reassignment_cost.copy(),
        outside=float(instance.external_cost),
        ceiling=np.inf,
        weight=np.ones(len(distinct)),
        first=np.concatenate([[0], distinct.sum(axis=1).cumsum()]),
        callers=distinct.nonzero()[1].copy(),
        meter=new_meter(),
    )
    solution = new_solution(network)
    assigned = (np.array(plan.assignment)[:, None] == opened).astype(np.float64)
    solve_transport(network, np.ones(len(opened)), assigned, solution)
    return solution.cost[which]

"""One plan's cost in each of many scenarios, compiled."""

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.recourse.queues import Bools, Floats, Ints, base_and_waived
from flpbd.methods.recourse.transport import Network, new_solution, solve_transport
from flpbd.model.evaluator import RECOURSE
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import SEPARABLE_POLICIES, Policy


def scenario_costs(instance: Instance, plan: Plan, policy: Policy, calling: Bools, luck: Floats) -> Floats:
    """Without the setup costs. `calling` is [scenario, customer], and uniform `luck` of that shape orders the calls."""
    if policy is Policy.RO:
        return _transport_costs(instance, plan, calling)
    if policy not in SEPARABLE_POLICIES:  # one without a compiled form
        queues = (turns[calls[turns]].tolist() for calls, turns in zip(calling, luck.argsort(), strict=True))
        return np.array([sum(RECOURSE[policy](instance, plan, queue)) for queue in queues])
    own = home, _ = np.array(plan.assignment), np.arange(instance.n_customers)
    base, waived = (costs[own] for costs in base_and_waived(instance, policy))
    refused = base - waived + instance.outsourcing_cost[home]  # in this order, no huge cost can swallow a small one
    costs, order = np.empty(len(calling)), base.argsort(kind="stable")
    _queue_costs(calling, luck, policy is Policy.OD_CO, order, home, base, refused, instance.capacity.copy(), costs)
    return costs


@kernel
def _queue_costs(
    calling: Bools,
    luck: Floats,
    shuffled: bool,
    order: Ints,
    home: Ints,
    base: Floats,
    refused: Floats,
    capacity: Ints,
    costs: Floats,
) -> None:
    queue, served = np.empty(len(home), dtype=np.int64), np.empty(len(capacity), dtype=np.int64)
    for scenario in range(len(costs)):
        length = 0
        for j in order:
            if calling[scenario, j]:
                place = int(luck[scenario, j] * (length + 1)) if shuffled else length
                queue[length] = queue[place]
                queue[place] = j
                length += 1
        for i in range(len(served)):
            served[i] = 0
        cost = 0.0
        for j in queue[:length]:
            served[home[j]] += 1
            cost += refused[j] if served[home[j]] > capacity[home[j]] else base[j]
        costs[scenario] = cost


def _transport_costs(instance: Instance, plan: Plan, calling: Bools) -> Floats:
    opened, n = np.array(plan.open), instance.n_customers
    distinct, which = calling, np.arange(len(calling))
    if n < 16:  # most scenarios then repeat
        _, first, which = np.unique(calling @ (1 << np.arange(n)), return_index=True, return_inverse=True)
        distinct = calling[first]
    network = Network(
        setup=instance.setup_cost[opened],
        min_assigned=instance.min_assigned[opened],
        capacity=np.minimum(instance.capacity[opened], n).astype(np.float64),
        service=instance.service_cost[opened].T.copy(),
        moving=instance.reassignment_cost.copy(),
        outside=float(instance.external_cost),
        ceiling=np.inf,
        weight=np.ones(len(distinct)),
        first=np.concatenate([[0], distinct.sum(axis=1).cumsum()]),
        callers=distinct.nonzero()[1].copy(),
    )
    solution = new_solution(network)
    homes = (np.array(plan.assignment)[:, None] == opened).astype(np.float64)
    solve_transport(network, np.ones(len(opened)), homes, solution)
    return solution.cost[which]

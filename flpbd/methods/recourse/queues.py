"""The cost of one facility's set of customers, in one form for the three separable policies.

In each scenario a facility's callers stand in a queue. Everyone pays a base cost, and those past the first K pay
a penalty on top. The penalty is g_i, less whatever service cost is waived for a caller who is turned away:

    policy   queue order   base            waived
    fo       any           c_ij            0
    cd_co    by c_ij       min(c_ij, g_i)  min(c_ij, g_i)
    od_co    by call       c_ij            c_ij, so the penalty can be negative

Each of the three terms is clipped at a ceiling, after it is weighted by the scenario's probability.
Local search and the master see demand only through `cost_and_flips`, and exact pricing through `cheapest_column`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import kernel, step
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.policy import Policy

# What has been decided about a customer, for one facility.
FREE, IN, OUT = 0, 1, 2
States = NDArray[np.int8]


class Queues(NamedTuple):
    setup: Floats  # [facility]
    capacity: Ints  # [facility]
    base: Floats  # [facility, customer], already weighted by how often the customer calls
    outsourcing: Floats  # [facility], per call
    waived: Floats  # [facility, customer], per call
    ceiling: float
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: NDArray[np.uint32]  # [facility, call]: every scenario's callers, in queue order
    is_calling: Bools  # [customer, scenario]


class Penalties(NamedTuple):
    """What one facility's penalties are made of."""

    outsourcing: float
    waived: Floats  # [customer]
    ceiling: float


def initial_states(pairs: Bools) -> States:
    """Before any branching, only the pairs that are not allowed are decided."""
    return np.where(pairs, FREE, OUT).astype(np.int8)


def base_and_waived(instance: Instance, policy: Policy) -> tuple[Floats, Floats]:
    """Per call, as [facility, customer]."""
    base = service_cost_or(instance, 0)
    if policy is Policy.CD_CO:
        base = np.minimum(base, instance.outsourcing_cost[:, None])
    return base, np.zeros_like(base) if policy is Policy.FO else base


def build_queues(instance: Instance, policy: Policy, ceiling: float = math.inf) -> Queues:
    (m, n), service = instance.service_cost.shape, instance.service_cost
    base, waived = base_and_waived(instance, policy)
    merged = instance.demand.merged(order_matters=policy is Policy.OD_CO)
    first = np.cumsum([0, *map(len, merged)], dtype=np.int64)
    callers = np.empty((m, first[-1]), dtype=np.uint32)
    is_calling = np.zeros((n, len(merged)), dtype=bool)
    for scenario, (start, calls) in enumerate(zip(first, map(np.array, merged), strict=False)):
        is_calling[calls, scenario] = True
        order = slice(None) if policy is Policy.OD_CO else np.argsort(service[:, calls], axis=1, kind="stable")
        callers[:, start : start + len(calls)] = calls[order]
    weight = np.array(list(merged.values()), dtype=np.float64)

    expected_base = base * instance.call_frequency
    clipped = base * weight.max(initial=0) > ceiling
    weight_of_call = np.repeat(weight, np.diff(first))
    for j in clipped.any(axis=0).nonzero()[0]:
        terms = np.outer(base[clipped[:, j], j], weight_of_call[callers[0] == j])
        expected_base[clipped[:, j], j] = terms.clip(max=ceiling).sum(axis=1)

    return Queues(
        setup=instance.setup_cost.copy(),
        capacity=np.minimum(instance.capacity, n),
        base=expected_base,
        outsourcing=instance.outsourcing_cost.copy(),
        waived=waived,
        ceiling=ceiling,
        weight=weight,
        first=first,
        callers=callers,
        is_calling=is_calling,
    )


@kernel
def weighted_penalty(weight: float, outsourcing: float, waived: float, ceiling: float) -> float:
    """What turning one caller away adds to the expected cost. It never rises with `waived`."""
    return min(weight * outsourcing, ceiling) - min(weight * waived, ceiling)


@step
def largest_penalty(queues: Queues, facility: int) -> float:
    """No customer's expected penalty is larger."""
    return min(queues.outsourcing[facility], queues.ceiling * len(queues.weight))


@step
def _full_scenarios(is_calling: Bools, members: Bools, capacity: int) -> NDArray[np.int32]:
    """Those in which at least `capacity` members call. No single flip changes who overflows in the others."""
    count = np.zeros(is_calling.shape[1], dtype=np.int32)
    for j in range(len(members)):
        if members[j]:
            for scenario in range(len(count)):
                count[scenario] += is_calling[j, scenario]
    found = 0
    for scenario in range(len(count)):  # in place: `found` never passes `scenario`
        is_full = count[scenario] >= capacity
        count[found] = scenario
        found += is_full
    return count[:found]


@kernel
def cost_and_flips(queues: Queues, facility: int, members: Bools, flips: Floats) -> float:
    """The expected cost of opening `facility` for `members`.

    Sets flips[j] to the change in that cost if j alone joins or leaves.
    """
    base, waived, callers = queues.base[facility], queues.waived[facility], queues.callers[facility]
    outsourcing, ceiling = queues.outsourcing[facility], queues.ceiling
    weights, first, capacity = queues.weight, queues.first, queues.capacity[facility]
    cost = queues.setup[facility]
    for j in range(len(members)):
        flips[j] = base[j]
    for scenario in _full_scenarios(queues.is_calling, members, capacity):
        # Unsigned indices spare numba its check for negative ones.
        weight, start, end = weights[scenario], np.uint64(first[scenario]), np.uint64(first[scenario + 1])
        full, served = start, 0
        while served < capacity:
            served += members[callers[full]]
            full += np.uint64(1)
        # Past `full` everyone pays the penalty. Before it, a newcomer displaces the last member served,
        # and a leaver makes room for the first member refused.
        first_refused = 0.0
        for back in range(end - full):
            j = callers[end - np.uint64(1) - np.uint64(back)]
            penalty = weighted_penalty(weight, outsourcing, waived[j], ceiling)
            flips[j] += penalty
            first_refused = penalty if members[j] else first_refused
            cost += penalty * members[j]
        if capacity > 0:
            last_served = weighted_penalty(weight, outsourcing, waived[callers[full - np.uint64(1)]], ceiling)
            for call in range(start, full):
                j = callers[call]
                flips[j] += first_refused if members[j] else last_served
    for j in range(len(members)):
        if members[j]:
            cost += base[j]
            flips[j] = -flips[j]
    return cost

"""The costs of the three separable policies, in one form.

In each scenario a facility's callers stand in a queue. Everyone pays a base cost, and those past the first K pay
a penalty on top. The penalty is g_i, less whatever service cost is waived for a caller who is turned away:

    policy   queue order   base            waived
    fo       any           c_ij            0
    cd_co    by c_ij       min(c_ij, g_i)  min(c_ij, g_i)
    od_co    by call       c_ij            c_ij, so the penalty can be negative

Each of the three terms is clipped at a ceiling, after it is weighted by the scenario's probability. The whole
independent law has no scenarios, but a probability for each customer.
Local search and the master see demand only through `loads`, and exact pricing through `cheapest_column`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import step
from flpbd.model.arrays import Bools, Floats, Ints, Words
from flpbd.model.demand import WholeLaw
from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.policy import Policy

# What has been decided about a customer, for one facility.
FREE, IN, OUT = 0, 1, 2
States = NDArray[np.int8]
# Indices in hot loops are unsigned, which spares numba its check for negative ones.
ONE = np.uint64(1)


class Queues(NamedTuple):
    setup: Floats  # [facility]
    capacity: Ints  # [facility]
    base: Floats  # [facility, customer], already weighted by how often the customer calls
    outsourcing: Floats  # [facility], per call
    waived: Floats  # [facility, customer], per call
    ceiling: float
    is_by_call: bool  # or else the queues are in the order of `waived`
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: NDArray[np.uint32]  # [call]: every scenario's callers, in the order of their calls
    turn: NDArray[np.uint16]  # [customer, scenario]: its place among those, or n if it does not call
    calling: Words  # [customer, word]: the scenarios in which it calls
    probability: Floats  # [customer] under the whole law, and otherwise empty


class Penalties(NamedTuple):
    """What one facility's penalties are made of."""

    outsourcing: float
    waived: Floats  # [customer]
    ceiling: float


def initial_states(pairs: Bools) -> States:
    """Before any branching: a customer is out of a pair that is not allowed, and in the only one that is."""
    return np.where(pairs, np.where(pairs.sum(axis=0) == 1, IN, FREE), OUT).astype(np.int8)


def base_and_waived(instance: Instance, policy: Policy) -> tuple[Floats, Floats]:
    """Per call, as [facility, customer]."""
    base = service_cost_or(instance, 0)
    if policy is Policy.CD_CO:
        base = np.minimum(base, instance.outsourcing_cost[:, None])
    return base, np.zeros_like(base) if policy is Policy.FO else base


def build_queues(instance: Instance, policy: Policy, ceiling: float = math.inf) -> Queues:
    if isinstance(instance.demand, WholeLaw):
        return _for_whole_law(instance, policy, ceiling)
    n, (base, waived) = instance.n_customers, base_and_waived(instance, policy)
    weight, first, callers = instance.demand.merged(order_matters=policy is Policy.OD_CO)
    scenario = np.repeat(np.arange(len(weight)), np.diff(first))
    turn = np.full((n, len(weight)), n, dtype=np.uint16)
    turn[callers, scenario] = np.arange(len(callers)) - first[scenario]
    calling = np.zeros((n, -(-len(weight) // 64) * 64), dtype=bool)
    calling[callers, scenario] = True

    expected_base = base * instance.call_frequency
    clipped = base * weight.max(initial=0) > ceiling
    for j in clipped.any(axis=0).nonzero()[0]:
        terms = np.outer(base[clipped[:, j], j], weight[turn[j] < n])
        expected_base[clipped[:, j], j] = terms.clip(max=ceiling).sum(axis=1)

    return Queues(
        setup=instance.setup_cost.copy(),
        capacity=np.minimum(instance.capacity, n),
        base=expected_base,
        outsourcing=instance.outsourcing_cost.copy(),
        waived=waived,
        ceiling=ceiling,
        is_by_call=policy is Policy.OD_CO,
        weight=weight,
        first=first,
        callers=callers.astype(np.uint32),
        turn=turn,
        calling=np.packbits(calling, axis=1, bitorder="little").view("<u8").astype(np.uint64),
        probability=np.empty(0),
    )


def _for_whole_law(instance: Instance, policy: Policy, ceiling: float) -> Queues:
    """Under OD-CO a huge cost and its waiver would cancel. Neither is left, so no sum loses its small terms."""
    n, (base, waived), probability = instance.n_customers, base_and_waived(instance, policy), instance.call_frequency
    serves = instance.capacity > 0
    # Where it serves anyone, a facility serves each caller at least one time in n.
    with np.errstate(divide="ignore", over="ignore"):
        dearest = n * ceiling / probability
    base, waived = np.minimum(base, dearest), np.minimum(waived, dearest)
    base = np.where(serves[:, None], base, base - waived + instance.outsourcing_cost[:, None])
    return Queues(
        setup=instance.setup_cost.copy(),
        capacity=np.where(serves, np.minimum(instance.capacity, n), n),
        base=base * probability,
        outsourcing=instance.outsourcing_cost * serves,
        waived=waived * serves[:, None] * (probability > 0),
        ceiling=ceiling,
        is_by_call=policy is Policy.OD_CO,
        weight=np.empty(0),
        first=np.zeros(1, dtype=np.int64),
        callers=np.empty(0, dtype=np.uint32),
        turn=np.empty((n, 0), dtype=np.uint16),
        calling=np.empty((n, 0), dtype=np.uint64),
        probability=probability.copy(),
    )


@step
def weighted_penalty(weight: float, outsourcing: float, waived: float, ceiling: float) -> float:
    """What turning one caller away adds to the expected cost. It never rises with `waived`."""
    return min(weight * outsourcing, ceiling) - min(weight * waived, ceiling)

"""The costs of a queue policy, in the form that the kernels take.

In each scenario a facility's callers stand in a queue, by their rank and then by their calls. Everyone pays a base
cost, which is that of being served. Those past the first K pay a penalty on top: something is charged, and where a
refusal is the cheaper, the base cost is waived. So a penalty can be negative.

Each of the three terms is clipped at a ceiling, after it is weighted by the scenario's probability. A whole
law has no scenarios, but regimes, with a probability for each customer in each.
Local search and the master see demand only through `loads`, and exact pricing through `cheapest_column`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import lesser, step
from flpbd.engines.lanes import LANES
from flpbd.engines.work import Meter, new_meter
from flpbd.model.arrays import Bools, Floats, Ints, Words
from flpbd.model.demand import Mixture, WholeLaw
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.scaling import CEILING, LEAST_SUITED_COST
from flpbd.recourse.call_costs import CallCosts, QueueOrder, Ranks, call_costs, queue_order
from flpbd.recourse.quadrature import TOLERANCE, Needs, regimes_of

# What has been decided about a customer, for one facility.
FREE, IN, OUT = 0, 1, 2
States = NDArray[np.int8]
# Indices in hot loops are unsigned, which spares numba its check for negative ones.
ONE = np.uint64(1)
# In a fixed order, clipping changes a good plan only if it serves some caller this many times less often than 1 in n.
_SELDOM = 2.0**16


class Queues(NamedTuple):
    setup: Floats  # [facility]
    capacity: Ints  # [facility]
    base: Floats  # [facility, customer], already weighted by how often the customer calls
    charged: Floats  # [facility, customer], per call. Under the whole law it is the whole penalty.
    waived: Floats  # [facility, customer], per call
    ceiling: float
    rank: Ranks  # [facility, customer]
    is_best_order: Bools  # [facility], as in QueueOrder
    is_by_call: Bools  # [facility]: whether the order of the calls matters
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: NDArray[np.uint32]  # [call]: every scenario's callers, in the order of their calls
    turn: NDArray[np.uint16]  # [customer, scenario]: its place among those, or n if it does not call
    calling: Words  # [customer, word]: the scenarios in which it calls
    regimes: Floats  # [regime]: the weights under a whole law, with zeros to fill the last block
    probability: Floats  # [customer, regime]. Both are empty for scenarios.
    meter: Meter  # which every kernel that takes these charges for its work


def build_queues(
    instance: Instance, policy: AnyPolicy, ceiling: float = math.inf, meter: Meter | None = None
) -> Queues:
    order, meter = queue_order(costs := call_costs(instance, policy)), new_meter() if meter is None else meter
    if isinstance(instance.demand, WholeLaw):
        return _for_whole_law(instance, costs, order, ceiling, meter)
    n, base, is_cheaper = instance.n_customers, costs.served, costs.penalty < 0
    weight, first, callers = instance.demand.merged(order_matters=not order.is_best.all())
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
        charged=np.where(is_cheaper, costs.refused, costs.penalty),
        waived=np.where(is_cheaper, base, 0.0),
        ceiling=ceiling,
        rank=order.rank,
        is_best_order=order.is_best,
        is_by_call=~order.is_best,
        weight=weight,
        first=first,
        callers=callers.astype(np.uint32),
        turn=turn,
        calling=np.packbits(calling, axis=1, bitorder="little").view("<u8").astype(np.uint64),
        regimes=np.empty(0),
        probability=np.empty((0, 0)),
        meter=meter,
    )


def _dearest_calls(instance: Instance, ceiling: Floats | float) -> Floats:
    """Under the whole law, the cost at which each customer's call is clipped.

    In a random order a facility serves each caller at least one time in n, so only prohibitive plans change.
    """
    with np.errstate(divide="ignore", over="ignore"):
        return instance.n_customers * ceiling / instance.call_frequency


def has_prohibitive_service(instance: Instance, policy: AnyPolicy, ceiling: float) -> bool:
    """Whether, under the whole law, some queue in a fixed order has a caller who is prohibitively dear only to serve.

    A good plan may have that caller last, and seldom serve it. Its cost is then less precise, and may be clipped.
    """
    if not isinstance(instance.demand, WholeLaw):
        return False
    costs = call_costs(instance, policy)
    is_clipped = (costs.penalty < 0) & (costs.served > _dearest_calls(instance, ceiling))
    return bool(is_clipped[np.ptp(costs.rank, axis=1) > 0].any())


def integration_error(instance: Instance, policy: AnyPolicy, ceiling: float) -> float:
    """The share of a plan's cost by which the queues may be wrong, since they take a shock for a few regimes."""
    if not isinstance(instance.demand, WholeLaw) or not instance.demand.strength:
        return 0.0
    # One part is relative and one is not, and each is measured on some columns only.
    return 4 * _regimes(instance, call_costs(instance, policy), ceiling)[1]


def _regimes(instance: Instance, costs: CallCosts, ceiling: float) -> tuple[Mixture, float]:
    law = instance.demand
    assert isinstance(law, WholeLaw)
    if not law.strength:
        return law.mixture, 0.0
    least = instance.setup_cost.min() + np.minimum(costs.served, costs.refused).min(axis=0) @ law.call_frequency
    if ceiling < math.inf:  # a far cheaper plan is solved for again, at its own scale
        least = max(least, ceiling * LEAST_SUITED_COST / CEILING)
    dearest = np.maximum(costs.served, costs.refused).max(axis=0).sum()
    negligible = TOLERANCE * least / dearest if least < dearest else TOLERANCE
    return regimes_of(law, Needs(instance.capacity, negligible, bool((costs.penalty < 0).any())))


def _for_whole_law(instance: Instance, costs: CallCosts, order: QueueOrder, ceiling: float, meter: Meter) -> Queues:
    """A huge base cost and its waiver would cancel. Neither is left, so no sum loses its small terms."""
    n, (weight, chances), serves = instance.n_customers, _regimes(instance, costs, ceiling)[0], instance.capacity > 0
    probability, spare = weight @ chances, -len(weight) % LANES
    may_be_last = (costs.penalty < 0) & (order.rank.max(axis=1, keepdims=True) > 0)
    dearest = _dearest_calls(instance, np.where(may_be_last, _SELDOM * ceiling, ceiling))
    base = np.minimum(costs.served, dearest)
    saving = (np.minimum(costs.refused, dearest) - base) * (probability > 0)
    is_best_order = order.is_best | ~serves
    is_by_call = ~is_best_order & ~order.rank.any(axis=1)
    # Otherwise only customers with the same costs share a rank, and any fixed order of them will do.
    fixed_rank = order.rank.argsort(kind="stable").argsort().astype(np.uint16)
    return Queues(
        setup=instance.setup_cost.copy(),
        capacity=np.where(serves, np.minimum(instance.capacity, n), n),
        base=np.where(serves[:, None], base, costs.refused) * probability,
        charged=np.where(costs.penalty < 0, saving, costs.penalty) * serves[:, None],
        waived=np.empty((len(serves), 0)),
        ceiling=ceiling,
        rank=np.where((is_best_order | is_by_call)[:, None], order.rank, fixed_rank),
        is_best_order=is_best_order,
        is_by_call=is_by_call,
        weight=np.empty(0),
        first=np.zeros(1, dtype=np.int64),
        callers=np.empty(0, dtype=np.uint32),
        turn=np.empty((n, 0), dtype=np.uint16),
        calling=np.empty((n, 0), dtype=np.uint64),
        regimes=np.pad(weight, (0, spare)),
        probability=np.pad(chances, ((0, spare), (0, 0)), "edge").T.copy(),
        meter=meter,
    )


@step
def weighted_penalty(weight: float, charged: float, waived: float, ceiling: float) -> float:
    """What turning one caller away adds to the expected cost."""
    return lesser(weight * charged, ceiling) - lesser(weight * waived, ceiling)

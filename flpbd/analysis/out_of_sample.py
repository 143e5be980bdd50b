"""A plan's cost beyond its sample: exact under the whole independent law, and otherwise on fresh scenarios."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from flpbd.analysis.sampled_cost import scenario_costs
from flpbd.errors import InputError
from flpbd.generator.recipe import Recipe
from flpbd.generator.scenarios import Correlation, spatial_weights
from flpbd.generator.seeds import stream
from flpbd.model.arrays import Floats
from flpbd.model.demand import WholeLaw
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance, service_cost_or, with_demand
from flpbd.model.plan import Plan, check_plan
from flpbd.model.policy import BLIND_TO_ORDER, Policy
from flpbd.model.queue_policy import AnyPolicy

# Scenarios are drawn, and costed, in batches of about this many values, to bound the memory.
_BATCH_VALUES = 10**6


class Estimate(NamedTuple):
    mean: float
    standard_error: float


def out_of_sample_cost(
    instance: Instance,
    plan: Plan,
    policy: AnyPolicy,
    count: int,
    seed: tuple[str | int, ...],
    min_distance: float = Recipe.min_distance,
    as_drawn: Instance | None = None,
) -> dict[Correlation, Estimate]:
    """The same `seed` gives every plan the same scenarios, so that differences between plans are precise.

    If the service costs were changed after the sample was drawn, those of `as_drawn` say which customers are near.
    """
    if instance.demand_probability is None:
        raise InputError(f"{instance.name} has no demand_probability to draw scenarios from. Add it.")
    check_plan(instance, plan)
    n, limit = instance.n_customers, ndtri(instance.demand_probability)
    is_exact = policy is not Policy.RO
    batch, few = max(1, _BATCH_VALUES // n), max(1, _BATCH_VALUES // (n * len(plan.open)))

    def normals() -> Iterator[Floats]:
        demand = stream(*seed, "out of sample", "demand")
        return (demand.standard_normal((min(batch, count - start), n)) for start in range(0, count, batch))

    # For many customers, neither all weights nor all normals fit in memory. The calls do, as bits.
    # The last block of `weights` and its `customers` stay in memory, and are used in the second loop.
    earlier: list[tuple[int, list[Any]]] = []
    for customers, weights in spatial_weights(service_cost_or(as_drawn or instance, np.nan), min_distance):
        if customers.stop < n:
            bits = [np.packbits(normal @ weights.T < limit[customers], axis=1) for normal in normals()]
            earlier.append((len(weights), bits))
    order, costs_of = stream(*seed, "out of sample", "order"), partial(scenario_costs, instance, plan, policy)
    parts: dict[Correlation, list[Floats]] = defaultdict(list)
    for index, normal in enumerate(normals()):
        uniforms = normal if policy in BLIND_TO_ORDER else order.random_sample(normal.shape)
        known = (np.unpackbits(bits[index], axis=1, count=width).view(bool) for width, bits in earlier)
        calling = {} if is_exact else {Correlation.INDEPENDENT: normal < limit}
        calling[Correlation.SPATIAL] = np.hstack([*known, normal @ weights.T < limit[customers]])
        for (law, calls), start in product(calling.items(), range(0, len(normal), few)):
            parts[law].append(costs_of(calls[start : start + few], uniforms[start : start + few]))
    costs = {law: np.concatenate(rows) for law, rows in parts.items()}
    setup = instance.setup_cost[list(plan.open)].sum()
    sampled = {
        law: Estimate(float(setup + row.mean()), float(row.std(ddof=1) / count**0.5)) for law, row in costs.items()
    }
    if not is_exact:
        return sampled
    exact = evaluate(with_demand(instance, WholeLaw(instance.demand_probability)), plan, policy)
    return {Correlation.INDEPENDENT: Estimate(exact.total, 0.0)} | sampled

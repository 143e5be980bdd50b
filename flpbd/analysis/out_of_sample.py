"""A plan's cost beyond its sample: exact under the whole independent law, and otherwise on fresh scenarios."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from flpbd.analysis.sampled_cost import scenario_costs
from flpbd.errors import InputError
from flpbd.generator.recipe import Recipe
from flpbd.generator.scenarios import Correlation, spatial_weights
from flpbd.generator.seeds import stream
from flpbd.model.demand import WholeLaw
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance, service_cost_or, with_demand
from flpbd.model.plan import Plan, check_plan
from flpbd.model.policy import SEPARABLE_POLICIES, Policy

# Scenarios are drawn in batches of about this many (scenario, customer, facility) values, to bound the memory.
_BATCH_VALUES = 10**6
_BLIND_TO_ORDER = (Policy.FO, Policy.CD_CO, Policy.RO)


class Estimate(NamedTuple):
    mean: float
    standard_error: float


def out_of_sample_cost(
    instance: Instance,
    plan: Plan,
    policy: Policy,
    count: int,
    seed: tuple[str | int, ...],
    min_distance: float = Recipe.min_distance,
) -> dict[Correlation, Estimate]:
    """The same `seed` gives every plan the same scenarios, so that differences between plans are precise."""
    if instance.demand_probability is None:
        raise InputError(f"{instance.name} has no demand_probability to draw scenarios from. Add it.")
    check_plan(instance, plan)
    n, limit = instance.n_customers, ndtri(instance.demand_probability)
    mixing = spatial_weights(service_cost_or(instance, np.nan), min_distance).T
    demand, order = (stream(*seed, "out of sample", name) for name in ("demand", "order"))
    batch = max(1, _BATCH_VALUES // (n * len(plan.open)))
    is_exact = policy in SEPARABLE_POLICIES
    costs = {law: np.empty(count) for law in Correlation if law is Correlation.SPATIAL or not is_exact}
    for start in range(0, count, batch):
        normal = demand.standard_normal((min(batch, count - start), n))
        uniforms = normal if policy in _BLIND_TO_ORDER else order.random_sample(normal.shape)
        for law, row in costs.items():
            mixed = normal @ mixing if law is Correlation.SPATIAL else normal
            row[start : start + batch] = scenario_costs(instance, plan, policy, mixed < limit, uniforms)
    setup = instance.setup_cost[list(plan.open)].sum()
    sampled = {
        law: Estimate(float(setup + row.mean()), float(row.std(ddof=1) / count**0.5)) for law, row in costs.items()
    }
    if not is_exact:
        return sampled
    exact = evaluate(with_demand(instance, WholeLaw(instance.demand_probability)), plan, policy)
    return {Correlation.INDEPENDENT: Estimate(exact.total, 0.0)} | sampled

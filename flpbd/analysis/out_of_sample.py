"""A plan's cost under a law: exact where the law and the policy allow, and otherwise on fresh scenarios."""

from typing import NamedTuple

import numpy as np

from flpbd.analysis.sampled_cost import scenario_costs
from flpbd.laws.law import Law
from flpbd.laws.seeds import Seed, stream
from flpbd.model.arrays import Floats
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance, with_demand
from flpbd.model.plan import Plan, check_plan
from flpbd.model.policy import BLIND_TO_ORDER, Policy
from flpbd.model.queue_policy import AnyPolicy

# Scenarios are costed in batches of about this many values, to bound the memory.
_BATCH_VALUES = 10**6


class Estimate(NamedTuple):
    mean: float
    standard_error: float


def out_of_sample_cost(instance: Instance, plan: Plan, policy: AnyPolicy, law: Law, count: int, seed: Seed) -> Estimate:
    """The same `seed` gives every plan the same scenarios, so that differences between plans are precise."""
    if law.whole is not None and policy is not Policy.RO:
        return Estimate(evaluate(with_demand(instance, law.whole), plan, policy).total, 0.0)
    costs = fresh_costs(instance, plan, policy, law, count, seed)
    return Estimate(float(costs.mean()), float(costs.std(ddof=1) / count**0.5))


def fresh_costs(instance: Instance, plan: Plan, policy: AnyPolicy, law: Law, count: int, seed: Seed) -> Floats:
    """The plan's cost in each of `count` scenarios of the law, setup costs included."""
    check_plan(instance, plan)
    seed, few = (*seed, "out of sample"), max(1, _BATCH_VALUES // (instance.n_customers * len(plan.open)))
    order, parts = stream(*seed, "order"), list[Floats]()
    for batch in law.calls(seed, count):
        for calling in np.split(batch, range(few, len(batch), few)):
            uniforms = np.empty((0, 0)) if policy in BLIND_TO_ORDER else order.random_sample(calling.shape)
            parts.append(scenario_costs(instance, plan, policy, np.ascontiguousarray(calling), uniforms))
    return instance.setup_cost[list(plan.open)].sum() + np.concatenate(parts)

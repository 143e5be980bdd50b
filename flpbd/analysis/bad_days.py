"""How dear a plan's worst scenarios are: the 95th percentile of a scenario's cost, and the mean beyond it."""

import math

import numpy as np

from flpbd.laws.law import exact_law
from flpbd.model.arrays import Floats
from flpbd.model.demand import Scenarios, WholeLaw
from flpbd.model.evaluator import scenario_parts
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.queue_policy import AnyPolicy

_TAIL = 0.05
_ROUNDING = 1e-11  # of a sum of probabilities: 19 of 20 equal ones make 95%, and not a hair less
# A law is sampled this often, or less where the scenarios would have more values than this.
_FEWEST_SAMPLED, _MOST_SAMPLED, _MOST_VALUES = 10_000, 50_000, 5_000_000


def bad_days(instance: Instance, plan: Plan, policy: AnyPolicy) -> dict[str, float]:
    """quantile_95 and cvar_95, setup costs included. On a whole law, all plans meet the same sample."""
    if isinstance(demand := instance.demand, WholeLaw):
        from flpbd.analysis.out_of_sample import fresh_costs  # loads the compiler

        costs = fresh_costs(instance, plan, policy, exact_law(demand), sample_size(instance.n_customers), ("bad days",))
        return tail(costs, np.ones(len(costs)))
    return tail(
        scenario_totals(instance, plan, policy, demand), np.array([each.probability for each in demand.outcomes])
    )


def sample_size(n_customers: int) -> int:
    return min(_MOST_SAMPLED, max(_FEWEST_SAMPLED, _MOST_VALUES // n_customers))


def scenario_totals(instance: Instance, plan: Plan, policy: AnyPolicy, scenarios: Scenarios) -> Floats:
    """Each scenario's cost by the evaluator, setup costs included."""
    costs = np.array([sum(scenario_parts(instance, plan, policy, each.calls)) for each in scenarios.outcomes])
    return instance.setup_cost[list(plan.open)].sum() + costs


def tail(costs: Floats, weights: Floats) -> dict[str, float]:
    """The least cost that is exceeded with a chance of at most 5%, and the mean of the dearest 5% of the probability.

    R. T. Rockafellar and S. Uryasev, "Conditional value-at-risk for general loss distributions", Journal of Banking
    and Finance 26(7), 2002.
    """
    chances, dearest_first = weights / weights.sum(), np.argsort(-costs)
    quantile = costs[dearest_first[np.argmax(chances[dearest_first].cumsum() > _TAIL + _ROUNDING)]]
    excess = math.fsum(chances * (costs - quantile).clip(0))  # which unlike a dot product is the same on every machine
    return {"quantile_95": float(quantile), "cvar_95": float(quantile + excess / _TAIL)}

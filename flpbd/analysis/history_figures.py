"""What a plan that was made from a history does, beside its objective: on that, on its law, and on later periods."""

import math
from typing import Any

import numpy as np

from flpbd.analysis.bad_days import scenario_totals, tail
from flpbd.analysis.facility_use import overflow_by_facility, overflows
from flpbd.laws.correlation import FITTED, Correlation
from flpbd.laws.law import law_of
from flpbd.model.arrays import Floats
from flpbd.model.demand import ALL, Scenarios
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance, with_demand
from flpbd.model.plan import Plan
from flpbd.model.policy import SEPARABLE_POLICIES
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy, has_whole_law

MOST_SCENARIOS = 0.5
CHECK_THE_UNITS = (
    "That may be the cheapest way, but it is also what a wrong unit leads to. A setup cost is paid in each scenario, "
    'and a capacity counts the calls of one. So head a monthly rent "per month", and check with flpbd inspect.'
)

# A plan's cost under the fitted law is well above its objective from this factor on.
WELL_ABOVE = 1.05
FITS_THE_NOISE = (
    "A plan that is made on a history fits its noise: it groups customers who happened not to call together. "
    "One that is made on the fitted law is usually cheaper, and its stated cost is nearer to the truth."
)
# Under RO, which has no exact form: scenarios to plan on, and at most so many, or so many values, to cost a plan on.
SAMPLED_FOR_RO, _FRESH_SCENARIOS, _FRESH_VALUES = 2000, 10_000, 2_000_000


def count_for_fitted(instance: Instance, policy: AnyPolicy) -> int | str:
    """The scenarios on which to plan under the fitted law."""
    return (
        ALL
        if policy in SEPARABLE_POLICIES or (isinstance(policy, QueuePolicy) and has_whole_law(policy, instance))
        else SAMPLED_FOR_RO
    )


def history_figures(instance: Instance, plan: Plan, policy: AnyPolicy) -> dict[str, Any]:
    """Only the figures that apply."""
    figures: dict[str, Any] = {"fitted_law": instance.fitted_law} if instance.fitted_law else {}
    if instance.call_log is not None:
        all_calls = evaluate(with_demand(instance, instance.call_log), plan, policy, all_calls=True).total
        figures |= {"all_calls_cost": all_calls, "overflow_probability": overflow_probability(instance, plan)}
    if isinstance(instance.demand, Scenarios) and instance.demand.is_history:
        from flpbd.analysis.out_of_sample import out_of_sample_cost  # loads the compiler

        law, count = law_of(Correlation(FITTED), instance), min(_FRESH_SCENARIOS, _FRESH_VALUES // instance.n_customers)
        cost = out_of_sample_cost(instance, plan, policy, law, count, (FITTED,)).mean
        figures |= {"fitted_law": law.found, "fitted_cost": cost}
    return figures | held_out_figures(instance, plan, policy)


def held_out_figures(instance: Instance, plan: Plan, policy: AnyPolicy) -> dict[str, Any]:
    """On the periods that history.holdout has kept: the mean cost with its interval, and the bad days."""
    if (later := instance.held_out) is None:
        return {}
    costs = scenario_totals(instance, plan, policy, later)
    figures: dict[str, Any] = {"periods": len(costs)}
    figures |= dict(zip(("cost", "low", "high"), mean_with_interval(costs), strict=True))
    figures |= tail(costs, np.ones(len(costs)))
    figures["facility_overflow"] = overflow_by_facility(with_demand(instance, later), plan)
    return {f"holdout_{name}": value for name, value in figures.items()}


def mean_with_interval(values: Floats) -> tuple[float, float, float]:
    """The mean, and the ends of Student's 95% interval."""
    from scipy.special import stdtrit  # slow to import

    mean, margin = values.mean(), stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5
    return float(mean), float(mean - margin), float(mean + margin)


def overflow_probability(instance: Instance, plan: Plan) -> float | None:
    """The share of a log's scenarios in which some facility has more first calls than capacity. None with no log."""
    if instance.call_log is None:
        return None
    logged = overflows(with_demand(instance, instance.call_log), plan)
    overflowing = (probability for probability, is_overflowing in logged if is_overflowing.any())
    return min(1.0, round(math.fsum(overflowing), 12))


def doubt_about_units(overflow: float | None) -> str:
    if overflow is None or overflow <= MOST_SCENARIOS:
        return ""
    return f"Some facility of this plan overflows in {overflow:.0%} of the scenarios. {CHECK_THE_UNITS}"

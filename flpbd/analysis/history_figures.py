"""What a plan does on the call log that it was made from, beside its objective."""

import math
from typing import Any

import numpy as np

from flpbd.model.demand import CallHistory
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan

MOST_SCENARIOS = 0.5
CHECK_THE_UNITS = (
    "That may be the cheapest way, but it is also what a wrong unit leads to. A setup cost is paid in each scenario, "
    'and a capacity counts the calls of one. So head a monthly rent "per month", and check with flpbd inspect.'
)


def history_figures(instance: Instance, plan: Plan, policy: str) -> dict[str, Any]:
    """The cost with repeated calls too, and the chance that some facility overflows. Neither is there without a log."""
    if not isinstance(instance.demand, CallHistory):
        return {}
    homes = np.array(plan.assignment)
    overflowing = (
        scenario.probability
        for scenario in instance.scenarios
        if (np.bincount(homes[list(scenario.calls)], minlength=instance.n_facilities) > instance.capacity).any()
    )
    return {
        "all_calls_cost": evaluate(instance, plan, policy, all_calls=True).total,
        "overflow_probability": min(1.0, round(math.fsum(overflowing), 12)),
    }


def doubt_about_units(overflow_probability: float | None) -> str:
    if overflow_probability is None or overflow_probability <= MOST_SCENARIOS:
        return ""
    return f"Some facility of this plan overflows in {overflow_probability:.0%} of the scenarios. {CHECK_THE_UNITS}"

"""What a plan does on the call log that it was made from, beside its objective."""

import math
from typing import Any

from flpbd.analysis.facility_use import overflows
from flpbd.model.demand import CallHistory
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.queue_policy import AnyPolicy

MOST_SCENARIOS = 0.5
CHECK_THE_UNITS = (
    "That may be the cheapest way, but it is also what a wrong unit leads to. A setup cost is paid in each scenario, "
    'and a capacity counts the calls of one. So head a monthly rent "per month", and check with flpbd inspect.'
)


def history_figures(instance: Instance, plan: Plan, policy: AnyPolicy | str) -> dict[str, Any]:
    """The fields of a result that only a call log has."""
    if (overflow := overflow_probability(instance, plan)) is None:
        return {}
    return {"all_calls_cost": evaluate(instance, plan, policy, all_calls=True).total, "overflow_probability": overflow}


def overflow_probability(instance: Instance, plan: Plan) -> float | None:
    """The share of a log's scenarios in which some facility has more first calls than capacity. None with no log."""
    if not isinstance(instance.demand, CallHistory):
        return None
    overflowing = (probability for probability, is_overflowing in overflows(instance, plan) if is_overflowing.any())
    return min(1.0, round(math.fsum(overflowing), 12))


def doubt_about_units(overflow: float | None) -> str:
    if overflow is None or overflow <= MOST_SCENARIOS:
        return ""
    return f"Some facility of this plan overflows in {overflow:.0%} of the scenarios. {CHECK_THE_UNITS}"

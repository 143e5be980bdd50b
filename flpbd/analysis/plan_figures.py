"""All that is said of a plan beside its objective, and the same of today's plan. The names are the dataset's."""

from typing import Any

from flpbd.analysis.bad_days import bad_days, scenario_totals
from flpbd.analysis.facility_use import overflow_by_facility
from flpbd.analysis.history_figures import history_figures, mean_with_interval
from flpbd.errors import InputError
from flpbd.model.demand import Scenarios
from flpbd.model.evaluator import evaluate
from flpbd.model.fields import OF_TODAY_TOO, TODAY
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan, check_plan, without_limits
from flpbd.model.queue_policy import AnyPolicy


def plan_figures(instance: Instance, plan: Plan, policy: AnyPolicy) -> dict[str, Any]:
    """Those of FIGURES that apply. On a whole law, n_scenarios is 0."""
    demand, log = instance.demand, instance.call_log
    figures: dict[str, Any] = {"n_scenarios": len(demand.outcomes) if isinstance(demand, Scenarios) else 0}
    figures |= {"period": log.period} if log and log.period else {}
    figures |= bad_days(instance, plan, policy) | {"facility_overflow": overflow_by_facility(instance, plan)}
    return figures | history_figures(instance, plan, policy)


def todays_figures(instance: Instance, today: Plan, plan: Plan, policy: AnyPolicy) -> dict[str, Any]:
    """Those of TODAYS_FIGURES that apply. Today's plan is costed even where it breaks a rule, which is then named."""
    free = without_limits(instance)
    own = plan_figures(free, today, policy)
    figures = {name: own[name] for name in OF_TODAY_TOO if name in own}
    figures["cost"] = evaluate(free, today, policy).total
    if (later := instance.held_out) is not None:  # day by day, which is far more precise than two separate means
        savings = scenario_totals(free, today, policy, later) - scenario_totals(free, plan, policy, later)
        _, figures["holdout_saving_low"], figures["holdout_saving_high"] = mean_with_interval(savings)
    try:
        check_plan(instance, today)
    except InputError as error:
        cause = str(error).rpartition(". ")[0]  # without its advice
        figures["breaks"] = cause.replace("The plan opens", "It opens", 1) + "."
    return {TODAY + name: value for name, value in figures.items()}

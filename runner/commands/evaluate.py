"""flpbd evaluate"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import asdict

from flpbd.analysis.bad_days import bad_days, sample_size
from flpbd.analysis.facility_use import FacilityUse, facility_use
from flpbd.analysis.history_figures import held_out_figures
from flpbd.files.plan_file import read_plan
from flpbd.model.demand import CallHistory, WholeLaw, no_whole_law
from flpbd.model.evaluator import costed_policies, evaluate
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy
from flpbd.notices import notice
from flpbd.results.words import percent_text, table
from flpbd.solving.registry import AUTO
from runner.commands.given_code import given_grid
from runner.commands.given_instance import instance_from
from runner.errors import DONE
from runner.grid.users_code import policy_named

_HEADINGS = {
    "quantile_95": "95th percentile",
    "cvar_95": "CVaR",
    "all_calls_cost": "with repeated calls",
    "holdout_periods": "held-out periods",
    "holdout_cost": "cost on them",
    "holdout_low": "95% lower limit",
    "holdout_high": "95% upper limit",
    "holdout_quantile_95": "95th percentile",
    "holdout_cvar_95": "CVaR",
}


def main(options: argparse.Namespace) -> int:
    grid, instance = given_grid(options, None, AUTO), instance_from(options)
    plan = read_plan(options.plan, instance)
    own = (policy_named(name, grid.users_policies, instance, grid.first_values) for name in grid.users_policies)
    policies = {str(policy): policy for policy in (*costed_policies(instance), *own)}
    costs = {name: evaluate(instance, plan, policy) for name, policy in policies.items()}
    for lacking in [each for each in Policy if each not in costs]:
        notice(str(no_whole_law(f"The policy {lacking}")))
    parts = {name: {"total": cost.total} | asdict(cost) for name, cost in costs.items()}
    has_repeats = isinstance(instance.demand, CallHistory) and instance.demand.n_repeats > 0
    for name, policy in policies.items():
        parts[name] |= bad_days(instance, plan, policy)
        parts[name] |= {"all_calls_cost": evaluate(instance, plan, policy, all_calls=True).total} if has_repeats else {}
        parts[name] |= {
            key: value for key, value in held_out_figures(instance, plan, policy).items() if key in _HEADINGS
        }
    if instance.fitted_law:
        print(instance.fitted_law, file=sys.stderr)
    uses = facility_use(instance, plan)
    if options.json:
        print(json.dumps({name: own | {"facilities": list(map(asdict, uses))} for name, own in parts.items()}))
    else:
        print("\n\n".join(_tables(instance, parts, uses)))
    return DONE


def _tables(instance: Instance, parts: dict[str, dict[str, float]], uses: list[FacilityUse]) -> Iterator[str]:
    for is_held_out in (False, True):
        if keys := [key for key in parts[Policy.FO] if key.startswith("holdout_") == is_held_out]:
            rows = [[policy, *(f"{own[key]:.10g}" for key in keys)] for policy, own in parts.items()]
            yield table(["policy", *(_HEADINGS.get(key, key) for key in keys)], rows, labels=1)
    header = ["facility", "customers", "chance of overflow", *["when held out"] * bool(instance.held_out)]
    rows = [
        [instance.facilities.name(use.facility), f"{len(use.customers):,}"]
        + [percent_text(100 * p) for p in (use.overflow_probability, use.holdout_overflow_probability) if p is not None]
        for use in uses
    ]
    yield table(header, rows, labels=1)
    sampled = f" Both are from {sample_size(instance.n_customers):,} sampled scenarios."
    yield (
        "The 95th percentile is of one scenario's cost, and CVaR is the mean of the dearest 5%."
        + sampled * isinstance(instance.demand, WholeLaw)
    )

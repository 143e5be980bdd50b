"""flpbd evaluate"""

import argparse
import json
import sys
from dataclasses import asdict

from flpbd.analysis.history_figures import held_out_figures
from flpbd.files.plan_json import read_plan
from flpbd.model.demand import CallHistory, no_whole_law
from flpbd.model.evaluator import costed_policies, evaluate
from flpbd.model.policy import Policy
from flpbd.notices import notice
from flpbd.results.words import table
from flpbd.solving.registry import AUTO
from runner.commands.given_code import given_grid
from runner.commands.given_instance import instance_from
from runner.exit_codes import DONE
from runner.grid.users_code import policy_named
from runner.store.record import COST_PARTS

_HELD_OUT = ["held-out periods", "cost on them", "95% lower limit", "95% upper limit"]


def main(options: argparse.Namespace) -> int:
    grid, instance = given_grid(options, None, AUTO), instance_from(options)
    plan = read_plan(options.plan, instance)
    own = (policy_named(name, grid.users_policies, instance, grid.first_values) for name in grid.users_policies)
    policies = {str(policy): policy for policy in (*costed_policies(instance), *own)}
    costs = {name: evaluate(instance, plan, policy) for name, policy in policies.items()}
    for lacking in [each for each in Policy if each not in costs]:
        notice(str(no_whole_law(f"The policy {lacking}")))
    parts = {policy: {"total": cost.total} | asdict(cost) for policy, cost in costs.items()}
    has_repeats = isinstance(instance.demand, CallHistory) and instance.demand.n_repeats > 0
    for name, policy in policies.items():
        parts[name] |= {"all_calls_cost": evaluate(instance, plan, policy, all_calls=True).total} if has_repeats else {}
        parts[name] |= held_out_figures(instance, plan, policy)
    if instance.fitted_law:
        print(instance.fitted_law, file=sys.stderr)
    if options.json:
        print(json.dumps(parts))
    else:
        rows = [[policy, *(f"{value:.10g}" for value in values.values())] for policy, values in parts.items()]
        more = ["with repeated calls"] * has_repeats + _HELD_OUT * bool(instance.held_out)
        print(table(["policy", "total", *COST_PARTS, *more], rows, labels=1))
    return DONE

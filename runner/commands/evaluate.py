"""flpbd evaluate"""

import argparse
import json
from dataclasses import asdict

from flpbd.files.plan_json import read_plan
from flpbd.model.demand import no_whole_law
from flpbd.model.evaluator import costed_policies, evaluate
from flpbd.model.policy import Policy
from flpbd.notices import notice
from runner.commands.reading import instance_from
from runner.exit_codes import DONE
from runner.store.record import COST_PARTS
from runner.summary import table


def main(options: argparse.Namespace) -> int:
    instance = instance_from(options)
    plan = read_plan(options.plan, instance)
    costs = {policy.value: evaluate(instance, plan, policy) for policy in costed_policies(instance)}
    for policy in Policy:
        if policy not in costs:
            notice(str(no_whole_law(f"The policy {policy}")))
    parts = {policy: {"total": cost.total} | asdict(cost) for policy, cost in costs.items()}
    if options.json:
        print(json.dumps(parts))
    else:
        rows = [[policy, *(f"{value:.10g}" for value in values.values())] for policy, values in parts.items()]
        print(table(["policy", "total", *COST_PARTS], rows, labels=1))
    return DONE

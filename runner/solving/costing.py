"""What a plan costs beyond its own solve. Each message is a set of a record's fields."""

import contextlib
from collections.abc import Iterator
from typing import Any

from flpbd import InputError, Instance, Plan, evaluate
from flpbd.analysis.history_figures import history_figures
from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.model.evaluator import costed_policies
from flpbd.model.plan import check_plan
from runner.grid.instances import as_drawn, changes_the_draw, varied
from runner.grid.users_code import policy_named
from runner.solving.caps import Send
from runner.solving.task import Task


def drawn_instance(task: Task, settings: dict[str, Any]) -> Instance:
    """The task's instance under these settings, for `varied` to finish."""
    if isinstance(task.instance, Instance):
        return task.instance
    return as_drawn(task.instance, task.cell.correlation, settings)


def analyse_plan(task: Task, plan: Plan, send: Send, drawn: Instance | None = None) -> None:
    """Send the costs so far after each step, so that a failure loses only the later ones.

    It is also run on its own: for the plan of a solve that was killed, and for a grid that has grown.
    """
    drawn = drawn or drawn_instance(task, task.settings)
    instance = varied(drawn, task.settings)
    policy = policy_named(task.cell.policy, task.users_policies, instance, task.settings)
    policies = dict.fromkeys([*costed_policies(instance), policy])
    costs = {str(each): evaluate(instance, plan, each).total for each in policies}
    fields: dict[str, Any] = {"cross_cost": costs} | history_figures(instance, plan, policy)
    if task.wants_sites and instance.facility_sites is not None and instance.customer_sites is not None:
        fields["sites"] = instance.facility_sites.tolist() + instance.customer_sites.tolist()
    send("analysis", fields)
    if (count := task.settings.get("out_of_sample.count")) and instance.demand_probability is not None:
        seed, min_distance = (task.cell.instance,), task.settings["recipe.min_distance"]
        estimates = out_of_sample_cost(instance, plan, policy, count, seed, min_distance, drawn)
        send("analysis", fields := fields | {"out_of_sample": {law.value: list(e) for law, e in estimates.items()}})
    if task.other_values:
        kept = {key: list(_kept_costs(task, plan, drawn, key)) for key in task.other_values}
        send("analysis", fields := fields | {"kept_cost": kept})
    for name in [name for name in task.users_policies if name not in costs]:
        costs[name] = evaluate(instance, plan, policy_named(name, task.users_policies, instance, task.settings)).total
        send("analysis", fields)


def _kept_costs(task: Task, plan: Plan, drawn: Instance, key: str) -> Iterator[list[Any]]:
    """Each other value of a setting, with what the plan costs there, or with None if it breaks a rule there."""
    for value in task.other_values[key]:
        settings = task.settings | {key: value}
        with contextlib.suppress(InputError):  # there is no such cell, as for RO on the whole law
            instance = varied(drawn_instance(task, settings) if changes_the_draw(key) else drawn, settings)
            policy = policy_named(task.cell.policy, task.users_policies, instance, settings)
            yield [value, evaluate(instance, plan, policy).total if _is_feasible(instance, plan) else None]


def _is_feasible(instance: Instance, plan: Plan) -> bool:
    with contextlib.suppress(InputError):
        check_plan(instance, plan)
        return True
    return False

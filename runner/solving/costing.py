"""What a plan costs beyond its own solve. Each message is a set of a record's fields."""

import contextlib
from collections.abc import Iterator
from typing import Any

from flpbd import InputError, Instance, Plan, evaluate
from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.analysis.plan_figures import plan_figures, todays_figures
from flpbd.laws.correlation import GIVEN
from flpbd.laws.law import Law, law_of
from flpbd.laws.totals import call_correlation
from flpbd.model.demand import Scenarios
from flpbd.model.evaluator import costed_policies
from flpbd.model.plan import check_plan, without_limits
from flpbd.model.variation import AS_GIVEN
from flpbd.notices import notices_to
from runner.grid.instances import InstanceEntry, changes_the_draw, variation_of, varied
from runner.grid.loading import LoadedInstance, load
from runner.grid.users_code import policy_named
from runner.solving.caps import Send
from runner.solving.task import Task
from runner.store.record import NO_TODAY


def loaded_instance(task: Task, settings: dict[str, Any]) -> LoadedInstance:
    """The task's instance under these settings, for `varied` to finish."""
    if isinstance(task.instance, Instance):
        return LoadedInstance(task.instance, task.instance)
    return load(task.instance, task.cell.correlation, settings, task.law_files)


def analyse_plan(task: Task, plan: Plan, send: Send, loaded: LoadedInstance | None = None) -> None:
    """Send the costs so far after each step, so that a failure loses only the later ones.

    It is also run on its own: for the plan of a solve that was killed, and for a grid that has grown.
    """
    given, drawn = loaded or loaded_instance(task, task.settings)
    instance = varied(drawn, task.settings)
    policy = policy_named(task.cell.policy, task.users_policies, instance, task.settings)
    policies = dict.fromkeys([*costed_policies(instance), policy])
    costs = {str(each): evaluate(instance, plan, each).total for each in policies}
    fields: dict[str, Any] = {"cross_cost": costs} | plan_figures(instance, plan, policy)
    if task.today is not None:
        fields |= NO_TODAY | todays_figures(instance, task.today, plan, policy)
        fields["today_digest"] = task.instance.today_digest if isinstance(task.instance, InstanceEntry) else None
    fields["call_correlation"] = call_correlation(instance.demand)
    if task.wants_sites and instance.facility_sites is not None and instance.customer_sites is not None:
        fields["sites"] = instance.facility_sites.tolist() + instance.customer_sites.tolist()
    send("analysis", fields)
    if count := task.settings.get("out_of_sample.count"):
        seed = (task.cell.instance,)
        laws = dict(_laws(task, given))
        fresh = {label: list(out_of_sample_cost(instance, plan, policy, laws[label], count, seed)) for label in laws}
        own = next((laws[label] for label in laws if task.laws[label][0].name == task.cell.correlation), None)
        if task.today is not None and own is not None:
            estimate = out_of_sample_cost(without_limits(instance), task.today, policy, own, count, seed)
            fields = fields | {"today_out_of_sample_cost": estimate.mean}
        send("analysis", fields := fields | {"out_of_sample": fresh or None})
    if task.other_values:
        kept = {key: list(_kept_costs(task, plan, drawn, key)) for key in task.other_values}
        send("analysis", fields := fields | {"kept_cost": kept})
    for name in [name for name in task.users_policies if name not in costs]:
        costs[name] = evaluate(instance, plan, policy_named(name, task.users_policies, instance, task.settings)).total
        send("analysis", fields)


def _laws(task: Task, given: Instance) -> Iterator[tuple[str, Law]]:
    """No setting changes the probabilities of a cell that has its file's own scenarios."""
    is_listed = task.cell.correlation == GIVEN and isinstance(given.demand, Scenarios)
    variation = AS_GIVEN if is_listed else variation_of(task.settings)
    for label, ((name, own), is_chosen) in task.laws.items():
        if is_chosen or given.demand_probability is not None:
            with notices_to(lambda _: None):  # they were given when the sweep was planned
                law = law_of(
                    task.law_files.correlation(name, own), given, variation, task.settings["recipe.min_distance"]
                )
            yield label, law


def _kept_costs(task: Task, plan: Plan, drawn: Instance, key: str) -> Iterator[list[Any]]:
    """Each other value of a setting, with what the plan costs there, or with None if it breaks a rule there."""
    for value in task.other_values[key]:
        settings = task.settings | {key: value}
        with contextlib.suppress(InputError):  # there is no such cell, as for RO on the whole law
            instance = varied(loaded_instance(task, settings).drawn if changes_the_draw(key) else drawn, settings)
            policy = policy_named(task.cell.policy, task.users_policies, instance, settings)
            yield [value, evaluate(instance, plan, policy).total if _is_feasible(instance, plan) else None]


def _is_feasible(instance: Instance, plan: Plan) -> bool:
    with contextlib.suppress(InputError):
        check_plan(instance, plan)
        return True
    return False

"""What runs inside a solve's child process. Each message is a set of a record's fields."""

import os
import resource
import signal
import sys
import time
import traceback
from typing import Any

import psutil

from flpbd import InputError, Instance, Plan, Policy, Problem, Result, SolveError, Status, evaluate, solve
from flpbd.analysis.history_figures import history_figures
from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.model.evaluator import costed_policies
from flpbd.model.problem import Method
from flpbd.solving.registry import PARAMETERS, takes_parameter
from runner.grid.instances import load_instance, set_under
from runner.solving.caps import Send, peak_bytes
from runner.solving.task import Task
from runner.store.record import COST_PARTS
from runner.store.trace import Point, Trace


def solve_task(task: Task, send: Send) -> None:
    time_limit, memory_limit, trace = task.limits.time, task.limits.memory, Trace()

    def report(progress: Result) -> None:
        nonlocal trace
        if progress.objective is not None:
            trace = trace.then(Point(time.process_time(), progress.objective, progress.bound))
        send("result", _fields(progress) | {"trace": trace})

    try:
        instance = _load(task)
        method = task.cell.method if task.users_method is None else _users_method(task, send)
        if instance.defaults:
            send("defaults", instance.defaults)
        result = solve(
            instance,
            task.cell.policy,
            method,
            # A forked child's clock starts at zero.
            time_limit=None if time_limit is None else max(0.0, time_limit - time.process_time()),
            memory_limit=None if memory_limit is None else max(0, memory_limit - psutil.Process().memory_info().rss),
            start=task.start,
            on_progress=report,
            scip_parameters=set_under("scip.", task.settings),
            parameters=_parameters(task),
            scip_log=task.scip_log,
        )
    except (InputError, SolveError) as error:
        send("error", {"status": Status.ERROR, "message": str(error), "traceback": traceback.format_exc()})
        return
    except MemoryError:
        send("refused_memory", True)
        return
    send("result", _fields(result) | {"trace": trace})
    # What follows is analysis, which the solve is not charged for.
    cpu_time = time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    send("solved", {"cpu_time": cpu_time, "peak_memory": peak_bytes(resource.getrusage(resource.RUSAGE_SELF))})
    if result.plan is not None:
        analyse_plan(task, result.plan, send, instance)


def analyse_plan(task: Task, plan: Plan, send: Send, instance: Instance | None = None) -> None:
    """Also run on its own, for the plan of a solve that was killed."""
    instance = instance or _load(task)
    costs = {policy.value: evaluate(instance, plan, policy).total for policy in costed_policies(instance)}
    fields: dict[str, Any] = {"cross_cost": costs} | history_figures(instance, plan, task.cell.policy)
    if task.wants_sites and instance.facility_sites is not None and instance.customer_sites is not None:
        fields["sites"] = instance.facility_sites.tolist() + instance.customer_sites.tolist()
    send("analysis", fields)
    if (count := task.settings.get("out_of_sample.count")) and instance.demand_probability is not None:
        policy, min_distance = Policy(task.cell.policy), task.settings["recipe.min_distance"]
        estimates = out_of_sample_cost(instance, plan, policy, count, (task.cell.instance,), min_distance)
        send("analysis", fields | {"out_of_sample": {law.value: list(estimate) for law, estimate in estimates.items()}})


def _load(task: Task) -> Instance:
    if isinstance(task.instance, Instance):
        return task.instance
    return load_instance(task.instance, task.cell.correlation, task.settings)


def _parameters(task: Task) -> dict[str, Any]:
    given, cell = set_under("method.", task.settings), task.cell
    return {key: given[key] for key in given.keys() & PARAMETERS if takes_parameter(cell.method, cell.policy, key)}


def _users_method(task: Task, send: Send) -> Method:
    """With its parameters, and under its name in the sweep."""
    # This process ignores SIGTERM. The method's own children must not, or it could never end them.
    signal.signal(signal.SIGTERM, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    assert task.users_method is not None
    function, digest = task.users_method.load()
    if digest is not None:
        send("module", (sys.modules[task.users_method.target.rpartition(".")[0]].__file__, digest))

    def method(problem: Problem) -> Any:
        return function(problem, **set_under(f"method.{task.cell.method}.", task.settings))

    method.__name__ = task.cell.method
    return method


def _fields(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in ("status", "algorithm", "objective", "bound", "nodes")}
    fields["message"] = result.message or None
    if result.plan is not None:
        fields["open"], fields["assignment"] = list(result.plan.open), list(result.plan.assignment)
        fields["parts"] = [getattr(result.cost, part) for part in COST_PARTS]
    return fields

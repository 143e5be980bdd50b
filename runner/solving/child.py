"""What runs inside a solve's child process. Each message is a set of a record's fields."""

import os
import resource
import signal
import time
import traceback
from collections.abc import Callable
from typing import Any

import psutil

from flpbd import InputError, Problem, Result, SolveError, Status, solve
from flpbd.model.demand import NoWholeLawError
from flpbd.model.problem import Method
from flpbd.notices import notices_to
from flpbd.results.trace import Point, Trace
from flpbd.solving.registry import PARAMETERS, takes_parameter, takes_scip_parameter
from runner.config.settings import SEARCH_SEED
from runner.grid.instances import set_under, varied
from runner.grid.users_code import UsersCode, policy_named
from runner.solving.caps import Send, peak_bytes
from runner.solving.costing import analyse_plan, loaded_instance
from runner.solving.task import Task
from runner.store.record import COST_PARTS

_OF_A_RESULT = "status", "algorithm", "objective", "bound", "nodes", "work", "statistics", "closed_by"


def solve_task(task: Task, send: Send) -> None:
    time_limit, memory_limit, trace = task.limits.time, task.limits.memory, Trace()
    notices: list[str] = []

    def send_result(result: Result) -> None:
        """Nobody reads a child's log, so a checkpoint that could not be saved is named in the message."""
        unsaved = [text for text in notices if text.startswith(f"{task.checkpoint}:")]
        message = " ".join(filter(None, [result.message, *unsaved])) or None
        send("result", _fields(result) | {"trace": trace, "message": message})

    def report(progress: Result) -> None:
        nonlocal trace
        if progress.objective is not None:
            trace = trace.then(Point(time.process_time(), progress.objective, progress.bound))
        send_result(progress)

    try:
        instance = varied((loaded := loaded_instance(task, task.settings)).drawn, task.settings)
        policy = policy_named(task.cell.policy, task.users_policies, instance, task.settings)
        if code := task.users_policies.get(task.cell.policy):
            _load(code, "policy", send)
        if code := task.law_files.samplers.get(task.cell.correlation):
            _load(code, "correlation", send)
        method = task.cell.method if task.users_method is None else _users_method(task, send)
        if instance.defaults:
            send("defaults", instance.defaults)
        held = psutil.Process().memory_info().rss
        with notices_to(notices.append):
            result = solve(
                instance,
                policy,
                method,
                # A forked child's clock starts at zero.
                time_limit=None if time_limit is None else max(0.0, time_limit - time.process_time()),
                memory_limit=None if memory_limit is None else max(0, memory_limit - held),
                start=task.start,
                on_progress=report,
                scip_parameters=_scip_parameters(task),
                parameters=_parameters(task),
                scip_log=task.scip_log,
                seed=task.settings.get(SEARCH_SEED, 0),
                work_limit=task.limits.work,
                gap=task.limits.gap,
                checkpoint=task.checkpoint,
            )
    except NoWholeLawError as error:
        send("error", {"status": Status.NOT_APPLICABLE, "message": str(error)})
        return
    except (InputError, SolveError) as error:
        send("error", {"status": Status.ERROR, "message": str(error), "traceback": traceback.format_exc()})
        return
    except MemoryError:
        send("refused_memory", True)
        return
    send_result(result)
    # What follows is analysis, which the solve is not charged for.
    cpu_time = time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    send("solved", {"cpu_time": cpu_time, "peak_memory": peak_bytes(resource.getrusage(resource.RUSAGE_SELF))})
    if result.plan is not None:
        analyse_plan(task, result.plan, send, loaded)


def _parameters(task: Task) -> dict[str, Any]:
    given, cell = set_under("method.", task.settings), task.cell
    return {key: given[key] for key in given.keys() & PARAMETERS if takes_parameter(cell.method, cell.policy, key)}


def _scip_parameters(task: Task) -> dict[str, Any]:
    given = set_under("scip.", task.settings)
    return {name: value for name, value in given.items() if takes_scip_parameter(task.cell.method, name)}


def _load(code: UsersCode, group: str, send: Send) -> Callable[..., Any]:
    """The function, once the record knows which version of its module this is."""
    function, file, digest = code.load()
    if digest is not None:
        send(f"{group} module", (file, digest))
    return function


def _users_method(task: Task, send: Send) -> Method:
    """With its parameters, and under its name in the sweep."""
    # This process ignores SIGTERM. The method's own children must not, or it could never end them.
    signal.signal(signal.SIGTERM, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    assert task.users_method is not None
    function = _load(task.users_method, "method", send)

    def method(problem: Problem) -> Any:
        return function(problem, **set_under(f"method.{task.cell.method}.", task.settings))

    method.__name__ = task.cell.method
    return method


def _fields(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in _OF_A_RESULT}
    if result.plan is not None:
        fields["open"], fields["assignment"] = list(result.plan.open), list(result.plan.assignment)
        fields["parts"] = [getattr(result.cost, part) for part in COST_PARTS]
    return fields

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
from flpbd.results.result import trace_of
from flpbd.solving.checkpoints import Piece
from flpbd.solving.registry import is_search, takes_scip_parameter
from runner.grid.instances import set_under, varied
from runner.grid.users_code import UsersCode, policy_named
from runner.solving.caps import Send, peak_bytes
from runner.solving.costing import analyse_plan, loaded_instance
from runner.solving.piece import piece_of, stopping_when_told
from runner.solving.task import Task
from runner.store.record import COST_PARTS

_OF_A_RESULT = "status", "algorithm", "objective", "bound", "nodes", "work", "statistics", "closed_by"


def solve_task(task: Task, send: Send) -> None:
    time_limit, memory_limit, piece = task.limits.time, task.limits.memory, Piece()
    remarks: list[str] = []  # nobody reads a child's log, so they go into the message
    digests: dict[str, str] = {}

    def send_result(result: Result) -> None:
        fields = _fields(result) | {"message": " ".join(filter(None, [result.message, *remarks])) or None}
        if task.earlier and task.earlier.nodes and not is_search(task.cell.method):
            fields["nodes"] = task.earlier.nodes + (result.nodes or 0)
        send("result", fields | {"open_nodes": piece.open_nodes})

    try:
        instance = varied((loaded := loaded_instance(task, task.settings)).drawn, task.settings)
        policy = policy_named(task.cell.policy, task.users_policies, instance, task.settings)
        if code := task.users_policies.get(task.cell.policy):
            _load(code, "policy", send, digests)
        if code := task.law_files.samplers.get(task.cell.correlation):
            _load(code, "correlation", send, digests)
        method = task.cell.method if task.users_method is None else _users_method(task, send, digests)
        if instance.defaults:
            send("defaults", instance.defaults)
        held = psutil.Process().memory_info().rss
        piece = piece_of(task, instance, policy, digests, send, remarks)
        send("earlier seconds", piece.spent.seconds)
        seed = task.part[0].seed if task.part else task.seed
        with stopping_when_told(piece), notices_to(lambda _: None):
            piece.set_up_seconds = time.process_time()  # a forked child's clock starts at zero
            result = solve(
                instance,
                policy,
                method,
                time_limit=None if time_limit is None else max(0.0, time_limit - piece.set_up_seconds),
                memory_limit=None if memory_limit is None else max(0, memory_limit - held),
                start=task.start,
                on_progress=send_result,
                scip_parameters=_scip_parameters(task),
                parameters=task.parameters,
                scip_log=task.scip_log,
                seed=seed,
                work_limit=task.limits.work,
                gap=task.limits.gap,
                checkpoint=piece,
            )
            send_result(result)
            # What follows is analysis, which the solve is not charged for.
            cpu_time = time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            send("solved", {"cpu_time": cpu_time, "peak_memory": peak_bytes(resource.getrusage(resource.RUSAGE_SELF))})
    except NoWholeLawError as error:
        send("error", {"status": Status.NOT_APPLICABLE, "message": str(error)})
        return
    except (InputError, SolveError) as error:
        send("error", {"status": Status.ERROR, "message": str(error), "traceback": traceback.format_exc()})
        return
    except MemoryError:
        send("refused_memory", True)
        return
    if result.plan is not None and result.status is not Status.PENDING and task.part is None:
        analyse_plan(task, result.plan, send, loaded)


def _scip_parameters(task: Task) -> dict[str, Any]:
    given = set_under("scip.", task.settings)
    return {name: value for name, value in given.items() if takes_scip_parameter(task.cell.method, name)}


def _load(code: UsersCode, group: str, send: Send, digests: dict[str, str]) -> Callable[..., Any]:
    """The function, once the record knows which version of its module this is."""
    function, file, digest = code.load()
    if digest is not None:
        send(f"{group} module", (file, digest))
        digests[group] = digest
    return function


def _users_method(task: Task, send: Send, digests: dict[str, str]) -> Method:
    """With its parameters, and under its name in the sweep."""
    # This process ignores SIGTERM. The method's own children must not, or it could never end them.
    signal.signal(signal.SIGTERM, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    assert task.users_method is not None
    function = _load(task.users_method, "method", send, digests)

    def method(problem: Problem) -> Any:
        return function(problem, **set_under(f"method.{task.cell.method}.", task.settings))

    method.__name__ = task.cell.method
    return method


def _fields(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in _OF_A_RESULT} | {"trace": trace_of(result)}
    if result.plan is not None:
        fields["open"], fields["assignment"] = list(result.plan.open), list(result.plan.assignment)
        fields["parts"] = [getattr(result.cost, part) for part in COST_PARTS]
    return fields

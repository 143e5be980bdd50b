"""What runs inside a solve's child process. Each message is a set of a record's fields."""

import time
import traceback
from typing import Any

import psutil

from flpbd import InputError, Instance, Plan, Policy, Result, SolveError, Status, evaluate, solve
from runner.grid.instances import load_instance
from runner.solving.caps import Send
from runner.solving.task import Task
from runner.store.record import COST_PARTS


def solve_task(task: Task, send: Send) -> None:
    time_limit, memory_limit = task.limits.time, task.limits.memory
    try:
        instance = _load(task)
        result = solve(
            instance,
            task.cell.policy,
            task.cell.method,
            # A forked child's clock starts at zero.
            time_limit=None if time_limit is None else max(0.0, time_limit - time.process_time()),
            memory_limit=None if memory_limit is None else max(0, memory_limit - psutil.Process().memory_info().rss),
            start=task.start,
            on_progress=lambda progress: send("result", _fields(progress)),
        )
    except (InputError, SolveError) as error:
        send("error", {"status": Status.ERROR, "message": str(error), "traceback": traceback.format_exc()})
        return
    except MemoryError:
        send("refused_memory", True)
        return
    send("result", _fields(result))
    send("solved", True)
    if result.plan is not None:
        _send_cross_cost(instance, result.plan, send)


def cost_plan(task: Task, plan: Plan, send: Send) -> None:
    """For the plan of a solve that was killed before it could do this itself."""
    _send_cross_cost(_load(task), plan, send)


def _load(task: Task) -> Instance:
    return load_instance(task.entry, task.cell.correlation, task.settings)


def _send_cross_cost(instance: Instance, plan: Plan, send: Send) -> None:
    send("cross_cost", {policy.value: evaluate(instance, plan, policy).total for policy in Policy})


def _fields(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in ("status", "algorithm", "objective", "bound", "nodes")}
    if result.plan is not None:
        fields["open"], fields["assignment"] = list(result.plan.open), list(result.plan.assignment)
        fields["parts"] = [getattr(result.cost, part) for part in COST_PARTS]
    return fields

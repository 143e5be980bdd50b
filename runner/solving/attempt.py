"""From a task to a record, however the child ends."""

import signal
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flpbd.model.result import Status
from runner.grid.limits import hard_deadline
from runner.solving.caps import CappedRun, Ending, run_capped
from runner.solving.child import analyse_plan, solve_task
from runner.solving.task import Attempt, Task
from runner.solving.versions import git_commit, machine
from runner.store.record import Record
from runner.units import exact_bytes

_ANALYSIS_SECONDS = 600


def attempt(task: Task, lifeline: int | None = None, watch: Callable[[Record], None] | None = None) -> Attempt | None:
    """None if the solve was abandoned because `lifeline` closed. `watch` gets the best so far, many times a second."""
    limits = task.limits
    cpu_cap = None if limits.time is None else hard_deadline(limits.time)
    run = run_capped(
        partial(solve_task, task),
        cpu_seconds=cpu_cap,
        memory_bytes=limits.memory,
        lifeline=lifeline,
        users_code=task.users_method is not None,
        on_tick=watch and partial(_show, task, watch),
    )
    if run.ending is Ending.ABANDONED:
        return None
    usage = run.messages.get("solved", {"cpu_time": run.cpu_time, "peak_memory": run.peak_memory})
    usage["peak_memory"] = max(usage["peak_memory"], run.tree_memory)
    record = Record(
        cell=task.cell,
        **_outcome(task, run, usage["peak_memory"]),
        **usage,
        **_origin(run.messages),
        wall_time=run.wall_time,
        time_limit=limits.time,
        memory_limit=limits.memory,
    ).with_whole_trace()
    analysis = {}
    if (plan := record.plan) is not None:
        if run.ending is not Ending.RETURNED or "analysis" not in run.messages:
            work = partial(analyse_plan, task, plan)
            again = run_capped(work, cpu_seconds=_ANALYSIS_SECONDS, memory_bytes=limits.memory, lifeline=lifeline)
            if again.ending is Ending.ABANDONED:
                return None
            run.messages |= again.messages
        analysis = run.messages.get("analysis", {})
    record = replace(record, **analysis, finished_at=time.time())
    return Attempt(record, crashed=record.status is Status.ERROR and "error" not in run.messages)


def _origin(messages: dict[str, Any]) -> dict[str, Any]:
    origin = machine() | {"defaults": messages.get("defaults")}
    if module := messages.get("module"):
        origin |= {"method_digest": module[1], "method_commit": git_commit(*module)}
    return origin


def _show(task: Task, watch: Callable[[Record], None], messages: dict[str, Any], cpu_time: float) -> None:
    so_far = {"status": Status.FEASIBLE} | messages.get("result", {})
    watch(Record(cell=task.cell, **so_far, cpu_time=cpu_time, **_origin(messages)).with_whole_trace())


def _outcome(task: Task, run: CappedRun, peak_memory: int) -> dict[str, Any]:
    if "error" in run.messages:
        return dict(run.messages["error"])
    best: dict[str, Any] = run.messages.get("result", {})
    if "solved" in run.messages and peak_memory <= (task.limits.memory or peak_memory):
        return best
    if run.ending is Ending.OUT_OF_MEMORY or "solved" in run.messages:
        message = f"Resident memory passed the cap of {exact_bytes(task.limits.memory or 0)}."
        return best | {"status": Status.MEMORY_LIMIT, "message": message}
    if "refused_memory" in run.messages:
        return best | {"status": Status.MEMORY_LIMIT, "message": "The system refused the solve more memory."}
    if run.ending is Ending.OUT_OF_TIME:
        return best | {"status": Status.TIME_LIMIT, "message": "Killed for running on past the time limit."}
    return {"status": Status.ERROR, "message": _cause(run), "traceback": run.output or None}


def _cause(run: CappedRun) -> str:
    if run.ending is Ending.STALLED:
        return "The solve hung: it used no CPU for ten minutes."
    if run.exit_code < 0:
        return f"The solve was ended by signal {-run.exit_code} ({signal.strsignal(-run.exit_code)})."
    lines = run.output.strip().splitlines()
    return lines[-1] if lines else f"The solve exited with code {run.exit_code} and no result."

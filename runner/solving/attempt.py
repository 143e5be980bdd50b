"""From a task to a record, however the child ends."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flpbd.model.result import Status
from runner.grid.limits import hard_deadline
from runner.solving.caps import CappedRun, Ending, run_capped
from runner.solving.child import solve_task
from runner.solving.costing import analyse_plan
from runner.solving.task import Attempt, Task
from runner.solving.versions import git_commit, machine
from runner.store.record import NOT_YET_COSTED, Record
from runner.units import exact_bytes

_COSTING_SECONDS = 600
# Most plans are costed sooner, and then one record is enough.
_UNRECORDED_SECONDS = 1.0


def attempt(task: Task, lifeline: int, reply: Callable[[Record | Attempt], None]) -> Attempt | None:
    """None if the solve was abandoned because `lifeline` closed.

    Before a long costing of the plan, `reply` gets the solve. For a watched task it also gets the best so far.
    """
    record, ran_to_end = (task.solved, False) if task.solved else _solve(task, lifeline, reply)
    if record is None:
        return None
    if not ran_to_end and record.plan is not None:
        if not task.solved:
            reply(Attempt(replace(record, uncosted=NOT_YET_COSTED), is_final=False))
        work = partial(analyse_plan, task, record.plan)
        run = run_capped(work, cpu_seconds=_COSTING_SECONDS, memory_bytes=task.limits.memory, lifeline=lifeline)
        if run.ending is Ending.ABANDONED:
            return None
        record = replace(record, **run.messages.get("analysis", {}), uncosted=_why_uncosted(task, run))
        # Costing it under more, for a grid that has grown, leaves the solve's own figures as they were.
        seconds = 0 if task.solved and task.solved.uncosted != NOT_YET_COSTED else run.wall_time
        record = replace(record, wall_time=(record.wall_time or 0) + seconds, finished_at=time.time())
        record = replace(record, costed_under=task.costing_digest)
    return Attempt(record, crashed=record.status is Status.ERROR and not ran_to_end)


def _solve(task: Task, lifeline: int, reply: Callable[[Record | Attempt], None]) -> tuple[Record | None, bool]:
    """The record, and whether the child got to its end."""
    limits, solved, solved_at = task.limits, None, math.inf

    def on_tick(run: CappedRun) -> None:
        nonlocal solved, solved_at
        if task.is_watched:
            so_far = {"status": Status.FEASIBLE} | run.messages.get("result", {})
            reply(Record(cell=task.cell, **so_far, cpu_time=run.cpu_time, **_origin(run.messages)).with_whole_trace())
        if solved is None and "solved" in run.messages:
            solved, solved_at = _record(task, run), run.wall_time
        if solved is not None and run.wall_time > solved_at + _UNRECORDED_SECONDS:
            solved_at = math.inf
            reply(Attempt(replace(solved, uncosted=NOT_YET_COSTED), is_final=False))

    run = run_capped(
        partial(solve_task, task),
        cpu_seconds=None if limits.time is None else hard_deadline(limits.time),
        memory_bytes=limits.memory,
        lifeline=lifeline,
        users_code=task.users_method is not None,
        on_tick=on_tick,
    )
    if run.ending is Ending.ABANDONED:
        return None, False
    record = replace(solved or _record(task, run), **run.messages.get("analysis", {}))
    record = replace(record, wall_time=run.wall_time, finished_at=time.time())
    return record, "error" in run.messages or (run.ending is Ending.RETURNED and "analysis" in run.messages)


def _record(task: Task, run: CappedRun) -> Record:
    usage: dict[str, Any] = {"cpu_time": run.cpu_time, "peak_memory": run.peak_memory}
    if solved := run.messages.get("solved"):
        usage = solved | {"cpu_time": solved["cpu_time"] + run.tree_cpu_time}
    usage["peak_memory"] = max(usage["peak_memory"], run.tree_memory)
    return Record(
        cell=task.cell,
        problem=task.problem,
        costed_under=task.costing_digest,
        **_outcome(task, run, usage["peak_memory"]),
        **usage,
        **_origin(run.messages),
        wall_time=run.wall_time,
        time_limit=task.limits.time,
        memory_limit=task.limits.memory,
        work_limit=task.limits.work,
        gap_limit=task.limits.gap,
        finished_at=time.time(),
    ).with_whole_trace()


def _why_uncosted(task: Task, run: CappedRun) -> str | None:
    if run.ending is Ending.OUT_OF_MEMORY:
        return f"Costing the plan passed the memory cap of {exact_bytes(task.limits.memory or 0)}."
    if run.ending is Ending.OUT_OF_TIME:
        return f"Costing the plan took over {_COSTING_SECONDS} s. A lower out_of_sample.count takes less."
    return None if run.ending is Ending.RETURNED else f"Costing the plan failed. {_cause(run)}"


def _origin(messages: dict[str, Any]) -> dict[str, Any]:
    origin = machine() | {"defaults": messages.get("defaults")}
    for group in ("method", "policy", "correlation"):
        if module := messages.get(f"{group} module"):
            origin |= {f"{group}_digest": module[1], f"{group}_commit": git_commit(*module)}
    return origin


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

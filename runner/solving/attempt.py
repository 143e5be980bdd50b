"""From a task to a record, however the child ends."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flpbd.files.checkpoint_file import seconds_to_next_save
from flpbd.model.result import Status
from runner.grid.limits import hard_deadline
from runner.solving.caps import CappedRun, Ending, run_capped
from runner.solving.child import solve_task
from runner.solving.costing import analyse_plan
from runner.solving.piece import WORTH_KEEPING
from runner.solving.task import Attempt, Task
from runner.solving.versions import git_commit, machine
from runner.store.record import NOT_YET_COSTED, Record
from runner.units import exact_bytes

_COSTING_SECONDS = 600
# Most plans are costed sooner, and then one record is enough.
_UNRECORDED_SECONDS = 1.0
_STOPPED = Status.PENDING, Status.TIME_LIMIT, Status.MEMORY_LIMIT


def attempt(task: Task, lifeline: int, reply: Callable[[Record | Attempt], None]) -> Attempt | None:
    """None if `lifeline` closed, and there is nothing new to record.

    `reply` gets a long solve now and then, and a finished one before a long costing of its plan. For a watched task it
    gets the best so far, many times a second.
    """
    if (record := task.solved) is None:
        solved, needs_costing = _solve(task, lifeline, reply)
        if solved is None or not needs_costing:
            return solved
        record = solved.record
        reply(Attempt(replace(record, uncosted=NOT_YET_COSTED), is_final=False))
    assert record.plan is not None
    work = partial(analyse_plan, task, record.plan)
    run = run_capped(work, cpu_seconds=_COSTING_SECONDS, memory_bytes=task.limits.memory, lifeline=lifeline)
    if run.ending is Ending.STOPPED:
        return None
    record = replace(record, **run.messages.get("analysis", {}), uncosted=_why_uncosted(task, run))
    # Costing it under more, for a grid that has grown, leaves the solve's own figures as they were.
    seconds = 0 if task.solved and task.solved.uncosted != NOT_YET_COSTED else run.wall_time
    record = replace(record, wall_time=(record.wall_time or 0) + seconds, finished_at=time.time())
    return Attempt(replace(record, costed_under=task.costing_digest))


def _solve(task: Task, lifeline: int, reply: Callable[[Record | Attempt], None]) -> tuple[Attempt | None, bool]:
    """Also whether its plan has yet to be costed."""
    limits, solved, solved_at = task.limits, None, math.inf
    used = task.seconds_used + _of_earlier(task, "time_asleep")
    records_at = seconds_to_next_save(0) if task.problem and not task.part else math.inf

    def on_tick(run: CappedRun) -> None:
        nonlocal solved, solved_at, records_at
        if task.is_watched:
            reply(_record(task, run, is_running=True))
        if solved is None and "solved" in run.messages:
            solved, solved_at = _record(task, run), run.wall_time
        if solved is None and run.wall_time >= records_at:
            records_at = run.wall_time + seconds_to_next_save(run.wall_time)
            reply(Attempt(_record(task, run, is_running=True), is_final=False))
        if solved is not None and run.wall_time > solved_at + _UNRECORDED_SECONDS:
            solved_at = math.inf
            reply(Attempt(replace(solved, uncosted=NOT_YET_COSTED), is_final=False))

    run = run_capped(
        partial(solve_task, task),
        cpu_seconds=None if limits.time is None else hard_deadline(limits.time) - min(limits.time, used),
        memory_bytes=limits.memory,
        lifeline=lifeline,
        users_code=task.users_method is not None,
        on_tick=on_tick,
        is_due_to_stop=lambda run: run.wall_time >= task.seconds and "solved" not in run.messages,
    )
    times = {"wall_time": run.wall_time + _of_earlier(task, "wall_time"), "finished_at": time.time()}
    record = replace(solved or _record(task, run), **run.messages.get("analysis", {}), **times)
    ran_to_end = "error" in run.messages or (run.ending is Ending.RETURNED and "solved" in run.messages)
    crashed = record.status is Status.ERROR and not ran_to_end
    if run.is_cut_off and (crashed or (record.status is Status.PENDING and (record.wall_time or 0) < WORTH_KEEPING)):
        return None, False
    is_uncosted = not (ran_to_end or record.status is Status.PENDING or task.part or record.plan is None)
    return Attempt(record, crashed, left=run.messages.get("left") if ran_to_end else None), is_uncosted


def _of_earlier(task: Task, name: str) -> Any:
    return getattr(task.earlier, name, None) or 0


def _record(task: Task, run: CappedRun, is_running: bool = False) -> Record:
    """Of all pieces so far."""
    earlier, cpu_time, peak_memory = task.earlier, run.cpu_time, run.peak_memory
    if solved := run.messages.get("solved"):
        cpu_time, peak_memory = solved["cpu_time"] + run.tree_cpu_time, solved["peak_memory"]
    peak_memory = max(peak_memory, run.tree_memory)
    outcome = {"status": Status.PENDING} if is_running else _outcome(task, run, peak_memory)
    if outcome["status"] not in (Status.ERROR, Status.NOT_APPLICABLE):
        outcome = run.messages.get("result", {}) | outcome
    record = Record(cell=task.cell, **outcome, **_origin(run.messages))
    if earlier is not None and record.plan is None and record.status in _STOPPED:  # before its first result
        record = replace(earlier, status=record.status, message=record.message, uncosted=None)
    return record.under(
        task.limits,
        problem=task.problem,
        costed_under=None if record.status is Status.PENDING else task.costing_digest,
        pieces=(earlier.pieces or 1) + 1 if earlier else 1,
        cpu_time=cpu_time + run.messages.get("earlier seconds", task.seconds_used),
        wall_time=run.wall_time + _of_earlier(task, "wall_time"),
        time_asleep=run.time_asleep + _of_earlier(task, "time_asleep") or None,
        peak_memory=max(peak_memory, _of_earlier(task, "peak_memory")) or None,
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
    """The status, and why."""
    if "error" in run.messages:
        return dict(run.messages["error"])
    if "solved" in run.messages and peak_memory <= (task.limits.memory or peak_memory):
        return {"status": run.messages["result"]["status"]}
    if run.ending is Ending.OUT_OF_MEMORY or "solved" in run.messages:
        message = f"Resident memory passed the cap of {exact_bytes(task.limits.memory or 0)}."
        return {"status": Status.MEMORY_LIMIT, "message": message}
    if "refused_memory" in run.messages:
        return {"status": Status.MEMORY_LIMIT, "message": "The system refused the solve more memory."}
    if run.ending is Ending.OUT_OF_TIME:
        return {"status": Status.TIME_LIMIT, "message": "Killed for running on past the time limit."}
    if run.ending is Ending.STOPPED:
        return {"status": Status.PENDING}
    return {"status": Status.ERROR, "message": _cause(run), "traceback": run.output or None}


def _cause(run: CappedRun) -> str:
    if run.ending is Ending.STALLED:
        return "The solve hung: it used no CPU for ten minutes."
    if run.exit_code < 0:
        return f"The solve was ended by signal {-run.exit_code} ({signal.strsignal(-run.exit_code)})."
    lines = run.output.strip().splitlines()
    return lines[-1] if lines else f"The solve exited with code {run.exit_code} and no result."

"""flpbd solve"""

import argparse
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from flpbd.analysis.history_figures import count_for_fitted, doubt_about_units, overflow_probability
from flpbd.errors import InputError
from flpbd.files.checkpoint_file import CheckpointFile, spent_in
from flpbd.laws.correlation import FITTED, GIVEN
from flpbd.model.evaluator import Cost
from flpbd.model.fields import FIGURES, TODAYS_FIGURES
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.result import Status
from flpbd.model.validation import number
from flpbd.notices import notice
from flpbd.results.circumstances import Circumstances
from flpbd.results.document import VERSIONS
from flpbd.results.result import Result, with_circumstances
from flpbd.results.words import cost_text, counted, percent_text
from flpbd.solving.registry import AUTO, CANNOT_BE_SAVED, can_spread, check_whole_law, is_search, takes_whole_law
from runner.commands.given_code import given_grid
from runner.commands.given_instance import instance_from
from runner.commands.given_plans import check_out, given_plans, take_today
from runner.config.settings import MAX_WORKERS
from runner.errors import DONE, FAILED, INTERRUPTED
from runner.grid.grid import Cell
from runner.grid.limits import Limits
from runner.grid.users_code import policy_named
from runner.machine import expect_memory, usable_cores
from runner.solving.one_machine import solve_here
from runner.solving.slot import compile_here
from runner.solving.task import Task
from runner.store.record import Record
from runner.units import parse_bytes, parse_seconds

_ERASE = "\r\x1b[K"
_WORKER_BYTES = 150 * 2**20  # the loaded libraries


def main(options: argparse.Namespace) -> int:
    options.today = take_today(options)
    grid = given_grid(options, options.policy, options.method)
    limits = Limits(
        None if options.time_limit is None else parse_seconds("--time-limit", options.time_limit),
        None if options.memory_limit is None else parse_bytes("--memory-limit", options.memory_limit),
        _number("--work-limit", options.work_limit),
        _number("--gap", options.gap and options.gap.removesuffix("%")),
        _workers(options.workers, options.method),
    )
    instance = instance_from(options)
    policy = policy_named(options.policy, grid.users_policies, instance, grid.first_values)
    check_whole_law(options.method, policy, instance)
    start, today = given_plans(options, instance)
    if (out := None if options.out is None else Path(options.out)) is not None:
        check_out(out, options, instance)
    if (picture := None if options.plot is None else Path(options.plot)) is not None:
        from flpbd.results.maps import check_picture  # matplotlib is slow to import

        check_picture(instance, picture)  # before the solve, which may take hours
    log = None if options.scip_log is None else Path(options.scip_log).absolute()
    if log is not None:
        log.open("a").close()
    saves_to, is_saved = _checkpoint(options, instance, policy)
    task = Task(
        cell=Cell(instance.name, options.policy, GIVEN, options.method),
        instance=instance,
        settings=grid.first_values,
        limits=limits,
        users_method=grid.users_code.get(f"method.{options.method}"),
        users_policies=grid.users_policies,
        scip_log=log,
        checkpoint=saves_to if is_saved else None,
        saves_to=saves_to,
        saves_the_end=saves_to is not None,
        start=start,
        today=today or start,
        is_watched=True,
    )
    record, is_interrupted = _solve(task)
    if record.plan is not None and (doubt := doubt_about_units(overflow_probability(instance, record.plan))):
        notice(doubt)
    result = _as_result(record, instance, policy, start, today, options)
    print(result.to_json() if options.json else result.summary())
    for what, path, write in (("plan", out, result.save), ("map", picture, result.plot)):
        if path is not None and result.plan is None:
            notice(f"There is no plan, so {path} is not written.")
        elif path is not None:
            write(path)
            print(f"The {what} is in {path.absolute()}", file=sys.stderr)
    if record.status is Status.ERROR:
        print(record.traceback or "", f"flpbd: The solve failed: {record.message}", sep="", file=sys.stderr)
        return FAILED
    return INTERRUPTED if is_interrupted else DONE


def _number(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else number(flag, float(text))
    except ValueError:
        raise InputError(f"{flag} is {text!r}. Give a number from 0 up, such as 0.5.") from None


def _checkpoint(options: argparse.Namespace, instance: Instance, policy: AnyPolicy) -> tuple[Path | None, bool]:
    """Its file, which is checked here, where a user sees what is wrong with it. Also whether it holds a search."""
    if options.checkpoint is None:
        return None, False
    if not is_search(options.method):
        notice(CANNOT_BE_SAVED.format(options.method))
        return None, False
    path = Path(options.checkpoint)
    for other in filter(
        None, (options.file, options.start, options.today, options.plot, options.scip_log, options.reading)
    ):
        if Path(other).resolve() == path.resolve():
            raise InputError(f"{path} is given for the checkpoint and for something else. Give it a file of its own.")
    saved = CheckpointFile(path, instance, policy).read()
    if saved is not None:
        print(f"Going on from {path}, after {spent_in(saved).seconds:.1f} s of CPU.", file=sys.stderr)
    return path.resolve(), saved is not None


def _workers(text: str | None, method: str) -> int:
    workers = int(number("--workers", _number("--workers", text or "1"), least=1, most=MAX_WORKERS, whole=True))
    if workers > 1 and not can_spread(method):
        notice(f"--workers changes nothing for {method}. Only auto, branch_and_price and benders share a solve.")
        return 1
    expect_memory(workers * _WORKER_BYTES, f"A solve on {workers:,} workers", "Lower --workers.")
    if workers > (cores := usable_cores()):
        notice(f"This process has {counted(cores, 'core')}, so more --workers than that gain nothing.")
    return workers


def _solve(task: Task) -> tuple[Record, bool]:
    """The result, and whether Ctrl-C cut it short."""
    compile_here()
    try:
        record, is_interrupted = solve_here(task, _show_progress)
    finally:
        _show_progress(None)
    if record is None or (record.status is Status.PENDING and record.plan is None):
        raise KeyboardInterrupt
    if record.status is Status.PENDING:
        record = replace(record, status=Status.FEASIBLE, message="It was interrupted, and is the best found so far.")
    return record, is_interrupted


def _show_progress(so_far: Record | None) -> None:
    """One line, on a terminal only. None clears it."""
    if not sys.stderr.isatty():
        return
    parts = []
    if so_far is not None:
        parts = [f"{so_far.cpu_time or 0:.1f} s"]
        parts.append("no plan yet" if so_far.objective is None else f"plan {cost_text(so_far.objective)}")
        parts += [] if so_far.bound is None else [f"bound {cost_text(so_far.bound)}"]
        parts += [] if so_far.gap is None else [f"gap {percent_text(so_far.gap)}"]
        parts.append("(Ctrl-C stops, with the best plan)")
    print(_ERASE + "  ".join(parts)[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)


def _on_fitted_law(options: argparse.Namespace, count: int | str) -> str:
    """This command, for the law that is fitted to the history. Of two flags with one name, the later counts."""
    words = [word for word in options.words if not word.lstrip("+").startswith(("correlation=", "scenarios.count="))]
    method = ["--method", AUTO] * (not takes_whole_law(options.method, Policy.FO))
    return shlex.join(["flpbd", *words, "--correlation", FITTED, "--scenarios", str(count), *method])


def _as_result(
    record: Record,
    instance: Instance,
    policy: AnyPolicy,
    start: Plan | None,
    today: Plan | None,
    options: argparse.Namespace,
) -> Result:
    known = Circumstances(
        instance=instance,
        policy=policy,
        progress=record.trace.points if record.trace else (),
        start=start,
        wall_time=record.wall_time,
        peak_memory=record.peak_memory,
        versions={name: getattr(record, name) for name in VERSIONS},
        today=today,
        known_figures={
            name: value for name in (*FIGURES, *TODAYS_FIGURES) if (value := getattr(record, name)) is not None
        },
        command=shlex.join(["flpbd", *options.words]),
        fitted_command=_on_fitted_law(options, count_for_fitted(instance, policy)),
    )
    result = Result(
        status=record.status,
        algorithm=record.algorithm or "",
        plan=record.plan,
        cost=Cost(*record.parts) if record.parts else None,
        bound=record.bound,
        nodes=record.nodes,
        cpu_time=record.cpu_time or 0.0,
        message=record.message or "",
        work=record.work or 0.0,
        statistics=record.statistics or {},
        closed_by=record.closed_by,
    )
    return with_circumstances(result, known)

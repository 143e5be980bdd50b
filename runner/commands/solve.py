"""flpbd solve"""

import argparse
import json
import os
import sys
from dataclasses import replace
from pathlib import Path

from flpbd.analysis.history_figures import doubt_about_units, history_figures
from flpbd.errors import InputError
from flpbd.files.plan_json import read_plan
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance
from flpbd.model.result import Status
from flpbd.notices import notice
from flpbd.solving.registry import check_whole_law
from runner.commands.given_code import given_grid
from runner.commands.given_instance import instance_from
from runner.commands.solve_output import as_json, as_text, show_progress
from runner.config.setting import GIVEN
from runner.exit_codes import DONE, FAILED, INTERRUPTED
from runner.grid.grid import Cell
from runner.grid.limits import Limits
from runner.grid.users_code import policy_named
from runner.names import cost_text, policy_name
from runner.solving.slot import COMPILING, Slot, needs_compiling
from runner.solving.task import Task
from runner.store.record import Record
from runner.units import parse_bytes, parse_seconds

_PICTURES = (".svg", ".pdf", ".png")


def main(options: argparse.Namespace) -> int:
    grid = given_grid(options, options.policy, options.method)
    limits = Limits(
        None if options.time_limit is None else parse_seconds("--time-limit", options.time_limit),
        None if options.memory_limit is None else parse_bytes("--memory-limit", options.memory_limit),
    )
    instance = instance_from(options)
    policy = policy_named(options.policy, grid.users_policies, instance, grid.first_values)
    check_whole_law(options.method, policy, instance)
    start = None if options.start is None else read_plan(options.start, instance)
    start_cost = None if start is None else evaluate(instance, start, policy).total
    picture = None if options.plot is None else _checked_picture(Path(options.plot), instance)
    log = None if options.scip_log is None else Path(options.scip_log).absolute()
    if log is not None:
        log.open("a").close()
    task = Task(
        cell=Cell(instance.name, options.policy, GIVEN, options.method),
        instance=instance,
        settings=grid.first_values,
        limits=limits,
        users_method=grid.users_code.get(f"method.{options.method}"),
        users_policies=grid.users_policies,
        scip_log=log,
        start=start,
        is_watched=True,
    )
    record, is_interrupted = _solve(task)
    if record.plan is not None and record.all_calls_cost is None:  # the solve's process may not have got that far
        record = replace(record, **history_figures(instance, record.plan, policy))
    if doubt := doubt_about_units(record.overflow_probability):
        notice(doubt)
        instance.notices += (doubt,)
    print(json.dumps(as_json(record, instance, start_cost)) if options.json else as_text(record, instance, start_cost))
    if picture is not None:
        _draw(picture, record, instance)
    if record.status is Status.ERROR:
        print(record.traceback or "", f"flpbd: The solve failed: {record.message}", sep="", file=sys.stderr)
        return FAILED
    return INTERRUPTED if is_interrupted else DONE


def _solve(task: Task) -> tuple[Record, bool]:
    """The result, and whether Ctrl-C cut it short."""
    so_far: Record | None = None

    def watch(record: Record) -> None:
        nonlocal so_far
        show_progress(so_far := record)

    if needs_compiling():
        print(COMPILING, file=sys.stderr)
    try:
        with Slot() as slot:
            return slot.run(task, watch).record, False
    except KeyboardInterrupt:
        if so_far is None or so_far.plan is None:
            raise
        return replace(so_far, message="It was interrupted, and is the best found so far."), True
    finally:
        show_progress(None)


def _checked_picture(path: Path, instance: Instance) -> Path:
    """Before the solve, which may take hours."""
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot is {path}, which says no format. End it with one of {', '.join(_PICTURES)}.")
    if instance.facility_sites is None:
        raise InputError(
            f"--plot needs to know where the sites are, and {instance.name} does not say. "
            "Add facility_sites and customer_sites, or the columns x and y. Or leave --plot out."
        )
    if path.is_dir() or not os.access(path if path.exists() else path.absolute().parent, os.W_OK):
        raise InputError(f"--plot is {path}, which cannot be written. Give a file in a folder of yours that exists.")
    return path


def _draw(path: Path, record: Record, instance: Instance) -> None:
    from runner.report.drawing import new_axes  # matplotlib is slow to import
    from runner.report.maps import draw_plan

    if record.plan is None or record.objective is None:
        return notice(f"There is no plan, so {path} is not drawn.")
    assert instance.facility_sites is not None and instance.customer_sites is not None
    title = f"{instance.name}, {policy_name(record.cell.policy)}: expected cost {cost_text(record.objective)}"
    with new_axes() as (figure, axes):
        names = list(map(instance.facilities.name, range(instance.n_facilities)))
        draw_plan(axes, (instance.facility_sites, instance.customer_sites), record.plan, names, title)
        figure.savefig(path, dpi=150)
    print(f"The map is in {path.absolute()}", file=sys.stderr)

"""flpbd solve"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files import plan_json
from flpbd.model.demand import ALL
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy
from flpbd.model.result import Status
from flpbd.solving.registry import AUTO, check_whole_law, choose_method
from runner.commands.reading import instance_from
from runner.exit_codes import DONE, FAILED
from runner.grid.grid import Cell, Grid
from runner.grid.instances import GIVEN
from runner.grid.limits import Limits
from runner.solving.slot import COMPILING, Slot, needs_compiling
from runner.solving.task import Task
from runner.store.record import COST_PARTS, Record
from runner.units import parse_bytes, parse_seconds

_FIELDS = ("status", "objective", "bound", "gap", "open", "assignment", "cpu_time", "wall_time", "peak_memory", "nodes")


def main(options: argparse.Namespace) -> int:
    grid = _method_grid(options, Policy(options.policy))
    limits = Limits(
        None if options.time_limit is None else parse_seconds("--time-limit", options.time_limit),
        None if options.memory_limit is None else parse_bytes("--memory-limit", options.memory_limit),
    )
    instance = instance_from(options)
    if instance.scenarios == ALL:
        check_whole_law(AUTO if options.method in grid.users_methods else options.method, options.policy)
    log = None if options.scip_log is None else Path(options.scip_log).absolute()
    if log is not None:
        log.open("a").close()
    task = Task(
        cell=Cell(instance.name, options.policy, GIVEN, options.method),
        instance=instance,
        settings=grid.first_values,
        limits=limits,
        users_method=grid.users_methods.get(options.method),
        scip_log=log,
    )
    if needs_compiling():
        print(COMPILING, file=sys.stderr)
    with Slot() as slot:
        record = slot.run(task).record
    result = _result(record, instance)
    if options.json:
        origin = {"defaults": instance.defaults, "notices": instance.notices}
        print(json.dumps(result | origin | {"format_version": plan_json.FORMAT_VERSION}))
    else:
        _print(result)
    if record.status is Status.ERROR:
        print(record.traceback or "", f"flpbd: The solve failed: {record.message}", sep="", file=sys.stderr)
        return FAILED
    return DONE


def _method_grid(options: argparse.Namespace, policy: Policy) -> Grid:
    """The method and its settings, checked as a sweep's are."""
    if options.config_dir is None and not options.overrides:
        choose_method(options.method, policy)
        return Grid({}, [policy], [], [options.method], {})

    # Hydra is slow to import, and a plain solve has no need of it.
    from runner.config.compose import compose_config
    from runner.config.overrides import Assignment, command_overrides
    from runner.grid.method_axis import check_methods, solver_settings, users_methods

    for override in options.overrides:
        if not override.lstrip("+").startswith(("scip.", "method.")):
            fix = "Use --min-open or --max-open" if "rules." in override else f"Remove {override!r}"
            raise InputError(f"solve takes one FILE, and only scip.* and method.* as overrides. {fix}.")
    chosen = [Assignment("method", options.method), Assignment("policy", policy.value)]
    config = compose_config([*chosen, *command_overrides(options)])
    methods, parameters = users_methods(config)
    grid = Grid({}, [policy], [], [options.method], solver_settings(config) | parameters, methods)
    if grid.swept:
        raise InputError(f"{next(iter(grid.swept))} has several values. Give one, or sweep them with flpbd run.")
    check_methods(grid)
    return grid


def _result(record: Record, instance: Instance) -> dict[str, Any]:
    parts = record.parts and dict(zip(COST_PARTS, record.parts, strict=True))
    result = {name: getattr(record, name) for name in _FIELDS}
    result |= {"parts": parts, "policy": record.cell.policy, "algorithm": record.algorithm, "message": record.message}
    if (plan := record.plan) and (instance.facility_ids or instance.customer_ids):
        result |= {"open_ids": plan.open_ids(instance), "assignment_ids": plan.assignment_ids(instance)}
    return result


def _print(result: dict[str, Any]) -> None:
    if homes := result.pop("assignment_ids", None):
        served: dict[str, list[str]] = {facility: [] for facility in result.pop("open_ids")}
        for customer, facility in homes.items():
            served[facility].append(customer)
        lines = (f"{facility}: {', '.join(customers) or 'nobody'}" for facility, customers in served.items())
        result |= {"open": ", ".join(served), "assignment": f"\n{'':13}".join(lines)}
    for name, value in result.items():
        if value is not None:
            print(f"{name + ':':13}{_text(value)}")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(part)}" for name, part in value.items())
    if isinstance(value, list):
        return " ".join(map(str, value))
    return f"{round(value, 9):.10g}" if isinstance(value, float) else str(value)

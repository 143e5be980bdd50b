"""flpbd solve"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from flpbd.files import plan_json
from flpbd.methods.registry import choose_method
from flpbd.policy import Policy
from flpbd.result import Status
from runner.cli import DONE, FAILED
from runner.grid.grid import Cell
from runner.grid.instances import GIVEN
from runner.grid.limits import Limits
from runner.grid.sources import file_entry
from runner.solving.slot import Slot, needs_compiling
from runner.solving.task import Task
from runner.store.record import COST_PARTS, Record
from runner.units import parse_bytes, parse_seconds

_FIELDS = ("status", "objective", "bound", "gap", "open", "assignment", "cpu_time", "wall_time", "peak_memory", "nodes")


def main(options: argparse.Namespace) -> int:
    policy = Policy(options.policy)
    choose_method(options.method, policy)
    limits = Limits(
        None if options.time_limit is None else parse_seconds("--time-limit", options.time_limit),
        None if options.memory_limit is None else parse_bytes("--memory-limit", options.memory_limit),
    )
    entry = file_entry(Path(options.file))
    if needs_compiling():
        print("Compiling the solver. This takes about half a minute, the first time only.", file=sys.stderr)
    with Slot() as slot:
        cell = Cell(entry.label, policy.value, GIVEN, options.method)
        record = slot.run(Task(cell=cell, entry=entry, settings={}, limits=limits)).record
    result = _result(record)
    if options.json:
        print(json.dumps(result | {"format_version": plan_json.FORMAT_VERSION}))
    else:
        for name, value in result.items():
            if value is not None:
                print(f"{name + ':':13}{_text(value)}")
    if record.status is Status.ERROR:
        print(record.traceback or "", f"flpbd: The solve failed: {record.message}", sep="", file=sys.stderr)
        return FAILED
    return DONE


def _result(record: Record) -> dict[str, Any]:
    parts = record.parts and dict(zip(COST_PARTS, record.parts, strict=True))
    details = {"parts": parts, "policy": record.cell.policy, "algorithm": record.algorithm, "message": record.message}
    return {name: getattr(record, name) for name in _FIELDS} | details


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(part)}" for name, part in value.items())
    if isinstance(value, list):
        return " ".join(map(str, value))
    return f"{round(value, 9):.10g}" if isinstance(value, float) else str(value)

"""flpbd inspect"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.files.formats import reading_of
from flpbd.files.proposal.propose import Proposal
from flpbd.files.tables.reading import UNUSED
from flpbd.files.tables.reading_yaml import reading_text
from flpbd.files.tables.table import Table
from flpbd.laws.totals import call_correlation
from flpbd.model.demand import CallHistory, Scenarios, WholeLaw
from flpbd.model.fields import PRICES
from flpbd.model.instance import Instance
from flpbd.notices import notice, notices_to
from runner.commands.given_instance import file_settings, read_given
from runner.commands.inspect_output import as_text, tables_text
from runner.errors import DONE


def main(options: argparse.Namespace) -> int:
    target = None if options.save is None else _checked_target(options)
    proposals: list[Proposal] = []
    notices: list[str] = []
    try:
        with notices_to(notices.append):
            instance = read_given(options, proposals.append)
    except InputError as error:
        # How far it got is what the user needs to correct it.
        if proposals and proposals[0].tables and not options.json:
            print(tables_text(_tables(proposals[0])), end="\n\n", flush=True)
        for text in notices:
            notice(text)
        if target and proposals:
            _save(target, proposals[0], str(error))
        raise
    found = _described(instance) | {"tables": _tables(proposals[0]) if proposals else {}, "notices": notices}
    print(json.dumps(found) if options.json else as_text(found, options.file))
    if target and not proposals:
        raise InputError(f"Only tables have a reading, and {options.file} is none. Leave --save out.")
    if target:
        _save(target, proposals[0], "".join(table.unsure_dates for table in proposals[0].tables.values()))
    return DONE


def _checked_target(options: argparse.Namespace) -> Path:
    """The path of --save. Only the reading in use may be replaced, since the new one states all that it does."""
    target, given = Path(options.save), file_settings(options).get("instance.reading")
    in_use = reading_of(Path(options.file), given)
    if target.exists() and not (in_use and in_use.exists() and target.samefile(in_use)):
        raise InputError(
            f"{target} is already there. Add --reading {target} to go on from it, or save to another file."
        )
    return target


def _save(target: Path, proposal: Proposal, remark: str) -> None:
    target.write_text(reading_text(proposal.settled(), remark), encoding="utf-8")
    is_own = proposal.place.is_folder and (own := reading_of(proposal.place.path, None)) and own.samefile(target)
    use = (
        "The folder is now read by it." if is_own else f"Use it with --reading {target}, or instance.reading={target}."
    )
    print(f"The reading is in {target}. {use}", file=sys.stderr)


def _tables(proposal: Proposal) -> dict[str, Any]:
    return {name: _table(table) for name, table in proposal.tables.items()}


def _table(table: Table) -> dict[str, Any]:
    reading, filled = table.reading, table.columns.filled
    details = reading.units | reading.formats
    columns = [
        {"heading": heading, "role": role, "unit": details.get(role or "", "")}
        for heading in filled
        if (role := reading.columns.get(heading)) or not reading.cells
    ]
    matrix = {"rows": reading.rows, "cells": reading.cells, "unit": details.get(reading.cells, "")}
    return {
        "file": reading.file,
        "sheet": reading.sheet,
        "header_row": table.columns.header.line,
        "n_rows": len(table.columns.lines),
        "columns": [column for column in columns if column["role"] != UNUSED],
        "unused": [column["heading"] for column in columns if column["role"] == UNUSED],
        "matrix": matrix if reading.cells else None,
    }


def _described(instance: Instance) -> dict[str, Any]:
    demand, log = instance.demand, instance.demand if isinstance(instance.demand, CallHistory) else None
    counts = [len(scenario.calls) for scenario in demand.outcomes] if isinstance(demand, Scenarios) else []
    capacity = np.delete(instance.capacity, instance.must_close)
    costs = {name: np.atleast_1d(getattr(instance, name)) for name in PRICES}
    costs["service_cost"] = instance.service_cost[~instance.is_forbidden]
    return {
        "name": instance.name,
        "n_facilities": instance.n_facilities,
        "n_customers": instance.n_customers,
        "n_scenarios": len(counts) or None,
        "law": demand.words if isinstance(demand, WholeLaw) else demand.law or None,
        "fitted_law": instance.fitted_law or None,
        "holdout_periods": len(instance.held_out.outcomes) if instance.held_out else 0,
        "period": (log and log.period) or None,
        "first_scenario": log and log.span[0],
        "last_scenario": log and log.span[1],
        "repeated_calls": log.n_repeats if log else 0,
        "calls": {
            "least": min(counts, default=None),
            "mean": instance.call_frequency.sum(),
            "most": max(counts, default=None),
            "correlation": call_correlation(demand),
        },
        "capacity": _range(capacity) | {"total": int(capacity.sum())},
        "costs": {name: _range(values) for name, values in costs.items()},
        "rules": {
            name: list(map(instance.facilities.name, value)) if isinstance(value, tuple) else value
            for name, value in (instance.rules.stated() | {"forbidden": len(instance.forbidden)}).items()
            if value or name == "max_open"
        },
        "defaults": instance.defaults,
    }


def _range(values: Any) -> dict[str, float | None]:
    return {"least": values.min().item(), "most": values.max().item()} if values.size else {"least": None, "most": None}

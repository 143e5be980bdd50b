"""A sweep's results as text."""

import shlex
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.analysis.history_figures import CHECK_THE_UNITS, FITS_THE_NOISE, MOST_SCENARIOS, WELL_ABOVE
from flpbd.laws.correlation import FITTED
from flpbd.model.result import Status
from flpbd.results.words import counted, table
from runner.grid.layout import Places
from runner.grid.to_overrides import fitted_commands
from runner.grid.union import show_value
from runner.resources import is_older
from runner.store.best_records import NOT_FAILED, BestRecords
from runner.store.folder import SweepFolder
from runner.units import MIB

_MOST_ROWS = 40
_MOST_FAILURES = 20


def count_line(counts: dict[str, int]) -> str:
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    return f"{sum(counts.values()):,} solves: {parts}"


def optimism_lines(cells: Places, records: BestRecords, config: dict[str, Any]) -> list[str]:
    """A warning, where plans cost well above their objectives under the laws that are fitted to their histories."""
    results = records.table[records.solved(cells)]
    if not len(results := results[results["fitted_cost"] > WELL_ABOVE * results["objective"]]):
        return []
    lines = [
        f"Warning: expect {counted(len(results), 'plan')} to cost {_above(results, 'fitted_cost')} more than stated. "
        "That is so under the law that is fitted to the history, and the dataset has it as fitted_cost.",
        FITS_THE_NOISE,
    ]
    return [*lines, "To plan on that law:", *(f"  {command}" for command in fitted_commands(records.grid, config))]


def _above(results: NDArray[Any], name: str, form: str = ".1%") -> str:
    """The range of a cost's excess over the objective."""
    more = results[name] / results["objective"].clip(min=1e-300) - 1
    return " to ".join(dict.fromkeys(format(share, form) for share in (more.min(), more.max())))


def objective_table(cells: Places, records: BestRecords) -> str | None:
    """A row per instance and a column per policy, if that is short enough to read."""
    rows: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for place in map(int, cells):
        cell = records.layout.cell(place)
        settings = (f"{key}={show_value(key, value)}" for key, value in records.grid.swept_values(cell).items())
        entry = _entry(records.status(place), records.table["objective"][place])
        rows[cell.instance, cell.correlation, " ".join([cell.method, *settings])][cell.policy] = entry
        if len(rows) > _MOST_ROWS:
            return None
    policies = list(dict.fromkeys(policy for entries in rows.values() for policy in entries))
    body = [[*labels, *(entries.get(policy, "") for policy in policies)] for labels, entries in rows.items()]
    return table(["instance", "correlation", "method", *policies], body, labels=3)


def _entry(status: Status, objective: float) -> str:
    if np.isnan(objective):
        return status
    cost = f"{objective:.2f}" if objective >= 10 else f"{objective:.4g}"
    return cost if status is Status.OPTIMAL else f"{cost} ({status})"


def effort_table(cells: Places, records: BestRecords) -> str | None:
    layout, solved = records.layout, records.solved(cells)
    kinds = layout.position("policy", solved) * len(records.grid.methods) + layout.position("method", solved)
    groups = {}
    for first in np.sort(np.unique(kinds, return_index=True)[1]):
        cell = layout.cell(int(solved[first]))
        groups[cell.policy, cell.method] = solved[kinds == kinds[first]]
    if len(groups) > 1:
        groups["all", ""] = solved
    rows = []
    for labels, group in groups.items():
        times, memory = (np.nan_to_num(records.table[name][group]) for name in ("cpu_time", "peak_memory"))
        seconds = (f"{value:,.2f}" for value in (np.median(times), times.max(), times.sum()))
        proven = len(records.among(group, Status.OPTIMAL))
        rows.append([*labels, f"{len(group):,}", f"{proven:,}", *seconds, f"{memory.max() / MIB:,.0f}"])
    header = ["policy", "method", "solves", "optimal", "median CPU s", "max CPU s", "total CPU s", "peak MiB"]
    return table(header, rows, labels=2) if rows else None


def origin_lines(cells: Places, records: BestRecords) -> list[str]:
    """What the results rest on, or lack, that the user may not expect."""
    origins = records.origins(records.among(cells, *NOT_FAILED))
    lines = []
    if filled := dict.fromkeys(field for origin in origins for field in origin.filled_in):
        lines.append(f"Filled in where a file had none: {', '.join(filled)}. The dataset and the report say with what.")
    for record in records.each(records.among(cells, Status.NOT_APPLICABLE)[:1]):
        lines.append(f"Some cells are not applicable. {record.message}")
    for key, code in records.grid.users_code.items():
        if older := sum(count for digest, count in records.digests_of(key).items() if digest != code.digest):
            lines.append(
                f"{older:,} results of {key.partition('.')[2]} come from another version of {code.target}, "
                "and are kept. To solve them again, choose another out=DIR."
            )
    fitted = records.solved(cells)
    fitted = fitted[np.take(records.grid.correlations, records.layout.position("correlation", fitted)) == FITTED]
    found = (
        f"{each.cell.instance}: {each.fitted_law}" for each in records.each(fitted[:_MOST_ROWS]) if each.fitted_law
    )
    lines += dict.fromkeys(found)
    return lines + _history_lines(records.table[records.solved(cells)]) + uncosted_lines(records)


def _history_lines(results: NDArray[Any]) -> list[str]:
    """What the plans do on their call logs, beside their objectives."""
    lines, repeating = [], results[(results["all_calls_cost"] > results["objective"]) & (results["objective"] > 0)]
    for name, where in {"fitted_cost": "Under the fitted law", "holdout_cost": "On the held-out periods"}.items():
        if len(known := results[~np.isnan(results[name]) & (results["objective"] > 0)]):
            lines.append(f"{where}, plans cost {_above(known, name, '+.1%')} against their objectives: see {name}.")
    if len(repeating):
        extent = _above(repeating, "all_calls_cost")
        lines.append(f"With the repeated calls too, plans cost {extent} more. The dataset has that as all_calls_cost.")
    if overflowing := int((results["overflow_probability"] > MOST_SCENARIOS).sum()):
        lines.append(f"There is overflow in most scenarios under {counted(overflowing, 'plan')}. {CHECK_THE_UNITS}")
    return lines


def uncosted_lines(records: BestRecords) -> list[str]:
    return [
        f"The cost under other policies, or on fresh scenarios, is missing for {counted(count, 'plan')}. {reason}"
        for reason, count in records.tally("uncosted").items()
        if reason
    ]


def older_results(records: BestRecords) -> Counter[str | None]:
    return Counter({version: count for version, count in records.tally("flpbd_version").items() if is_older(version)})


def version_lines(folder: SweepFolder, records: BestRecords) -> list[str]:
    """So that an older version's results never mix with this one's in silence."""
    recheck = f"{command('resume', folder)} --recheck"
    lines = [
        f"{entry.label} is on hold: its results are for an older reading of its file. {entry.outdated}"
        for entry in records.layout.entries
        if entry.outdated
    ]
    lines += [f"{count:,} results are from flpbd {version}." for version, count in older_results(records).items()]
    return [*lines, f"Solve them again with this version: {recheck}"] if lines else []


def refutation_lines(records: BestRecords) -> list[str]:
    costs = records.table["objective"]
    lines = [
        f"  {record.cell}: {record.status} with the bound {record.bound!r}, but a plan costs {float(costs[place])!r}"
        for place, record in records.refuted.items()
    ]
    return [f"Bounds that were refuted and dropped: {len(lines):,}", *lines]


def failure_lines(
    folder: SweepFolder, cells: Places, records: BestRecords, most: int | None = _MOST_FAILURES
) -> list[str]:
    failures = records.among(cells, Status.ERROR)
    lines = [
        f"  {record.cell}: {record.message}" + (f" (log: {folder.root / record.log})" if record.log else "")
        for record in records.each(failures[:most])
    ]
    if len(failures) > len(lines):
        lines.append(f"  and {len(failures) - len(lines):,} more, which flpbd status lists")
    retry = f"Try them again with: {command('resume', folder)} --retry error"
    return ["Failed:", *lines, retry] if lines else []


def command(verb: str, folder: SweepFolder) -> str:
    return shlex.join(["flpbd", verb, str(folder.root)])

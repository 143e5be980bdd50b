"""A sweep's results as text."""

import shlex
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from flpbd.model.result import Status
from runner.grid.extending import show_value
from runner.grid.grid import Cell, Grid
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.record import Record
from runner.units import MIB

_MOST_ROWS = 40
_MOST_FAILURES = 20


def table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    """The first `labels` columns are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if index < labels else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    )


def count_line(counts: dict[str, int]) -> str:
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    return f"{sum(counts.values()):,} solves: {parts}"


def objective_table(grid: Grid, cells: list[Cell], records: BestRecords) -> str | None:
    """A row per instance and a column per policy, if that is short enough to read."""
    rows: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for cell in cells:
        method = " ".join(
            [cell.method, *(f"{key}={show_value(key, value)}" for key, value in grid.swept_values(cell).items())]
        )
        rows[cell.instance, cell.correlation, method][cell.policy] = _entry(records.best.get(cell))
        if len(rows) > _MOST_ROWS:
            return None
    policies = list(dict.fromkeys(cell.policy for cell in cells))
    body = [[*labels, *(entries.get(policy, "") for policy in policies)] for labels, entries in rows.items()]
    return table(["instance", "correlation", "method", *policies], body, labels=3)


def _entry(record: Record | None) -> str:
    if record is None or record.objective is None:
        return record.status if record else Status.PENDING
    objective = f"{record.objective:.2f}" if record.objective >= 10 else f"{record.objective:.4g}"
    return objective if record.status is Status.OPTIMAL else f"{objective} ({record.status})"


def effort_table(cells: list[Cell], records: BestRecords) -> str | None:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for cell in cells:
        if record := records.best.get(cell):
            groups[cell.policy, cell.method].append(record)
    if len(groups) > 1:
        groups["all", ""] = [record for group in groups.values() for record in group]
    rows = []
    for labels, group in groups.items():
        times = [record.cpu_time or 0 for record in group]
        proven = sum(record.status is Status.OPTIMAL for record in group)
        seconds = (f"{value:,.2f}" for value in (statistics.median(times), max(times), sum(times)))
        peak = max(record.peak_memory or 0 for record in group)
        rows.append([*labels, f"{len(group):,}", f"{proven:,}", *seconds, f"{peak / MIB:,.0f}"])
    header = ["policy", "method", "solves", "optimal", "median CPU s", "max CPU s", "total CPU s", "peak MiB"]
    return table(header, rows, labels=2) if rows else None


def origin_lines(grid: Grid, cells: list[Cell], records: BestRecords) -> list[str]:
    """What the results rest on that the user may not expect."""
    results = [record for cell in cells if (record := records.best.get(cell)) and record.status is not Status.ERROR]
    lines = []
    if filled := dict.fromkeys(field for record in results for field in record.defaults or ()):
        lines.append(f"Filled in where a file had none: {', '.join(filled)}. The dataset and the report say with what.")
    for name, method in grid.users_methods.items():
        if older := sum(r.cell.method == name and r.method_digest not in (None, method.digest) for r in results):
            lines.append(
                f"{older:,} results of {name} come from another version of {method.target}, and are kept. "
                "To solve them again, choose another out=DIR."
            )
    return lines


def version_lines(folder: SweepFolder, grid: Grid, records: BestRecords) -> list[str]:
    """So that an older version's results never mix with this one's in silence."""
    recheck = f"{command('resume', folder)} --recheck"
    lines = [
        f"{entry.label} is on hold: its results are for an older reading of its file. {entry.outdated}"
        for entry in grid.instances.values()
        if entry.outdated
    ]
    older = Counter(record.flpbd_version for record in records.best.values() if record.is_from_older_version)
    lines += [f"{count:,} results are from flpbd {version}." for version, count in older.items()]
    return [*lines, f"Solve them again with this version: {recheck}"] if lines else []


def refutation_lines(records: BestRecords) -> list[str]:
    lines = [
        f"  {cell}: {record.status} with the bound {record.bound!r}, but a plan costs {records.best[cell].objective!r}"
        for cell, record in records.refuted.items()
    ]
    return [f"Bounds that were refuted and dropped: {len(lines):,}", *lines]


def failure_lines(folder: SweepFolder, failures: list[Record], most: int | None = _MOST_FAILURES) -> list[str]:
    lines = [
        f"  {record.cell}: {record.message}" + (f" (log: {folder.root / record.log})" if record.log else "")
        for record in failures[:most]
    ]
    if len(failures) > len(lines):
        lines.append(f"  and {len(failures) - len(lines):,} more, which flpbd status lists")
    retry = f"Try them again with: {command('resume', folder)} --retry error"
    return ["Failed:", *lines, retry] if failures else []


def failures_among(cells: list[Cell], records: BestRecords) -> list[Record]:
    return [records.best[cell] for cell in cells if records.status(cell) is Status.ERROR]


def command(verb: str, folder: SweepFolder) -> str:
    return shlex.join(["flpbd", verb, str(folder.root)])

"""The tables of facilities and of customers, with the rules that the facilities' columns state."""

from dataclasses import dataclass
from typing import Any

from flpbd.errors import InputError
from flpbd.files.tables.coordinates import Points, points_in
from flpbd.files.tables.reading import UNUSED, advice
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import STATUS_WORDS, rule_of_status, says_forbidden, says_sum, says_yes
from flpbd.notices import notice, some_names


@dataclass(frozen=True)
class Sites:
    """The rows of one of the two tables."""

    ids: SiteIds
    fields: dict[str, Any]  # of the instance
    points: Points | None
    rates: list[float] | None = None  # cost per unit of distance
    forbids_missing_pairs: bool = False


def parse_facilities(table: Table) -> Sites:
    ids = _ids(table, "facility")
    fields: dict[str, Any] = {
        role: table.numbers(role, whole=role in ("capacity", "min_assigned"))
        for role in ("setup_cost", "capacity", "min_assigned", "outsourcing_cost")
        if role in table or role in ("setup_cost", "capacity")
    }
    if "external_cost" in table:
        fields["external_cost"] = table.one_number("external_cost")
    rates = table.numbers("cost_per_distance") if "cost_per_distance" in table else None
    return Sites(ids, fields | facility_rules(table), points_in(table), rates, forbids_missing_pairs(table))


def parse_customers(table: Table) -> Sites:
    ids, fields = _ids(table, "customer"), {}
    if "demand_probability" in table:
        fields["demand_probability"] = table.numbers("demand_probability", most=1)
    if "reassignment_cost" in table:
        fields["reassignment_cost"] = table.numbers("reassignment_cost")
    return Sites(ids, fields, points_in(table))


def _ids(table: Table, kind: str) -> SiteIds:
    heading, seen = table.heading("id"), set()
    for row, name in enumerate(ids := table.texts(heading)):
        if name in seen:
            raise InputError(f"{table.place(heading, row)} repeats {name[:60]!r}. Give each {kind} its own id.")
        check_not_a_sum(table, heading, row)
        seen.add(name)
    if left_out := table.columns.skipped(heading):
        notice(f"These hidden rows are left out, and so is what other tables say of them: {some_names(left_out)}.")
    return SiteIds(kind, ids, left_out)


def check_not_a_sum(table: Table, heading: str, row: int) -> None:
    if says_sum(cell := table.columns[heading][row]):
        fix = advice("Or, if the table ends above it", table.name, "last_row", str(table.columns.lines[row] - 1))
        raise InputError(f"{table.place(heading, row)} is {cell!r}, which looks like a row of sums. Remove it. {fix}")


def facility_rules(table: Table) -> dict[str, Any]:
    """The rules as fields of the instance."""
    rules: dict[str, Any] = {rule: _flagged(table, rule) for rule in ("must_open", "must_close")}
    for row, (field, cell) in enumerate(_cells(table, "status")):
        if (rule := "" if cell in ("", "-") else rule_of_status(cell)) is None:
            fix = advice("If the column is no rule", table.name, "columns", table.heading("status"), UNUSED)
            raise InputError(f"{field} is {cell[:40]!r}. Write {STATUS_WORDS}. {fix}")
        if rule:
            rules[rule].append(row)
    limits = {rule: table.one_number(rule, whole=True) for rule in ("min_open", "max_open") if rule in table}
    return {rule: rows for rule, rows in rules.items() if rows} | limits


def forbids_missing_pairs(table: Table) -> bool:
    for field, cell in _cells(table, "missing_pairs"):
        if cell and not says_forbidden(cell):
            raise InputError(f"{field} is {cell[:40]!r}. Write forbidden, or leave the column blank.")
    return "missing_pairs" in table


def _flagged(table: Table, role: str) -> list[int]:
    for field, cell in (cells := _cells(table, role)):
        if cell and says_yes(cell) is None:
            raise InputError(f"{field} is {cell[:40]!r}. Give yes or 1, or else no, 0 or a blank.")
    return [row for row, (_, cell) in enumerate(cells) if says_yes(cell)]


def _cells(table: Table, role: str) -> list[tuple[str, str]]:
    return list(table.cells(table.heading(role), blanks=True)) if role in table else []

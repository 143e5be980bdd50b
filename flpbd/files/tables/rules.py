"""A planner's rules, as the table of facilities spells them."""

from typing import Any

from flpbd.errors import InputError
from flpbd.files.tables.reading import UNUSED, advice
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import STATUS_WORDS, rule_of_status, says_forbidden, says_yes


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

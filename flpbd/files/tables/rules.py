"""A planner's rules, as the tables spell them."""

from typing import Any

from flpbd.errors import InputError
from flpbd.files.tables.called import says_yes
from flpbd.files.tables.table import Headings, Table, heading

# Columns of the facilities' table.
RULE_COLUMNS: Headings = dict.fromkeys(
    ("status", "must_open", "must_close", "min_open", "max_open", "missing_pairs"), ()
)

_FORBIDDEN = ("forbidden", "prohibited", "notallowed", "impossible")
_STATUSES = {
    **dict.fromkeys(("open", "mustopen", "existing", "fixed", "required", "mandatory"), "must_open"),
    **dict.fromkeys(("closed", "close", "mustclose", "excluded", "ruledout", *_FORBIDDEN), "must_close"),
    **dict.fromkeys(("candidate", "optional", "free", "potential"), ""),
}
_STATUS_WORDS = "open, closed or candidate"


def says_forbidden(cell: str) -> bool:
    return cell[:1].isalpha() and heading(cell) in _FORBIDDEN


def facility_rules(table: Table) -> dict[str, Any]:
    """Fields of the instance."""
    rules: dict[str, Any] = {rule: _flagged(table, rule) for rule in ("must_open", "must_close")}
    for row, status in enumerate(_statuses(table)):
        if status:
            rules[status].append(row)
    limits = {rule: table.one_number(rule, whole=True) for rule in ("min_open", "max_open") if rule in table}
    return {rule: rows for rule, rows in rules.items() if rows} | limits


def forbids_missing_pairs(table: Table) -> bool:
    cells = [cell for cell in table.cells("missing_pairs", blanks=True) if cell[1]] if "missing_pairs" in table else []
    for field, cell in cells:
        if not says_forbidden(cell):
            raise InputError(f"{field} is {cell[:40]!r}. Write forbidden, or leave the column blank.")
    return bool(cells)


def _flagged(table: Table, column: str) -> list[int]:
    cells = list(table.cells(column, blanks=True)) if column in table else []
    for field, cell in cells:
        if cell and says_yes(cell) is None:
            raise InputError(f"{field} is {cell[:40]!r}. Give yes or 1, or else no, 0 or a blank.")
    return [row for row, (_, cell) in enumerate(cells) if says_yes(cell)]


def _statuses(table: Table) -> list[str]:
    """Each row's rule. A column with none of our words is the user's own."""
    if "status" not in table:
        return []
    if not any(heading(cell) in _STATUSES for cell in table.column("status")):
        table.name_unused(["status"], f"To make it a rule, write {_STATUS_WORDS}.")
        return []
    for field, cell in (cells := list(table.cells("status", blanks=True))):
        if cell and cell != "-" and heading(cell) not in _STATUSES:
            raise InputError(f"{field} is {cell[:40]!r}. Write {_STATUS_WORDS}, or give the column another heading.")
    return [_STATUSES.get(heading(cell), "") for _, cell in cells]

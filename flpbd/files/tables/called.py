"""Columns that say whether a row of a history is a call at all."""

import re
from collections.abc import Iterator
from itertools import repeat

from flpbd.errors import InputError
from flpbd.files.tables.table import Table, heading
from flpbd.notices import notice

# These are honoured: a row that says no, or 0, is no call.
CALLED = (
    *("has_called", "did_call", "is_called", "call_made", "call", "calls", "calling"),
    *("demand", "has_demand", "quantity", "requested", "ordered", "active", "present"),
)

_YES = re.compile(r"y|yes|t|true|x|✓|✔|ja?|wahr|oui|vrai|s[iíì]|sim|verdadero|vero|call(ed)?", re.I)
_NO = re.compile(r"no?|f|false|-|nein|nee|falsch|non|faux|n[aã]o|falso|no call|not called", re.I)
_AMOUNT = re.compile(r"([0-9]+(?:[.,][0-9]+)?)(?:[eE][+-]?[0-9]+)?")
_ABOUT_CALLING = re.compile(r"call|cancel|show|absent|attend|demand|activ|presen|occur|skip|exclud|includ|valid|flag")
_NO_CALL = re.compile(r"\bnot?[ _-]?(call|show|demand|order)|\bdid ?n.?t\b|\bdid not\b|\bcancel|\babsent", re.I)
_MOST_STATES = 8


def says_yes(cell: str) -> bool | None:
    if amount := _AMOUNT.fullmatch(cell):
        return bool(amount[1].strip("0.,"))
    return True if _YES.fullmatch(cell) else False if _NO.fullmatch(cell) else None


def _distinct(table: Table, column: str | int) -> set[str]:
    """Its values, or more than _MOST_STATES of them."""
    values: set[str] = set()
    for cell in table.column(column):
        values.add(cell)
        if len(values) > _MOST_STATES:
            break
    return values


def says_who_called(table: Table) -> bool:
    """A column `call` may as well hold the calls' reference numbers, or notes on them."""
    if "called" not in table:
        return False
    return heading(table.title("called")) == "called" or any(
        not cell or says_yes(cell) is not None for cell in _distinct(table, "called")
    )


def called_rows(table: Table) -> Iterator[bool]:
    """Whether each row is a call."""
    if not says_who_called(table):
        yield from repeat(True)
    # Where calls are ticked, a blank is no call. Beside 0 and 1, it is unknown.
    is_ticked = all(cell.casefold() in ("", "x", "✓", "✔") for cell in _distinct(table, "called"))
    has_amounts = False
    for (place, cell), customer in zip(table.cells("called", blanks=True), table.column("customer"), strict=False):
        if (answer := False if not cell and (is_ticked or not customer) else says_yes(cell)) is None:
            raise InputError(f"{place} is {cell[:40]!r}. Give 1 or yes for a call, and 0 or no for none.")
        if not has_amounts and answer and cell[0].isdigit() and not re.fullmatch(r"1([.,]0*)?", cell):
            has_amounts = True
            notice(f"In {table.title('called')!r}, any amount above 0 is one call: capacity counts calling customers.")
        yield answer


def check_unused(table: Table, column: int, lists_everyone: bool) -> None:
    """Refuse a column that may mark some rows as no calls. `lists_everyone` in each scenario makes that likely."""
    values, title = _distinct(table, column), table.title(column)
    answers = {says_yes(cell) if cell else False for cell in values}
    is_flag = answers == {True, False} and len({cell.casefold() for cell in values}) <= 3
    if (is_flag and (lists_everyone or _ABOUT_CALLING.search(heading(title)))) or (
        len(values) <= _MOST_STATES and any(_NO_CALL.match(cell) for cell in values)
    ):
        raise InputError(
            f"The column {title!r} may say which rows are no calls. If so, keep only the rows of calls, or make it a "
            "column called, with 1 for a call and 0 for none. If not, remove it."
        )

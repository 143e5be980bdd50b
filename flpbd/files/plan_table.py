"""A plan as a table of customers and their facilities: a CSV file, or a sheet of a workbook."""

import contextlib
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.json_document import check_version
from flpbd.files.proposal.header import find_header
from flpbd.files.sheets.columns import Columns, Header
from flpbd.files.sheets.sheet import Sheet, Uncomputed, trimmed
from flpbd.files.sheets.workbook import Workbook
from flpbd.files.tables.reading import TableReading
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.words import bare, says_yes
from flpbd.model.ids import Ids
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.notices import notice, notices_to, some_names

# A workbook of ours has this row on its sheet of assumptions, and its plan on the sheet of customers.
WORKBOOK_VERSION, VERSION_ROW = 1, "Version of this workbook's format"
FACILITIES, CUSTOMERS, ASSUMPTIONS, IS_OPEN = "Facilities", "Customers", "Assumptions", "Open"

# The headings that each column may have, best first.
_HEADINGS = {
    "customer": ("customer", "customerid", "client", "id"),
    "facility": ("facility", "facilityid", "depot", "currentfacility", "currentdepot", "assignedto"),
}
_SHEET_NAMES = ("plan", "today", "assignment", "customers")
_NAMED_LIKE_A_PLAN = re.compile(r"(?<![a-z])(today|plan(?![a-z])|current(?![a-z])|assign|decision)", re.I)
_MOST_ROWS = 100_000
_LAYOUT = "Give a table with the columns customer and facility, and a row per customer."


def plan_in_workbook(path: Path, instance: Instance) -> Plan:
    book = Workbook(path)
    is_ours, name = is_our_workbook(book.filled_sheets, book.sheet), _sheet_with_plan(book)
    if not is_ours and len(book.filled_sheets) > 1:
        notice(f"The plan is read from the sheet {name!r} alone.")
    plan = plan_in_sheet(book.sheet(name), instance, names_unused=not is_ours)
    if is_ours and FACILITIES in book.filled_sheets:
        _compare_openings(book.sheet(FACILITIES), instance, plan)
    return plan


def plan_in_sheet(sheet: Sheet, instance: Instance, names_unused: bool = True) -> Plan:
    """A facility is open if it has a customer, has a row with no customer, or must open."""
    columns = Columns(sheet, _header(sheet), _MOST_ROWS, stated=(), last_line=None, skips_hidden=False)
    if len(headings := _roles(columns.header.cells)) < len(_HEADINGS):
        lacking = " and no ".join(role for role in _HEADINGS if role not in headings)
        raise InputError(f"There is no column {lacking}, only {some_names(list(columns.cells))}. {_LAYOUT}")
    used = [list(columns.cells)[headings[role]] for role in _HEADINGS]
    if names_unused and (unused := [name for name in columns.filled if name not in used]):
        notice(f"The plan is in the columns {used[0]!r} and {used[1]!r}. Not used: {some_names(unused)}.")
    homes: dict[int, int] = {}
    opened, customers, facilities = set(), _site_ids(instance.customers), _site_ids(instance.facilities)
    for line, customer, facility in zip(columns.lines, *map(columns.__getitem__, used), strict=True):
        if not (customer or facility):
            continue
        opened.add(home := _index(facilities, instance.facilities, line, facility))
        if customer and homes.setdefault(_index(customers, instance.customers, line, customer), home) != home:
            raise InputError(f"Line {line} gives {customer[:60]!r} a second facility. Keep one row per customer.")
    if missing := [instance.customers.name(j) for j in range(instance.n_customers) if j not in homes]:
        raise InputError(f"It lacks the customers {some_names(missing)}. Give each customer a row, with its facility.")
    if idle := sorted(set(instance.must_open) - opened):
        notice(f"These must open, and count as open with no customer: {_names(instance, idle)}.")
    return Plan((*opened, *idle), tuple(homes[j] for j in range(instance.n_customers)))


def _roles(cells: list[str]) -> dict[str, int]:
    """The place of each column that this header has."""
    headings = list(map(bare, cells))
    found = {role: next((name for name in names if name in headings), None) for role, names in _HEADINGS.items()}
    return {role: headings.index(name) for role, name in found.items() if name}


def _header(sheet: Sheet) -> Header:
    return find_header(sheet, TableReading(), lambda cells: len(_roles(cells)))


def _has_both_columns(sheet: Sheet) -> bool:
    with notices_to(lambda _: None), contextlib.suppress(InputError):
        return len(_roles(_header(sheet).cells)) == len(_HEADINGS)
    return False


def is_plan(name: str, read: Callable[[], Sheet]) -> bool:
    """Whether a file or a sheet beside an instance's tables is a plan. Its columns alone could be forbidden pairs."""
    with notices_to(lambda _: None), contextlib.suppress(InputError):
        return _NAMED_LIKE_A_PLAN.search(name) is not None and _has_both_columns(read())
    return False


def _sheet_with_plan(book: Workbook) -> str:
    def has_plan(name: str) -> bool:
        return _has_both_columns(book.sheet(name))

    named = (name for wanted in _SHEET_NAMES for name in book.filled_sheets if bare(name) == wanted)
    if found := next(filter(has_plan, named), None):
        return found
    sheets = book.filled_sheets if len(book.filled_sheets) == 1 else list(filter(has_plan, book.filled_sheets))
    if len(sheets) > 1:
        raise InputError(f"The sheets {some_names(sheets)} could each be the plan. Name the right one Plan.")
    if not sheets:
        raise InputError(f"No sheet holds a plan. {_LAYOUT}")
    return sheets[0]


def is_our_workbook(names: list[str], read: Callable[[str], Sheet]) -> bool:
    """Whether the sheets of these `names` are what `solve --out` writes."""
    rows = read(ASSUMPTIONS).rows_by_delimiter[""]() if {ASSUMPTIONS, CUSTOMERS} <= set(names) else ()
    for version in (cells[1] for _, cells in rows if cells[0] == VERSION_ROW and len(cells) > 1):
        check_version({"format_version": int(version) if version.isdecimal() else version}, WORKBOOK_VERSION)
        return True
    return False


def _compare_openings(sheet: Sheet, instance: Instance, plan: Plan) -> None:
    """Someone who edits our workbook may expect its sheet of facilities to count."""
    (_, header), *rows = sheet.rows_by_delimiter[""]()
    ids, place = _site_ids(instance.facilities), header.index(IS_OPEN) if IS_OPEN in header else None
    stated = {ids.find(cells[0]): says_yes(cells[place]) for _, cells in rows if place is not None}
    if differing := [i for i, is_open in stated.items() if i is not None and bool(is_open) != (i in plan.open)]:
        notice(
            f"The sheets {CUSTOMERS} and {FACILITIES} differ on whether these are open: {_names(instance, differing)}. "
            f"Only {CUSTOMERS} counts. A row there with no customer keeps a facility open."
        )


def _names(instance: Instance, facilities: list[int]) -> str:
    return some_names(list(map(instance.facilities.name, facilities)))


def _site_ids(ids: Ids) -> SiteIds:
    """As a table's cells have them."""
    names = [trimmed(unicodedata.normalize("NFC", name)) for name in ids.names]
    if len(set(names)) < len(names):
        raise InputError(f"Some {ids.kind} ids differ only in spaces that a table loses. Give the plan as JSON.")
    return SiteIds(ids.kind, names)


def _index(sites: SiteIds, ids: Ids, line: int, cell: str) -> int:
    place = f"The {ids.kind} on line {line}"
    if isinstance(cell, Uncomputed):
        raise InputError(f"{place} is a formula that was never computed. Open the workbook and save it again.")
    if not cell:
        raise InputError(f"{place} is blank. Fill it in.")
    if cell not in sites and ids.given is None:
        raise InputError(f"{place} is {cell[:60]!r}. The instance has no ids: give an index from 0 to {ids.size - 1}.")
    # Our CSV files put an apostrophe before text that a spreadsheet would run.
    return sites.index(place, cell if cell in sites else cell.removeprefix("'"))

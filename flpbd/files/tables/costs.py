"""Service costs and forbidden pairs, from their tables or from coordinates."""

from collections.abc import Iterator

import numpy as np

from flpbd.errors import InputError
from flpbd.files.numerals import is_numeral
from flpbd.files.tables.called import says_yes
from flpbd.files.tables.rules import says_forbidden
from flpbd.files.tables.sheet import Sheet
from flpbd.files.tables.sites import Sites
from flpbd.files.tables.table import Column, Headings, Table, heading, knows
from flpbd.model.arrays import Bools, Floats
from flpbd.model.size_limits import MAX_PAIRS
from flpbd.notices import notice

_STARTS, _LENGTHS = ("origin", "from", "source"), ("distance", "dist", "km")
_PAIRS: Headings = {
    "facility": ("facility_id", "depot", *_STARTS),
    "customer": ("customer_id", "client", "destination", "to", "target"),
    "cost": ("service_cost", *_LENGTHS),
}
_NO_COST = ("", "-", "n/a", "na", "nan", "#n/a")
_ABOUT_FORBIDDING = ("forbidden", "isforbidden", "allowed", "isallowed")
_EARTH_RADIUS_KM = 6371.0088


def parse_costs(sheet: Sheet, facilities: Sites, customers: Sites, is_forbidden: Bools) -> Floats:
    """From a row per pair, or from a matrix with ids along its top and down its left side.

    A forbidden pair's cost is infinite. Those that are known to be forbidden need not be in the table.
    """
    of_pairs = knows(_PAIRS)
    widest = max(len(facilities.ids), len(customers.ids))

    def score(cells: list[str]) -> int:
        if of_pairs(cells) > 1:
            return widest + of_pairs(cells)
        # A row of costs can hold numbers that are also ids, but its first cell is an id itself.
        if not of_pairs(cells) and (facilities.count(cells[:1]) or customers.count(cells[:1])):
            return 0
        return max(facilities.count(cells), customers.count(cells))

    table = Table(sheet, score, "facility,customer,cost", MAX_PAIRS)
    costs = np.full((len(facilities.ids), len(customers.ids)), np.nan)
    may_lack = facilities.forbids_missing_pairs or bool(is_forbidden.any())
    (_fill_pairs if of_pairs(table.header) > 1 else _fill_matrix)(costs, table, facilities, customers, may_lack)
    costs[np.isnan(costs) & (is_forbidden | facilities.forbids_missing_pairs)] = np.inf
    if len(missing := np.argwhere(np.isnan(costs))):
        i, j = missing[0]
        raise InputError(
            f"There is no cost from {facilities.ids[i]!r} to {customers.ids[j]!r}"
            f"{f', nor for {len(missing) - 1:,} more pairs' if len(missing) > 1 else ''}. "
            "Give every pair one, or copy the file again if it is cut off. If such pairs cannot be used, "
            "add a column missing_pairs to the facilities, and write forbidden in it."
        )
    if facilities.rates and "cost" in table and heading(table.title("cost")) in _LENGTHS:
        return np.multiply(np.array(facilities.rates)[:, None], costs, out=costs, where=costs < np.inf)
    if facilities.rates:
        notice("These are taken as costs, so the facilities' cost_per_distance is not used.")
    return costs


def parse_forbidden(sheet: Sheet, facilities: Sites, customers: Sites) -> Bools:
    """From a row per pair."""
    headings = {end: _PAIRS[end] for end in ("facility", "customer")}
    table = Table(sheet, knows(headings), "facility,customer", MAX_PAIRS, may_be_empty=True)
    table.find_columns(headings, tuple(headings), numeric=())
    for column in table.unused_columns():
        if {True, False} <= {bool(cell) and says_yes(cell) for cell in table.column(column)}:
            raise InputError(
                f"The column {table.title(column)!r} may say that some of these pairs are allowed. "
                "Keep only the rows of forbidden pairs, and remove it."
            )
    table.name_unused(table.unused_columns())
    is_forbidden = np.zeros((len(facilities.ids), len(customers.ids)), dtype=bool)
    for pair in _pairs(table, facilities, customers):
        is_forbidden[pair] = True
    return is_forbidden


def _pairs(table: Table, facilities: Sites, customers: Sites) -> Iterator[tuple[int, int]]:
    ends = ["facility", "customer"]
    # A route may as well start at the customer.
    if heading(table.title("facility")) in _STARTS and not facilities.count(table.column("facility")):
        ends.reverse()
    for facility, customer in zip(*map(table.cells, ends), strict=True):
        yield facilities.index(*facility), customers.index(*customer)


def _cost(table: Table, column: Column, field: str, cell: str, may_lack: bool) -> float:
    if says_forbidden(cell):
        return np.inf
    return np.nan if may_lack and cell.casefold() in _NO_COST else table.number(column, field, cell)


def _fill_pairs(costs: Floats, table: Table, facilities: Sites, customers: Sites, may_lack: bool) -> None:
    table.find_columns(_PAIRS, tuple(_PAIRS), numeric=("cost",))
    for column in table.unused_columns():
        if heading(table.title(column)) in _ABOUT_FORBIDDING or any(map(says_forbidden, table.column(column))):
            raise InputError(
                f"The column {table.title(column)!r} may say which pairs are forbidden. "
                "Write forbidden in place of their costs, and remove it."
            )
    table.name_unused(table.unused_columns())
    cells = table.cells("cost", blanks=may_lack)
    for (i, j), (field, cost) in zip(_pairs(table, facilities, customers), cells, strict=True):
        if not np.isnan(costs[i, j]):
            raise InputError(f"{field} is the second from {facilities.ids[i]!r} to {customers.ids[j]!r}. Keep one.")
        costs[i, j] = _cost(table, "cost", field, cost, may_lack)


def _fill_matrix(costs: Floats, table: Table, facilities: Sites, customers: Sites, may_lack: bool) -> None:
    side = _column_of_ids(table, facilities, customers)
    columns = {index: name for index, name in enumerate(table.header) if index != side and name}
    down, across = facilities, customers
    if _rows_are_customers(table, side, set(columns.values()), facilities, customers):
        down, across, costs = customers, facilities, costs.T
    if across.count(columns.values()) == len(across.ids):
        columns = {index: name for index, name in columns.items() if not _holds_remarks(table, index, across)}
    rows = _distinct(down, list(table.cells(side)))
    places = _distinct(across, [(f"The heading of column {index + 1}", name) for index, name in columns.items()])
    table.name_unused(index for index in table.unused_columns() if index != side and index not in columns)
    table.expect_numbers(columns, (), table.header[side])
    for index, place in zip(columns, places, strict=True):
        costs[rows, place] = [_cost(table, index, *cell, may_lack) for cell in table.cells(index, blanks=may_lack)]


def _column_of_ids(table: Table, facilities: Sites, customers: Sites) -> int:
    """Usually the first, but a sheet may have a margin, or its columns in another order."""

    def ids_in(index: int) -> int:
        if facilities.find(name := table.header[index]) is not None or customers.find(name) is not None:
            return -1
        return max(sites.count(table.column(index)) for sites in (facilities, customers))

    return max(range(len(table.header)), key=ids_in)


def _holds_remarks(table: Table, index: int, across: Sites) -> bool:
    """An unknown column of numbers is not skipped: it may be a site that the other tables lack."""
    return across.find(table.header[index]) is None and not any(
        is_numeral(cell) or says_forbidden(cell) for cell in table.column(index)
    )


def _rows_are_customers(table: Table, side: int, across: set[str], facilities: Sites, customers: Sites) -> bool:
    down = set(table.column(side))
    as_is, turned = (
        rows.count(down) + columns.count(across) for rows, columns in ((facilities, customers), (customers, facilities))
    )
    if as_is != turned:
        return turned > as_is
    corner = heading(table.header[side]).removesuffix("id")
    if corner not in ("facility", "customer"):
        raise InputError(
            "Facilities and customers have the same ids, so the rows could be either. "
            "Write facility or customer in the top left cell, to say which they are."
        )
    return corner == "customer"


def _distinct(sites: Sites, cells: list[tuple[str, str]]) -> list[int]:
    indices: dict[int, None] = {}
    for field, name in cells:
        if (index := sites.index(field, name)) in indices:
            raise InputError(f"{field} repeats {name!r}. List each {sites.kind} once.")
        indices[index] = None
    return list(indices)


def distances(facilities: Floats, customers: Floats, on_globe: bool) -> Floats:
    """Straight lines, or great circles in kilometres."""
    if not on_globe:
        return np.linalg.norm(facilities[:, None] - customers, axis=2)
    a, b = np.radians(facilities)[:, None], np.radians(customers)
    half = np.sin((a - b) / 2) ** 2
    haversine = half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0]
    # To the millimetre, because the last digits of a sine differ between processors.
    return (2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round(6)

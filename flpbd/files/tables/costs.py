"""Service costs, from costs.csv or from coordinates."""

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.numerals import is_numeral
from flpbd.files.tables.sheet import Sheet
from flpbd.files.tables.sites import Sites
from flpbd.files.tables.table import Headings, Table, heading, knows
from flpbd.model.size_limits import MAX_PAIRS
from flpbd.notices import notice

Floats = NDArray[np.float64]

_STARTS, _LENGTHS = ("origin", "from", "source"), ("distance", "dist", "km")
_PAIRS: Headings = {
    "facility": ("facility_id", "depot", *_STARTS),
    "customer": ("customer_id", "client", "destination", "to", "target"),
    "cost": ("service_cost", *_LENGTHS),
}
_EARTH_RADIUS_KM = 6371.0088


def parse_costs(sheet: Sheet, facilities: Sites, customers: Sites) -> Floats:
    """From a row per pair, or from a matrix with ids along its top and down its left side."""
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
    (_fill_pairs if of_pairs(table.header) > 1 else _fill_matrix)(costs, table, facilities, customers)
    if len(missing := np.argwhere(np.isnan(costs))):
        i, j = missing[0]
        raise InputError(
            f"There is no cost from {facilities.ids[i]!r} to {customers.ids[j]!r}"
            f"{f', nor for {len(missing) - 1:,} more pairs' if len(missing) > 1 else ''}. "
            "Give every pair one, or copy the file again if it is cut off."
        )
    if facilities.rates and "cost" in table and heading(table.title("cost")) in _LENGTHS:
        return np.array(facilities.rates)[:, None] * costs
    if facilities.rates:
        notice("These are taken as costs, so the facilities' cost_per_distance is not used.")
    return costs


def _fill_pairs(costs: Floats, table: Table, facilities: Sites, customers: Sites) -> None:
    table.find_columns(_PAIRS, tuple(_PAIRS), numeric=("cost",))
    table.name_unused(table.unused_columns())
    ends = ["facility", "customer"]
    # A route may as well start at the customer.
    if heading(table.title("facility")) in _STARTS and not facilities.count(table.column("facility")):
        ends.reverse()
    for facility, customer, (field, cost) in zip(*map(table.cells, [*ends, "cost"]), strict=True):
        pair = facilities.index(*facility), customers.index(*customer)
        if not np.isnan(costs[pair]):
            raise InputError(f"{field} is the second from {facility[1]!r} to {customer[1]!r}. Keep one.")
        costs[pair] = table.number("cost", field, cost)


def _fill_matrix(costs: Floats, table: Table, facilities: Sites, customers: Sites) -> None:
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
        costs[rows, place] = table.numbers(index)


def _column_of_ids(table: Table, facilities: Sites, customers: Sites) -> int:
    """Usually the first, but a sheet may have a margin, or its columns in another order."""

    def ids_in(index: int) -> int:
        if facilities.find(name := table.header[index]) is not None or customers.find(name) is not None:
            return -1
        return max(sites.count(table.column(index)) for sites in (facilities, customers))

    return max(range(len(table.header)), key=ids_in)


def _holds_remarks(table: Table, index: int, across: Sites) -> bool:
    """An unknown column of numbers is not skipped: it may be a site that the other tables lack."""
    return across.find(table.header[index]) is None and not any(map(is_numeral, table.column(index)))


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

"""The tables of costs and of forbidden pairs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from flpbd.errors import InputError
from flpbd.files.tables.reading import PAIRS, UNUSED, advice
from flpbd.files.tables.site_ids import LEFT_OUT, SiteIds
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import says_forbidden, says_no_route
from flpbd.model.arrays import Bools, Floats
from flpbd.notices import notice, some_names

# Stands for a site of the other kind, in a table of every site against every site.
_OTHER = -1


def value_role(table: Table) -> str:
    """Whether the table holds a cost or a distance."""
    return table.reading.cells or ("cost" if table.reading.headings("cost") else "distance")


def parse_costs(table: Table, facilities: SiteIds, customers: SiteIds, may_lack: Bools) -> Floats:
    """From a row per pair, or from a matrix with ids along its top and down its left side.

    A forbidden pair's value is infinite. So is that of a pair that `may_lack` one and does.
    """
    values, allows_blanks = np.full(may_lack.shape, np.nan), bool(may_lack.any())
    number = table.number_reader(value_role(table), otherwise=", or write forbidden if the pair cannot be used.")

    def read(field: str, cell: str) -> float:
        if says_forbidden(cell):
            return np.inf
        if not (cell or allows_blanks):
            raise InputError(f"{field} is blank. Fill it in, or write forbidden if the pair cannot be used.")
        return np.nan if allows_blanks and says_no_route(cell) else number(field, cell)

    if table.reading.rows == PAIRS:
        _fill_pairs(values, table, facilities, customers, read)
    elif table.reading.rows == "facilities":
        _fill_matrix(values, table, facilities, customers, read)
    else:
        _fill_matrix(values.T, table, customers, facilities, read)
    values[np.isnan(values) & may_lack] = np.inf
    if len(missing := np.argwhere(np.isnan(values))):
        i, j = missing[0]
        raise InputError(
            f"There is no cost from {facilities.ids[i]!r} to {customers.ids[j]!r}"
            f"{f', nor for {len(missing) - 1:,} more pairs' if len(missing) > 1 else ''}. "
            "Give every pair one, or copy the file again if it is cut off. If such pairs cannot be used, "
            "add a column missing_pairs to the facilities, and write forbidden in it."
        )
    return values


def parse_forbidden(table: Table, facilities: SiteIds, customers: SiteIds) -> Bools:
    is_forbidden = np.zeros((len(facilities), len(customers)), dtype=bool)
    ends = table.indices("facility", facilities.index), table.indices("customer", customers.index)
    for pair in zip(*ends, strict=True):
        if LEFT_OUT not in pair:
            is_forbidden[pair] = True
    return is_forbidden


def _index(field: str, name: str, sites: SiteIds, others: SiteIds | None) -> int:
    """The site's index, or _OTHER for one that is only among `others`."""
    if others is not None and others.knows(name) and not sites.knows(name):
        return _OTHER
    return sites.index(field, name)


def _fill_pairs(
    values: Floats, table: Table, facilities: SiteIds, customers: SiteIds, read: Callable[[str, str], float]
) -> None:
    if "cost" in table and "distance" in table:
        raise InputError("The reading has both a cost and a distance. Make one of them unused.")
    ends = (
        table.indices("facility", partial(_index, sites=facilities, others=customers)),
        table.indices("customer", partial(_index, sites=customers, others=facilities)),
    )
    is_listed, n_others = np.zeros(values.shape, dtype=bool), 0
    cells = table.cells(table.heading(value_role(table)), blanks=True, errors=True)
    for i, j, (field, cell) in zip(*ends, cells, strict=True):
        if LEFT_OUT in (i, j):
            continue
        if _OTHER in (i, j):
            n_others += 1
        elif not np.isnan(values[i, j]):
            raise InputError(f"{field} is the second from {facilities.ids[i]!r} to {customers.ids[j]!r}. Keep one.")
        else:
            values[i, j], is_listed[i, j] = read(field, cell), True
    if n_others and not is_listed.all():  # then such a row may be a missing pair, the wrong way round
        table.indices("facility", facilities.index)
        table.indices("customer", customers.index)
    if n_others:
        notice(f"{n_others:,} rows are not used, since they are not from a facility to a customer.")


def _fill_matrix(
    values: Floats, table: Table, down: SiteIds, across: SiteIds, read: Callable[[str, str], float]
) -> None:
    side, written = table.heading("id"), table.columns.written
    headings = [name for name in written if table.role(name) not in ("id", UNUSED) and written[name]]
    for name in headings:
        if not across.knows(written[name]) and not down.knows(written[name]):
            fix = advice(f"If it is no {across.kind}", table.name, "columns", name, UNUSED)
            raise InputError(f"A heading is {name[:60]!r}, which is no {across.kind}'s id. Correct it. {fix}")
    rows = _distinct(list(table.cells(side)), down, across)
    columns = _distinct([("A heading", written[name]) for name in headings], across, down)
    for column, j in columns.items():
        cells = list(table.cells(headings[column], blanks=True, errors=True))
        values[list(rows.values()), j] = [read(*cells[row]) for row in rows]


def _distinct(cells: list[tuple[str, str]], sites: SiteIds, others: SiteIds) -> dict[int, int]:
    """The site of each cell that names one. Sites of the other kind are passed over, if none of these is missing."""
    places: dict[int, int] = {}
    is_whole, passed_over = sites.count(name for _, name in cells) == len(sites), []
    for place, (field, name) in enumerate(cells):
        if (index := _index(field, name, sites, others if is_whole else None)) == _OTHER:
            passed_over.append(name)
        elif index != LEFT_OUT and places.setdefault(index, place) != place:
            raise InputError(f"{field} repeats {name!r}. List each {sites.kind} once.")
    if passed_over:
        notice(f"The matrix has {some_names(passed_over)} in the place of a {sites.kind} too. That part is not used.")
    return {place: index for index, place in places.items()}

"""How the tables of costs and of forbidden pairs are laid out."""

from flpbd.errors import InputError
from flpbd.files.numerals import is_numeral
from flpbd.files.proposal.roles import (
    Headings,
    assign_by_heading,
    assign_by_ids,
    check_not_misspelt,
    holds_numbers,
    knows,
    require,
    set_aside,
    undecided,
)
from flpbd.files.proposal.units import check_no_column_of_units
from flpbd.files.tables.reading import PAIRS, UNUSED, advice, line_to_add
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import LENGTH, METRES, split_unit
from flpbd.files.tables.words import bare, says_forbidden, says_yes
from flpbd.notices import notice

_STARTS = ("origin", "origin_id", "from", "from_id", "source")
ENDS: Headings = {
    "facility": ("facility_id", "depot", *_STARTS),
    "customer": ("customer_id", "client", "destination", "destination_id", "to", "to_id", "target"),
}
_VALUES: Headings = {"cost": ("service_cost",), "distance": ("dist", "km")}
_ABOUT_FORBIDDING = ("forbidden", "isforbidden", "allowed", "isallowed")
_of_pairs = knows({**ENDS, **_VALUES})


def header_score(cells: list[str], facilities: SiteIds, customers: SiteIds) -> int:
    """A header has our headings, or else most ids of one kind, as a matrix does."""
    if (known := _of_pairs(cells)) > 1:
        return len(facilities) + len(customers) + known
    # A row of costs can hold numbers that are also ids, but its first cell is an id itself.
    if not known and (cells[0] in facilities or cells[0] in customers):
        return 0
    for across, down in ((facilities, customers), (customers, facilities)):
        strangers = down.count(cell for cell in cells if cell not in across)
        if 2 * (named := across.count(cells)) > len(across) and (not strangers or 2 * down.count(cells) > len(down)):
            return max(named, down.count(cells))
    return 0


def propose_costs(table: Table, facilities: SiteIds, customers: SiteIds) -> None:
    reading, header = table.reading, table.columns.header.cells
    has_ends = _of_pairs(header) > 1 or any(map(reading.headings, (*ENDS, *_VALUES)))
    has_ids = header_score(header, facilities, customers) or not any(map(is_numeral, header))
    is_matrix = not has_ends and has_ids and facilities.count(header) + customers.count(header)
    if reading.rows == PAIRS or not (reading.rows or reading.cells or is_matrix):
        if reading.cells:
            raise InputError("The reading has cells, which is for a matrix, but its rows are pairs. Remove either.")
        _propose_pairs(table, facilities, customers)
    else:
        _propose_matrix(table, facilities, customers)


def propose_forbidden(table: Table, facilities: SiteIds, customers: SiteIds) -> None:
    _propose_ends(table, facilities, customers)
    require(table, *ENDS)
    for heading in undecided(table):
        if {True, False} <= {bool(cell) and says_yes(cell) for cell in table.columns[heading]}:
            raise InputError(
                f"The column {heading!r} may say that some of these pairs are allowed. If so, keep only the rows of "
                f"forbidden pairs. {advice('If not', table.name, 'columns', heading, UNUSED)}"
            )
    set_aside(table, undecided(table))


def _propose_ends(table: Table, facilities: SiteIds, customers: SiteIds) -> None:
    roles, is_stated = table.reading.columns, any(map(table.reading.headings, ENDS))
    assign_by_heading(table, ENDS)
    assign_by_ids(table, "facility", facilities)
    assign_by_ids(table, "customer", customers)
    if is_stated or not all(end in table for end in ENDS) or bare(table.heading("facility")) not in map(bare, _STARTS):
        return
    # A route may as well start at the customer.
    start, end = map(table.heading, ENDS)
    starts, ends = set(table.columns[start]), set(table.columns[end])
    if facilities.count(ends) + customers.count(starts) > facilities.count(starts) + customers.count(ends):
        roles[start], roles[end] = roles[end], roles[start]


def _propose_pairs(table: Table, facilities: SiteIds, customers: SiteIds) -> None:
    _propose_ends(table, facilities, customers)
    for role, others in _VALUES.items():
        if not any(map(table.reading.headings, _VALUES)):
            assign_by_heading(table, {role: others})
    has_values = any(map(table.reading.headings, _VALUES))
    check_not_misspelt(table, [*ENDS, *["cost"] * (not has_values)])
    numeric = [heading for heading in undecided(table) if holds_numbers(table, heading)]
    if not has_values and len(numeric) == 1 and all(end in table for end in ENDS):
        table.reading.columns[numeric[0]] = "cost"
        notice(f"The column {numeric[0]!r} is taken for the cost, since no other holds numbers.")
    require(table, *ENDS, *["cost"] * (not has_values))
    table.reading.rows = PAIRS
    check_no_column_of_units(table)
    for heading in undecided(table):
        if bare(heading) in _ABOUT_FORBIDDING or any(map(says_forbidden, table.columns[heading])):
            raise InputError(
                f"The column {heading!r} may say which pairs are forbidden. If so, write forbidden in place of their "
                f"costs. {advice('To pass it over', table.name, 'columns', heading, UNUSED)}"
            )
    set_aside(table, undecided(table))


def _propose_matrix(table: Table, facilities: SiteIds, customers: SiteIds) -> None:
    reading, written = table.reading, table.columns.written
    others = [name for name in undecided(table) if written[name] not in facilities and written[name] not in customers]
    # The ids are usually in the first column, but a sheet may have a margin, or its columns in another order.
    if others and not reading.headings("id"):
        side = max(others, key=lambda name: max(sites.count(table.columns[name]) for sites in (facilities, customers)))
        reading.columns[side] = "id"
    if not reading.headings("id"):
        raise InputError("The matrix has no column of ids beside its costs. Add one, on the left.")
    reading.rows = reading.rows or _rows_of_matrix(table, facilities, customers)
    corner = table.heading("id")
    is_distance = bare(corner).startswith("distance") or split_unit(corner, LENGTH)[0].measure in METRES
    reading.cells = reading.cells or ("distance" if is_distance else "cost")
    # An unknown column of numbers is not set aside: it may be a site that the other tables lack.
    remarks = [
        name
        for name in others
        if name not in reading.columns
        and not (written[name] and (holds_numbers(table, name) or any(map(says_forbidden, table.columns[name]))))
    ]
    set_aside(table, remarks)


def _rows_of_matrix(table: Table, facilities: SiteIds, customers: SiteIds) -> str:
    down, across = table.columns[side := table.heading("id")], table.columns.header.cells
    as_is, turned = (
        rows.count(down) + columns.count(across) for rows, columns in ((facilities, customers), (customers, facilities))
    )
    if as_is != turned:
        return "facilities" if as_is > turned else "customers"
    if (corner := bare(side).removesuffix("id")) in ENDS:
        return "facilities" if corner == "facility" else "customers"
    if corner.startswith(("from", "origin")):  # as for pairs, a route starts at the facility
        return "facilities"
    by_id = {table.columns.written[name]: cells for name, cells in table.columns.cells.items()}
    columns = [tuple(by_id[name]) for name in down if name in by_id]
    if columns and columns == list(zip(*columns, strict=True)):
        return "facilities"  # it is symmetric, and so the same either way
    raise InputError(
        "The matrix has facilities and customers both along its top and down its side, so the rows could be either. "
        "Write facility or customer in the top left cell, or add the line that is true to the reading:"
        + "".join(line_to_add(table.name, "rows", kind) for kind in ("facilities", "customers"))
    )

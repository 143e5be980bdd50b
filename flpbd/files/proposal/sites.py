"""The roles of the columns of facilities and customers."""

import re

from flpbd.files.proposal.roles import Headings, assign_by_heading, check_not_misspelt, require, set_aside, undecided
from flpbd.files.proposal.units import check_no_column_of_units
from flpbd.files.sheets.frames import INDEX
from flpbd.files.tables.reading import ROLES
from flpbd.files.tables.table import Table, is_error
from flpbd.files.tables.words import STATUS_WORDS, bare, rule_of_status

_PLACE: Headings = {"latitude": ("lat",), "longitude": ("lon", "lng", "long")}
_OTHER_HEADINGS: dict[str, Headings] = {
    "facilities": {
        "id": ("facility_id", "facility", "name", "depot", INDEX),
        "setup_cost": ("fixed_cost", "opening_cost"),
        "min_assigned": ("min_customers",),
        **_PLACE,
    },
    "customers": {
        "id": ("customer_id", "customer", "name", INDEX),
        "demand_probability": ("call_probability", "probability"),
        **_PLACE,
    },
}
HEADINGS: dict[str, Headings] = {
    name: {role: others.get(role, ()) for role in ROLES[name]} for name, others in _OTHER_HEADINGS.items()
}
_REQUIRED = {"facilities": ("id", "setup_cost", "capacity"), "customers": ("id",)}
_FLAT, _GLOBE = ("x", "y"), ("longitude", "latitude")
_AMOUNTS = re.compile(r"demand|quantit|qty|volume|weight|units|amount|load|pallet")


def propose_sites(table: Table) -> None:
    is_status_stated = bool(table.reading.headings("status"))
    assign_by_heading(table, HEADINGS[table.name])
    if "status" in table and not is_status_stated:
        cells = table.columns[heading := table.heading("status")]
        if not any(rule_of_status(cell) is not None or is_error(cell) for cell in cells):
            set_aside(table, [heading], f"To make it a rule, write {STATUS_WORDS}.")
    check_not_misspelt(table, ROLES[table.name])
    require(table, *_REQUIRED[table.name])
    if table.name == "facilities":
        check_no_column_of_units(table)
    has_amounts = any(_AMOUNTS.search(bare(heading)) for heading in undecided(table))
    set_aside(table, undecided(table), "Each call is one unit: capacity counts calling customers." * has_amounts)


def coordinates_to_keep(tables: list[Table], stated_roles: set[str]) -> tuple[str, str]:
    """The kind that the user has stated, or else one that both tables have."""

    def is_degrees(table: Table) -> bool:
        """Map portals often give the longitude as X too."""
        pairs = zip(*(table.columns[table.heading(axis)] for axis in ("x", "longitude")), strict=True)
        return all(x[:5] == longitude[:5] for x, longitude in pairs)

    def merit(axes: tuple[str, str]) -> tuple[bool, int]:
        return stated_roles.issuperset(axes), sum(all(axis in table for axis in axes) for table in tables)

    is_tie = merit(_FLAT) == merit(_GLOBE) == (False, len(tables))
    return _GLOBE if is_tie and all(map(is_degrees, tables)) else max(_FLAT, _GLOBE, key=merit)


def keep_coordinates(table: Table, axes: tuple[str, str], stated: dict[str, str]) -> None:
    others = [table.heading(axis) for axis in (*_FLAT, *_GLOBE) if axis in table and axis not in axes]
    if all(axis in table for axis in axes):
        set_aside(table, [each for each in others if each not in stated], f"The coordinates are {' and '.join(axes)}.")

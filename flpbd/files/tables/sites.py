"""facilities.csv and customers.csv."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.tables.rules import RULE_COLUMNS, facility_rules, forbids_missing_pairs
from flpbd.files.tables.sheet import Sheet
from flpbd.files.tables.table import Headings, Table, heading, knows
from flpbd.model.size_limits import MAX_SITES

_PLACE: Headings = {"x": (), "y": (), "latitude": ("lat",), "longitude": ("lon", "lng", "long")}
_FACILITIES: Headings = {
    "id": ("facility_id", "facility", "name"),
    "setup_cost": ("fixed_cost", "opening_cost"),
    "capacity": (),
    "min_assigned": ("min_customers",),
    "outsourcing_cost": (),
    "external_cost": (),
    "cost_per_distance": (),
    **RULE_COLUMNS,
    **_PLACE,
}
_CUSTOMERS: Headings = {
    "id": ("customer_id", "customer", "name"),
    "demand_probability": ("call_probability", "probability"),
    "reassignment_cost": (),
    **_PLACE,
}
_WORDS = ("id", "status", "must_open", "must_close", "missing_pairs")
_SUMS = ("total", "totals", "grandtotal", "subtotal", "sum")
_FARTHEST = 1e12
_AMOUNTS = re.compile(r"demand|quantit|qty|volume|weight|units|amount|load|pallet")


@dataclass(frozen=True)
class Sites:
    """The rows of one of the two tables."""

    kind: str  # facility or customer
    ids: list[str]
    fields: dict[str, Any]  # of the instance
    points: NDArray[np.float64] | None  # x and y, or longitude and latitude
    on_globe: bool
    rates: list[float] | None = None  # cost per unit of distance
    forbids_missing_pairs: bool = False

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}

    @cached_property
    def _loose(self) -> dict[str, int]:
        counts = Counter(map(loosely, self.ids))
        return {loosely(name): index for name, index in self._exact.items() if counts[loosely(name)] == 1}

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(loosely(name))

    def count(self, names: Iterable[str]) -> int:
        """How many different ones are among `names`."""
        return len(set(map(self.find, names)) - {None})

    def index(self, field: str, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        close = difflib.get_close_matches(name[:100], self.ids, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"{field} is {name[:60]!r}, which is no {self.kind}'s id.{hint} Correct it, or add that {self.kind}."
        )


def loosely(name: str) -> str:
    """Without the differences that spreadsheets and typing bring: case, kinds of space, curly apostrophes."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u2019", "'").casefold().split())


def parse_facilities(sheet: Sheet) -> Sites:
    table = _table(sheet, _FACILITIES, ("id", "setup_cost", "capacity"))
    ids = _ids(table, "facility")
    fields: dict[str, Any] = {
        column: table.numbers(column, whole=column in ("capacity", "min_assigned"))
        for column in ("setup_cost", "capacity", "min_assigned", "outsourcing_cost")
        if column in table
    }
    if "external_cost" in table:
        fields["external_cost"] = table.one_number("external_cost")
    rates = table.numbers("cost_per_distance") if "cost_per_distance" in table else None
    return Sites("facility", ids, fields | facility_rules(table), *_points(table), rates, forbids_missing_pairs(table))


def parse_customers(sheet: Sheet) -> Sites:
    table = _table(sheet, _CUSTOMERS, ("id",))
    ids, fields = _ids(table, "customer"), {}
    if "demand_probability" in table:
        fields["demand_probability"] = table.numbers("demand_probability", most=1)
    if "reassignment_cost" in table:
        fields["reassignment_cost"] = table.numbers("reassignment_cost")
    return Sites("customer", ids, fields, *_points(table))


def _table(sheet: Sheet, headings: Headings, required: tuple[str, ...]) -> Table:
    table = Table(sheet, knows(headings), ",".join(list(headings)[:3]), MAX_SITES)
    table.find_columns(headings, required, numeric=tuple(name for name in headings if name not in _WORDS))
    unused = table.unused_columns()
    has_amounts = any(_AMOUNTS.search(heading(table.title(column))) for column in unused)
    table.name_unused(unused, "Each call is one unit: capacity counts calling customers." if has_amounts else "")
    return table


def _ids(table: Table, kind: str) -> list[str]:
    ids: dict[str, str] = {}
    for field, name in table.cells("id"):
        if name in ids:
            raise InputError(f"{field} repeats {name[:60]!r}. Give each {kind} its own id.")
        check_not_a_sum(field, name, kind)
        ids[name] = field
    return list(ids)


def check_not_a_sum(field: str, name: str, kind: str) -> None:
    if heading(name) in _SUMS:
        raise InputError(f"{field} is {name!r}, which looks like a row of sums. Remove it, or rename the {kind}.")


def _points(table: Table) -> tuple[NDArray[np.float64] | None, bool]:
    for on_globe, axes in ((False, {"x": _FARTHEST, "y": _FARTHEST}), (True, {"longitude": 360, "latitude": 90})):
        present = [axis for axis in axes if axis in table]
        if len(present) == 1:
            raise InputError(f"There is a column {present[0]} without its partner. Give both {' and '.join(axes)}.")
        if present:
            others = [axis for axis in _PLACE if axis in table and axis not in axes]
            table.name_unused(others, "The coordinates are x and y.")
            return np.array([table.numbers(axis, -most, most) for axis, most in axes.items()]).T, on_globe
    return None, False

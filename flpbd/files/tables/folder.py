"""Putting the tables of a folder or a workbook together."""

import contextlib
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.errors import InputError, all_or_error
from flpbd.files.tables.calls import parse_calls
from flpbd.files.tables.costs import distances, parse_costs, parse_forbidden
from flpbd.files.tables.sheet import Sheet
from flpbd.files.tables.sites import Sites, parse_customers, parse_facilities
from flpbd.files.tables.sources import CSV_SUFFIXES, Source, find_tables
from flpbd.files.text import naming, suffix
from flpbd.model.size_limits import check_sites
from flpbd.notices import notice, notices_to, some_names

_ROWS_TO_GLANCE_AT = 2000


def read_tables(place: Path) -> dict[str, Any]:
    with naming(place):
        sources, unread = find_tables(place)
    currencies: set[str] = set()

    def read(parsers: dict[str, Callable[[Sheet], Any]]) -> dict[str, Any]:
        def one(name: str) -> Any:
            with naming(str(sources[name])):
                content = parsers[name](sheet := sources[name].read())
            currencies.update(sheet.currencies)
            return content

        names = [name for name in parsers if name in sources]
        return dict(zip(names, all_or_error(names, one, "tables"), strict=True))

    facilities, customers = read({"facilities": parse_facilities, "customers": parse_customers}).values()
    with naming(place):
        check_sites(len(facilities.ids), len(customers.ids))
    both = {"facilities": facilities, "customers": customers}
    none = np.zeros((len(facilities.ids), len(customers.ids)), dtype=bool)
    is_forbidden = read({"forbidden": partial(parse_forbidden, **both)}).get("forbidden", none)
    rest = read(
        {
            "costs": partial(parse_costs, **both, is_forbidden=is_forbidden),
            "calls": partial(parse_calls, customers=customers),
        }
    )
    fields = {"facility_ids": facilities.ids, "customer_ids": customers.ids, "defaults": {}}
    fields |= facilities.fields | customers.fields | rest.get("calls", {})
    with naming(place):
        if len(currencies) > 1:
            raise InputError(f"The costs are in {' and '.join(sorted(currencies))}. Give them all in one currency.")
        for source in unread if len(rest) < 2 else ():
            _check_unrelated(source, customers)
        if unread:
            notice(f"Not read: {some_names([source.name for source in unread])}.")
        if "scenarios" not in fields and "demand_probability" not in fields:
            raise InputError("Nothing says who calls. Add calls.csv, or a column demand_probability to customers.csv.")
        has_sites = facilities.points is not None and customers.points is not None
        if has_sites and facilities.on_globe == customers.on_globe:
            fields |= {"facility_sites": facilities.points, "customer_sites": customers.points}
        elif "costs" in rest and (facilities.points is not None or customers.points is not None):
            notice("The coordinates are not used, since facilities and customers do not both have the same kind.")
        costs = rest["costs"] if "costs" in rest else _costs_by_distance(fields, facilities)
    is_given = costs < np.inf
    # An instance needs a number for every pair, though a forbidden one's never counts.
    fields["service_cost"] = np.where(is_given, costs, costs[is_given].max(initial=0))
    return fields | {"forbidden": np.argwhere(is_forbidden | ~is_given)}


def _check_unrelated(source: Source, customers: Sites) -> None:
    """If it is a missing table under another name, a default would silently stand in for the user's data."""
    if source.sheet is None and suffix(source.path) not in CSV_SUFFIXES:
        return
    cells: set[str] = set()
    with contextlib.suppress(InputError), notices_to(lambda _: None):
        for rows in source.read().rows_by_delimiter.values():
            with contextlib.suppress(InputError):
                cells.update(cell for _, row in islice(rows(), _ROWS_TO_GLANCE_AT) for cell in row[:100])
    if customers.count(cells):
        raise InputError(
            f"{source.name} lists customers, but is not one of the tables facilities, customers, costs, calls "
            "and forbidden. Rename it, or move it elsewhere."
        )


def _costs_by_distance(fields: dict[str, Any], facilities: Sites) -> Any:
    if "facility_sites" not in fields:
        raise InputError(
            "There are no service costs. Add costs.csv, or give both facilities.csv and customers.csv "
            "the columns x and y, or both latitude and longitude."
        )
    if facilities.forbids_missing_pairs:
        notice("missing_pairs is not used: with no table of costs, no pair is missing.")
    measure = "great-circle distance in km" if facilities.on_globe else "straight-line distance"
    fields["defaults"]["service_cost"] = f"{'cost_per_distance times ' if facilities.rates else ''}the {measure}"
    lengths = distances(fields["facility_sites"], fields["customer_sites"], facilities.on_globe)
    return np.array(facilities.rates or [1])[:, None] * lengths

"""Putting an instance together from its tables."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from flpbd.errors import InputError, all_or_error
from flpbd.files.currencies import check_one_currency
from flpbd.files.draft import Draft
from flpbd.files.tables.calls import parse_calls
from flpbd.files.tables.coordinates import distances, name_strays, one_measure
from flpbd.files.tables.costs import parse_costs, parse_forbidden, value_role
from flpbd.files.tables.reading import advice
from flpbd.files.tables.sites import Sites, parse_customers, parse_facilities
from flpbd.files.tables.table import Table, scaled
from flpbd.files.tables.units import KINDS, METRES, MONEY, Unit, ratio
from flpbd.files.text import naming
from flpbd.model.arrays import Floats
from flpbd.model.nodes import DEGREES
from flpbd.model.size_limits import check_sites
from flpbd.notices import notice


def assemble(name: str, where: str, tables: dict[str, Table]) -> Draft:
    def read(parsers: dict[str, Callable[[Table], Any]]) -> dict[str, Any]:
        def one(name: str) -> Any:
            with naming(tables[name].where):
                tables[name].check()
                return parsers[name](tables[name])

        names = [name for name in parsers if name in tables]
        return dict(zip(names, all_or_error(names, one, "tables"), strict=True))

    with naming(where):
        _choose_money_multiple(tables)
    facilities, customers = read({"facilities": parse_facilities, "customers": parse_customers}).values()
    with naming(where):
        check_sites(len(facilities.ids), len(customers.ids))
    both = {"facilities": facilities.ids, "customers": customers.ids}
    none = np.zeros((len(facilities.ids), len(customers.ids)), dtype=bool)
    is_forbidden = read({"forbidden": partial(parse_forbidden, **both)}).get("forbidden", none)
    rest = read(
        {
            "costs": partial(parse_costs, **both, may_lack=is_forbidden | facilities.forbids_missing_pairs),
            "calls": partial(parse_calls, customers=customers.ids),
        }
    )
    log, defaults = rest.get("calls", (None, {}))
    fields = {"name": name, "facility_ids": facilities.ids.ids, "customer_ids": customers.ids.ids, "defaults": defaults}
    fields |= facilities.fields | customers.fields
    with naming(where):
        check_one_currency({currency for table in tables.values() for currency in table.currencies})
        if log is None and "demand_probability" not in fields:
            fix = "Add calls.csv or a sheet calls, or a column demand_probability to the customers."
            raise InputError(f"Nothing says who calls. {fix}")
        fields |= _sites(facilities, customers)
        if "costs" in rest:
            costs = _costs_from_table(rest["costs"], tables, facilities)
        else:
            costs = _costs_from_coordinates(fields, tables, facilities, customers)
    is_given = costs < np.inf
    # An instance needs a number for every pair, though a forbidden one's never counts.
    fields["service_cost"] = np.where(is_given, costs, costs[is_given].max(initial=0))
    fields["forbidden"] = np.argwhere(is_forbidden | ~is_given)
    units = {role: tables["facilities"].unit(role) for role in ("setup_cost", "capacity")}
    return Draft(fields, log, {role: unit.divisor for role, unit in units.items() if unit.per})


def _choose_money_multiple(tables: dict[str, Table]) -> None:
    """Costs stay in thousands, say, if all of them are. Otherwise each is converted to plain money."""
    units = [
        table.unit(role)
        for table in tables.values()
        for role in {*table.reading.columns.values(), table.reading.cells}
        if KINDS.get(role) == MONEY and (role in table or role == table.reading.cells)
    ]
    multiples = {unit.multiple for unit in units}
    if "cost_per_distance" not in tables["facilities"] and (
        "costs" not in tables or value_role(tables["costs"]) != "cost"
    ):
        multiples.add(1)  # bare distances are the service costs
    if len(multiples) == 1 and (multiple := multiples.pop()) != 1:
        notice(f"All costs are in {Unit(multiple)}s, and so are the results.")
        for table in tables.values():
            table.money_multiple = multiple


def _sites(facilities: Sites, customers: Sites) -> dict[str, Any]:
    if facilities.points and customers.points and facilities.points.on_globe == customers.points.on_globe:
        name_strays(facilities.points, customers.points, [*facilities.ids.ids, *customers.ids.ids])
        units = {facilities.points.measure, customers.points.measure} - {""}
        unit = DEGREES if facilities.points.on_globe else units.pop() if len(units) == 1 else None
        return {
            "facility_sites": facilities.points.values,
            "customer_sites": customers.points.values,
            "site_unit": unit,
        }
    if facilities.points or customers.points:
        notice("The coordinates are not used, since facilities and customers do not both have the same kind.")
    return {}


def _costs_from_table(values: Floats, tables: dict[str, Table], facilities: Sites) -> Floats:
    costs = tables["costs"]
    if value_role(costs) == "distance":
        return _priced(values, costs.unit("distance").measure, tables, facilities)
    if facilities.rates:
        key = ("cells",) if costs.reading.cells else ("columns", costs.heading("cost"))
        fix = advice("If they are distances", "costs", *key, "distance")
        notice(f"The table of costs is taken to hold costs, so the facilities' cost_per_distance is not used. {fix}")
    return values


def _costs_from_coordinates(
    fields: dict[str, Any], tables: dict[str, Table], facilities: Sites, customers: Sites
) -> Floats:
    if "facility_sites" not in fields:
        both = {"facilities": facilities, "customers": customers}
        lacking = " or in ".join(tables[name].where for name, sites in both.items() if not sites.points)
        raise InputError(
            "There are no service costs. Add costs.csv or a sheet costs, or give the facilities and the customers the "
            f"same kind of coordinates: x and y, or latitude and longitude.{lacking and f' None are in {lacking}.'}"
        )
    assert facilities.points and customers.points
    if facilities.forbids_missing_pairs:
        notice("missing_pairs is not used: with no table of costs, no pair is missing.")
    kind = "great-circle distance in km" if facilities.points.on_globe else "straight-line distance"
    fields["defaults"]["service_cost"] = f"{'cost_per_distance times ' if facilities.rates else ''}the {kind}"
    lengths = distances(facilities.points.values, customers.points.values, facilities.points.on_globe)
    return _priced(lengths, one_measure(facilities.points.measure, customers.points.measure), tables, facilities)


def _priced(lengths: Floats, measure: str, tables: dict[str, Table], facilities: Sites) -> Floats:
    """The costs of distances in `measure`, at each facility's rate."""
    rate, factor = tables["facilities"].unit("cost_per_distance"), 1.0
    if facilities.rates and rate.per:
        if (size := ratio(measure or rate.per, rate.per)) is None:
            raise InputError(
                f"cost_per_distance is per {rate.per}, but the distances are in {measure}. Give both by length, "
                "or both by time."
            )
        if (factor := size / rate.per_count) != 1:
            notice(f"cost_per_distance is {rate.divisor}, and is converted to a cost per {measure or rate.per}.")
        if not measure:
            table, role = ("costs", "distance") if "costs" in tables else ("facilities", "x")
            other = "second" if rate.per not in METRES else "km" if rate.per == "m" else "m"
            fix = advice(f"If they are in {other}", table, "units", role, other)
            notice(f"The distances have no unit, and are taken to be in {rate.per}, as cost_per_distance is. {fix}")
    elif measure not in ("", "km"):
        fix = advice("If it is per km", "facilities", "units", "cost_per_distance", "per km")
        price = (
            f"cost_per_distance is taken to be per {measure}. {fix}" if facilities.rates else f"each {measure} costs 1."
        )
        notice(f"The distances are in {measure}, and {price}")
    rates = [rate if factor == 1 else scaled(rate, factor) for rate in facilities.rates or [1]]
    return np.multiply(np.array(rates)[:, None], lengths, out=lengths, where=lengths < np.inf)

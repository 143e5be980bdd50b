"""A validated instance of the problem."""

import copy
import inspect
import reprlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbd.errors import InputError, unknown_name
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.demand import CallHistory, Regime, Scenario, Scenarios, WholeLaw, checked_regimes, is_all
from flpbd.model.fields import COUNTS
from flpbd.model.ids import Ids
from flpbd.model.labels import Order, with_columns
from flpbd.model.rules import RULE_NAMES, Allowed, Rules
from flpbd.model.size_limits import MAX_STRENGTH, check_sites
from flpbd.model.validation import LARGEST_NUMBER, is_text, listed, number, one_each, read_only, vector
from flpbd.notices import notice

Site = int | str  # an index, or an id

# The fields that have a value, or a row, per site.
_PER = {
    **dict.fromkeys(("setup_cost", "min_assigned", "capacity", "service_cost", "outsourcing_cost"), "facility"),
    **dict.fromkeys(("reassignment_cost", "demand_probability", "customer_sites"), "customer"),
    "facility_sites": "facility",
}
_LAW = ("demand_probability", "regimes", "shock_strength")
_ONE_NUMBER_FITS = [field for field in _PER if not field.endswith("_sites")]
_DERIVED = ("n_facilities", "n_customers", "facilities", "customers", "demand", "rules", "is_forbidden", "allowed")


class Instance:
    """Facilities, customers, costs, scenarios and rules. Each argument is also an attribute.

    Arrays are read-only, and indices start at 0. A rule may name a site by its id, and its attribute has the index.
    One number stands for all entries of a field, except that the constructor needs `service_cost` whole.
    pandas' and xarray's values are put in the order of the ids by their labels, or else in that of the first field
    that has labels. Setting an attribute checks it as the constructor does.
    `notices` name what the instance's file had but flpbd does not use. `fitted_law` says what was found, where the
    law was fitted to a history.

    Args:
        name: The instance's name, for messages and files.
        setup_cost: The paper's f_i, the cost of opening each facility.
        min_assigned: ℓ_i, the fewest customers that each open facility may have.
        capacity: K_i, the calls that each facility can serve in a scenario.
        service_cost: c_ij, the cost of serving a call, with a row per facility.
        outsourcing_cost: g_i, each facility's cost of an outsourced call.
        external_cost: g, the cost of a call that goes outside under RO.
        reassignment_cost: h_j, the cost of serving each customer at another facility under RO.
        scenarios: The outcomes of demand, or "all" for the whole law. Its calls are independent, unless there are
            `regimes` or a `shock_strength`.
        demand_probability: p_j, each customer's probability of calling. The whole law needs it, and fresh scenarios
            are drawn from it. Where there are regimes, it is their mean by default.
        regimes: The kinds of day, each a Regime or a dict of its fields.
        shock_strength: The strength of a shock that all customers share, from 0 to 0.99.
        facility_sites: Each facility's x and y, for maps.
        customer_sites: Each customer's x and y. Give both kinds of site, or neither.
        site_unit: The unit of the sites, for a map's scale. With "degrees", x is the longitude and y the latitude.
        facility_ids: Your own names for the facilities, which come back in plans.
        customer_ids: Your own names for the customers.
        defaults: For each field that a file left out, what was filled in.
        must_open: The facilities that every plan opens.
        must_close: The facilities that no plan opens.
        min_open: The fewest facilities that a plan may open.
        max_open: The most facilities that a plan may open, or None for no limit.
        forbidden: Pairs of a facility and a customer that it may neither be assigned nor serve.

    Raises:
        InputError: For a value of the wrong type, size or range. Rules that allow no plan are no error.
    """

    name: str
    n_facilities: int
    n_customers: int
    setup_cost: Floats
    min_assigned: Ints
    capacity: Ints
    service_cost: Floats
    outsourcing_cost: Floats
    external_cost: float
    reassignment_cost: Floats
    scenarios: Any
    demand: Scenarios | WholeLaw
    demand_probability: Floats | None
    regimes: tuple[Regime, ...] | None
    shock_strength: float | None
    facility_sites: Floats | None
    customer_sites: Floats | None
    site_unit: str | None
    facility_ids: tuple[str, ...] | None
    customer_ids: tuple[str, ...] | None
    facilities: Ids
    customers: Ids
    defaults: dict[str, str]
    notices: tuple[str, ...]
    fitted_law: str
    call_log: CallHistory | None  # that the scenarios are, or that the law was fitted to
    held_out: Scenarios | None  # the periods of a history that the solve is not to see
    rules: Rules
    must_open: tuple[int, ...]
    must_close: tuple[int, ...]
    min_open: int
    max_open: int | None
    forbidden: tuple[tuple[int, int], ...]
    is_forbidden: Bools
    _orders: dict[str, Order]

    def __init__(
        self,
        *,
        name: str = "instance",
        setup_cost: ArrayLike,
        min_assigned: ArrayLike,
        capacity: ArrayLike,
        service_cost: ArrayLike,
        outsourcing_cost: ArrayLike,
        external_cost: float,
        reassignment_cost: ArrayLike,
        scenarios: Sequence[Scenario] | str,
        demand_probability: ArrayLike | None = None,
        regimes: Sequence[Regime | Mapping[str, Any]] | None = None,
        shock_strength: float | None = None,
        facility_sites: ArrayLike | None = None,
        customer_sites: ArrayLike | None = None,
        site_unit: str | None = None,
        facility_ids: Sequence[str] | None = None,
        customer_ids: Sequence[str] | None = None,
        defaults: Mapping[str, str] | None = None,
        must_open: Collection[Site] | None = None,
        must_close: Collection[Site] | None = None,
        min_open: int | None = None,
        max_open: int | None = None,
        forbidden: Collection[Sequence[Site]] | None = None,
    ) -> None:
        field, per_facility = ("service_cost", service_cost) if _is_number(setup_cost) else ("setup_cost", setup_cost)
        if (m := len(listed(field, per_facility, "values, one per facility"))) == 0:
            raise InputError(f"{field} is empty. Give at least one facility.")
        orders = {"facility": Order("facility", facility_ids), "customer": Order("customer", customer_ids)}
        setup_cost = _aligned("setup_cost", setup_cost, orders)
        rows = one_each("service_cost", _aligned("service_cost", service_cost, orders), m, "facility", item="row")
        lengths = [len(listed(f"service_cost[{i}]", row, "values, one per customer")) for i, row in enumerate(rows)]
        # The commonest length, so that the message blames the odd row out.
        n = Counter(lengths).most_common(1)[0][0]
        if n == 0:
            raise InputError("service_cost has empty rows. Give at least one customer.")
        check_sites(m, n)
        _check_both_or_neither(facility_sites, customer_sites)

        vars(self).update(n_facilities=m, n_customers=n, notices=(), held_out=None, rules=Rules())
        for field, value in {"name": name, "setup_cost": setup_cost, "service_cost": rows}.items():
            self._store(field, value)
        others = {
            "min_assigned": min_assigned,
            "capacity": capacity,
            "outsourcing_cost": outsourcing_cost,
            "external_cost": external_cost,
            "reassignment_cost": reassignment_cost,
            "demand_probability": demand_probability,
            "regimes": regimes,
            "shock_strength": shock_strength,
            "scenarios": scenarios,
            "facility_sites": facility_sites,
            "customer_sites": customer_sites,
            "site_unit": site_unit,
            "facility_ids": facility_ids,
            "customer_ids": customer_ids,
            "defaults": defaults,
        }
        for field, given in others.items():
            self._store(field, _aligned(field, given, orders))
        for order in orders.values():
            order.check()
        vars(self)["_orders"] = orders
        self._tighten(
            must_open=must_open, must_close=must_close, min_open=min_open, max_open=max_open, forbidden=forbidden
        )

    def __setattr__(self, field: str, value: Any) -> None:
        if field in _DERIVED:
            raise InputError(f"{field} follows from the instance's other fields. Set those, or make a new Instance.")
        if field in RULE_NAMES:
            self._tighten(Rules(), **self.rules.stated() | {field: value})
            return
        orders = copy.deepcopy(self._orders)
        if field in ("facility_ids", "customer_ids"):
            kind = field.removesuffix("_ids")
            orders[kind] = Order(kind, value)
        self._store(field, _aligned(field, value, orders))
        vars(self).update(_orders=orders, defaults={key: note for key, note in self.defaults.items() if key != field})
        vars(self).pop("allowed", None)

    def _store(self, field: str, value: Any) -> None:
        """Check a field's value, and store it with the fields that follow from it. A bad value changes nothing."""
        sizes, own = {"facility": self.n_facilities, "customer": self.n_customers}, vars(self)
        per = _PER.get(field, "")
        if field in ("name", "site_unit") and not isinstance(value, str if field == "name" else str | None):
            raise InputError(f"{field} is {value!r}. Give text.")
        if field in _ONE_NUMBER_FITS and _is_number(value):
            shape = (self.n_facilities, self.n_customers) if field == "service_cost" else sizes[per]
            most = 1 if field == "demand_probability" else LARGEST_NUMBER
            value = np.full(shape, number(field, value, most=most, whole=field in COUNTS))
        if field == "service_cost":
            rows = enumerate(one_each(field, value, self.n_facilities, per, item="row"))
            value = read_only(np.array([vector(f"{field}[{i}]", row, self.n_customers, "customer") for i, row in rows]))
        elif field == "external_cost":
            value = number(field, value)
        elif field in _LAW:
            own.update(self._law_with(field, value))
            return
        elif field == "scenarios":
            if not isinstance(value, Scenarios):
                value = self.stated_law if is_all(value) else Scenarios(value, self.n_customers)
            own["demand"], own["fitted_law"], value = value, "", value.outcomes
            own["call_log"] = own["demand"] if isinstance(own["demand"], CallHistory) else None
        elif field in ("facility_sites", "customer_sites"):
            value = _checked_sites(value, sizes[per], per)
        elif field in ("facility_ids", "customer_ids"):
            ids = Ids(kind := field.removesuffix("_ids"), sizes[kind], value)
            own["facilities" if kind == "facility" else "customers"], value = ids, ids.given
        elif field == "defaults":
            value = _checked_defaults(value)
        elif per:
            value = vector(field, value, sizes[per], per, whole=field in COUNTS)
        own[field] = value

    def _law_with(self, field: str, value: Any) -> dict[str, Any]:
        """The fields of the law after one of them has changed, and the demand if that is the whole law."""
        own = vars(self)
        if field == "regimes":
            value = checked_regimes(value, self.n_customers)
        elif field == "shock_strength":
            value = None if value is None else number(field, value, most=MAX_STRENGTH)
        elif value is not None:
            value = vector(field, value, self.n_customers, "customer", most=1)
        fields = {name: own.get(name) for name in _LAW} | {field: value}
        is_whole = isinstance(own.get("demand"), WholeLaw)
        if not (is_whole or fields["regimes"]):
            return fields
        law = WholeLaw.of(*fields.values())
        if fields["demand_probability"] is None or (field == "regimes" and "demand" in own):
            fields["demand_probability"] = read_only(law.call_frequency.clip(max=1))
        return fields | ({"demand": law, "fitted_law": "", "call_log": None} if is_whole else {})

    @property
    def stated_law(self) -> WholeLaw:
        """The law that the instance's probabilities, regimes and shock describe, whatever its scenarios are."""
        return WholeLaw.of(self.demand_probability, self.regimes, self.shock_strength)

    def _tighten(self, rules: Rules | None = None, **more: Any) -> None:
        more["forbidden"] = with_columns(more.get("forbidden"), ("facility", "customer"))
        rules = (rules or self.rules).tightened(self.facilities, self.customers, **more)
        is_forbidden = read_only(rules.forbidden_matrix(self.n_facilities, self.n_customers))
        vars(self).update(vars(rules), rules=rules, is_forbidden=is_forbidden)
        vars(self).pop("allowed", None)

    def replace(self, **fields: Any) -> "Instance":
        """A checked copy with these fields changed.

        Args:
            fields: Any of the constructor's arguments. One number stands for all entries of a field. A rule takes the
                place of the instance's own. The numbers of facilities and customers cannot change.

        Returns:
            The copy. Its other fields stay as they are: costs that were filled in, and a list of scenarios too.

        Raises:
            InputError: For an unknown field, or a value of the wrong type, size or range.
        """
        known = list(inspect.signature(Instance).parameters)
        for name in fields.keys() - known:
            raise unknown_name("field", name, known)
        changed = copy.copy(self)
        # Labels and rules refer to the ids, and only the whole law needs the probabilities.
        turns: dict[str, float] = {
            "facility_ids": 0,
            "customer_ids": 0,
            "scenarios": 2 * is_all(fields.get("scenarios")),
        }
        turns |= {name: 0.5 for name in _LAW[1:] if fields.get(name) is None} | {"demand_probability": 1.5}
        for name in sorted(fields, key=lambda name: turns.get(name, 1)):
            setattr(changed, name, fields[name])
        _check_both_or_neither(changed.facility_sites, changed.customer_sites)
        is_listed = isinstance(changed.demand, Scenarios) and "scenarios" not in fields
        for name in (name for name in _LAW if is_listed and fields.get(name) is not None):
            notice(f'The new {name} leaves the scenarios as they are. Add scenarios="all" to solve for it.')
        if (
            changed.regimes
            and not is_listed
            and fields.get("demand_probability") is not None
            and "regimes" not in fields
        ):
            notice("The new demand_probability leaves the regimes as they are. Add regimes=None to solve for it.")
        return changed

    def with_rules(self, **rules: Any) -> "Instance":
        """The same instance with more rules, which hold beside its own.

        Args:
            rules: Any of must_open, must_close, min_open, max_open and forbidden, as for the constructor.

        Returns:
            A copy. Costs that were filled in stay as they are.

        Raises:
            InputError: For an unknown rule, facility or customer.
        """
        for name in rules.keys() - RULE_NAMES:
            raise unknown_name("rule", name, RULE_NAMES)
        changed = copy.copy(self)
        if any(value is not None for value in rules.values()):
            changed._tighten(**rules)
        return changed

    @cached_property
    def allowed(self) -> Allowed:
        """Which plans are allowed. Every method asks this, and none derives it again."""
        return self.rules.allowed(self.min_assigned, self.is_forbidden)

    @property
    def call_frequency(self) -> Floats:
        """Each customer's probability of calling in the scenarios, which can differ from `demand_probability`."""
        return self.demand.call_frequency

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.n_facilities} facilities, {self.n_customers} customers, {self.demand}>"


def with_costs(instance: Instance, **costs: Floats | float) -> Instance:
    """A copy with other costs, which are not validated: for methods, not for users' input."""
    changed = copy.copy(instance)
    vars(changed).update(costs)
    return changed


def with_demand(instance: Instance, demand: Scenarios | WholeLaw) -> Instance:
    changed = copy.copy(instance)
    vars(changed).update(demand=demand, scenarios=demand.outcomes)
    return changed


def with_law(instance: Instance, law: WholeLaw) -> Instance:
    """A copy that states this law, and has all of its outcomes."""
    regimes = law.regimes and tuple(
        map(Regime, law.regimes.weight.tolist(), map(tuple, law.regimes.probability.tolist()))
    )
    changed = with_demand(instance, law)
    vars(changed).update(
        zip(_LAW, (read_only(law.call_frequency.clip(max=1)), regimes, law.strength or None), strict=True)
    )
    return changed


def in_site_order(instance: Instance, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Labelled tables with a row per facility and a column per customer, in the instance's order of both."""
    facilities, customers = copy.deepcopy((instance._orders["facility"], instance._orders["customer"]))
    return {name: customers.aligned(name, facilities.aligned(name, table), axis=1) for name, table in tables.items()}


def service_cost_or(instance: Instance, stand_in: float) -> Floats:
    """The service costs, with `stand_in` for each forbidden pair, whose own cost must never matter."""
    return np.where(instance.is_forbidden, stand_in, instance.service_cost)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) or getattr(value, "ndim", None) == 0


def _check_both_or_neither(facility_sites: object, customer_sites: object) -> None:
    if (facility_sites is None) != (customer_sites is None):
        raise InputError("Only one of facility_sites and customer_sites is there. Give both, or neither.")


def _aligned(field: str, values: Any, orders: dict[str, Order]) -> Any:
    if field not in _PER or _is_number(values):
        return values
    values = orders[_PER[field]].aligned(field, with_columns(values, ("x", "y")) if "sites" in field else values)
    if field != "service_cost":
        return values
    if isinstance(values, list | tuple):
        return [orders["customer"].aligned(f"{field}[{i}]", row) for i, row in enumerate(values)]
    return orders["customer"].aligned(field, values, axis=1)


def _checked_sites(sites: object, size: int, per: str) -> Floats | None:
    if sites is None:
        return None
    points = []
    for index, site in enumerate(one_each(f"{per}_sites", sites, size, per, item="site")):
        field = f"{per}_sites[{index}]"
        points.append([number(field, value, least=-LARGEST_NUMBER) for value in one_each(field, site, 2, "coordinate")])
    return read_only(np.array(points))


def _checked_defaults(defaults: object) -> dict[str, str]:
    if defaults is None:
        return {}
    if not isinstance(defaults, Mapping) or not all(map(is_text, [*defaults, *defaults.values()])):
        raise InputError(f"defaults is {reprlib.repr(defaults)}. Give a line of text per field, or leave it out.")
    return dict(defaults)

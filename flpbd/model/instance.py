"""A validated instance of the problem."""

import copy
import reprlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbd.errors import InputError, unknown_name
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.demand import Scenario, Scenarios, WholeLaw, is_all
from flpbd.model.ids import Ids
from flpbd.model.rules import RULE_NAMES, Allowed, Rules
from flpbd.model.size_limits import check_sites
from flpbd.model.validation import LARGEST_NUMBER, is_text, listed, number, one_each, read_only, vector

Site = int | str  # an index, or an id


class Instance:
    """Facilities, customers, costs, scenarios and rules. Each argument is also an attribute.

    Arrays are read-only, and indices start at 0. A rule may name a site by its id, and its attribute has the index.
    `notices` name what the instance's file had but flpbd does not use.

    Args:
        name: For messages and files.
        setup_cost: The paper's f_i, the cost of opening each facility.
        min_assigned: ℓ_i, the fewest customers that each open facility may have.
        capacity: K_i, the calls that each facility can serve in a scenario.
        service_cost: c_ij, with a row per facility.
        outsourcing_cost: g_i, each facility's cost of an outsourced call.
        external_cost: g, the cost of a call that goes outside under RO.
        reassignment_cost: h_j, the cost of serving each customer at another facility under RO.
        scenarios: The outcomes of demand, or "all" for the whole law of independent calls.
        demand_probability: p_j, which that law needs, and from which fresh scenarios are drawn.
        facility_sites: Pairs of x and y, for maps.
        customer_sites: Likewise. Give both or neither.
        facility_ids: Your own names, which come back in plans.
        customer_ids: Likewise.
        defaults: For each field that a file left out, what was filled in.
        must_open: The facilities that every plan opens.
        must_close: The facilities that no plan opens.
        min_open: The fewest facilities that a plan may open.
        max_open: The most, or None for no limit.
        forbidden: Pairs of a facility and a customer that it may neither be assigned nor serve.

    Raises:
        InputError: For a value of the wrong type, size or range. Rules that allow no plan are no error.
    """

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
        facility_sites: ArrayLike | None = None,
        customer_sites: ArrayLike | None = None,
        facility_ids: Sequence[str] | None = None,
        customer_ids: Sequence[str] | None = None,
        defaults: Mapping[str, str] | None = None,
        must_open: Collection[Site] | None = None,
        must_close: Collection[Site] | None = None,
        min_open: int | None = None,
        max_open: int | None = None,
        forbidden: Collection[Sequence[Site]] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name is {name!r}. Give text.")
        m = len(listed("setup_cost", setup_cost, "values, one per facility"))
        if m == 0:
            raise InputError("setup_cost is empty. Give at least one facility.")
        rows = one_each("service_cost", service_cost, m, "facility", item="row")
        lengths = [len(listed(f"service_cost[{i}]", row, "values, one per customer")) for i, row in enumerate(rows)]
        # The commonest length, so that the message blames the odd row out.
        n = Counter(lengths).most_common(1)[0][0]
        if n == 0:
            raise InputError("service_cost has empty rows. Give at least one customer.")
        check_sites(m, n)

        self.name = name
        self.n_facilities = m
        self.n_customers = n
        self.setup_cost: Floats = vector("setup_cost", setup_cost, m, "facility")
        self.min_assigned: Ints = vector("min_assigned", min_assigned, m, "facility", whole=True)
        self.capacity: Ints = vector("capacity", capacity, m, "facility", whole=True)
        self.service_cost: Floats = read_only(
            np.array([vector(f"service_cost[{i}]", row, n, "customer") for i, row in enumerate(rows)])
        )
        self.outsourcing_cost: Floats = vector("outsourcing_cost", outsourcing_cost, m, "facility")
        self.external_cost = number("external_cost", external_cost)
        self.reassignment_cost: Floats = vector("reassignment_cost", reassignment_cost, n, "customer")
        self.demand_probability: Floats | None = None
        if demand_probability is not None:
            self.demand_probability = vector("demand_probability", demand_probability, n, "customer", most=1)
        self.demand = WholeLaw(self.demand_probability) if is_all(scenarios) else Scenarios(scenarios, n)
        self.scenarios: Any = self.demand.outcomes
        if (facility_sites is None) != (customer_sites is None):
            raise InputError("Only one of facility_sites and customer_sites is there. Give both, or neither.")
        self.facility_sites = _checked_sites(facility_sites, m, "facility")
        self.customer_sites = _checked_sites(customer_sites, n, "customer")
        self.facilities, self.customers = Ids("facility", m, facility_ids), Ids("customer", n, customer_ids)
        self.facility_ids, self.customer_ids = self.facilities.given, self.customers.given
        self.defaults = _checked_defaults(defaults)
        self.notices: tuple[str, ...] = ()
        self.rules = Rules()
        self._tighten(
            must_open=must_open, must_close=must_close, min_open=min_open, max_open=max_open, forbidden=forbidden
        )

    def _tighten(self, **more: Any) -> None:
        self.rules = rules = self.rules.tightened(self.facilities, self.customers, **more)
        self.must_open, self.must_close, self.forbidden = rules.must_open, rules.must_close, rules.forbidden
        self.min_open, self.max_open = rules.min_open, rules.max_open
        self.is_forbidden: Bools = read_only(rules.forbidden_matrix(self.n_facilities, self.n_customers))
        vars(self).pop("allowed", None)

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
    changed.demand, changed.scenarios = demand, demand.outcomes
    return changed


def with_allowed(instance: Instance, allowed: Allowed) -> Instance:
    """A copy in which methods search only some of the plans. Its stated rules stay as they are."""
    changed = copy.copy(instance)
    changed.allowed = allowed
    return changed


def service_cost_or(instance: Instance, stand_in: float) -> Floats:
    """The service costs, with `stand_in` for each forbidden pair, whose own cost must never matter."""
    return np.where(instance.is_forbidden, stand_in, instance.service_cost)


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

"""A validated instance of the problem."""

import copy
import math
import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flpbd.errors import InputError
from flpbd.model.size_limits import check_scenarios, check_sites
from flpbd.model.validation import LARGEST_NUMBER, listed, number, one_each, read_only, vector

# Admits probabilities that were rounded to six decimals. They are used as given, never rescaled.
PROBABILITY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Scenario:
    """One outcome of demand: who calls, in the order of their calls."""

    probability: float
    calls: Sequence[int]


class Instance:
    """Facilities, customers, costs and scenarios. Arrays are read-only, and indices start at 0.

    In the paper's symbols: setup_cost f_i, min_assigned ℓ_i, capacity K_i, service_cost c_ij,
    outsourcing_cost g_i, external_cost g, reassignment_cost h_j and demand_probability p_j.
    The sites are pairs of x and y, and serve only to draw maps. The ids are the user's own names, which come back
    in plans. `defaults` says, for each field that a file left out, what was filled in.
    `notices` name what a file had but was not used.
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
        scenarios: Sequence[Scenario],
        demand_probability: ArrayLike | None = None,
        facility_sites: ArrayLike | None = None,
        customer_sites: ArrayLike | None = None,
        facility_ids: Sequence[str] | None = None,
        customer_ids: Sequence[str] | None = None,
        defaults: Mapping[str, str] | None = None,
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
        self.setup_cost: NDArray[np.float64] = vector("setup_cost", setup_cost, m, "facility")
        self.min_assigned: NDArray[np.int64] = vector("min_assigned", min_assigned, m, "facility", whole=True)
        self.capacity: NDArray[np.int64] = vector("capacity", capacity, m, "facility", whole=True)
        self.service_cost: NDArray[np.float64] = read_only(
            np.array([vector(f"service_cost[{i}]", row, n, "customer") for i, row in enumerate(rows)])
        )
        self.outsourcing_cost: NDArray[np.float64] = vector("outsourcing_cost", outsourcing_cost, m, "facility")
        self.external_cost = number("external_cost", external_cost)
        self.reassignment_cost: NDArray[np.float64] = vector("reassignment_cost", reassignment_cost, n, "customer")
        self.demand_probability: NDArray[np.float64] | None = None
        if demand_probability is not None:
            self.demand_probability = vector("demand_probability", demand_probability, n, "customer", most=1)
        self.scenarios = _checked_scenarios(scenarios, n)
        if (facility_sites is None) != (customer_sites is None):
            raise InputError("Only one of facility_sites and customer_sites is there. Give both, or neither.")
        self.facility_sites = _checked_sites(facility_sites, m, "facility")
        self.customer_sites = _checked_sites(customer_sites, n, "customer")
        self.facility_ids = _checked_ids(facility_ids, m, "facility")
        self.customer_ids = _checked_ids(customer_ids, n, "customer")
        self.defaults = _checked_defaults(defaults)
        self.notices: tuple[str, ...] = ()

    @cached_property
    def call_frequency(self) -> NDArray[np.float64]:
        """Each customer's probability of calling in the scenarios, which can differ from `demand_probability`."""
        frequency = np.zeros(self.n_customers)
        for scenario in self.scenarios:
            frequency[list(scenario.calls)] += scenario.probability
        return read_only(frequency)

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {self.n_facilities} facilities, {self.n_customers} customers, "
            f"{len(self.scenarios)} scenarios>"
        )


def with_costs(instance: Instance, **costs: NDArray[np.float64] | float) -> Instance:
    """A copy with other costs, which are not validated: for methods, not for users' input."""
    changed = copy.copy(instance)
    vars(changed).update(costs)
    return changed


def _checked_sites(sites: object, size: int, per: str) -> NDArray[np.float64] | None:
    if sites is None:
        return None
    points = []
    for index, site in enumerate(one_each(f"{per}_sites", sites, size, per, item="site")):
        field = f"{per}_sites[{index}]"
        points.append([number(field, value, least=-LARGEST_NUMBER) for value in one_each(field, site, 2, "coordinate")])
    return read_only(np.array(points))


def _checked_ids(ids: object, size: int, per: str) -> tuple[str, ...] | None:
    if ids is None:
        return None
    field = f"{per}_ids"
    names = tuple(one_each(field, ids, size, per, item="id"))
    for index, name in enumerate(names):
        if not _is_text(name) or not name.strip():
            raise InputError(f"{field}[{index}] is {reprlib.repr(name)}. Give text that is not blank, in quotes.")
    if len(set(names)) < size:
        raise InputError(f"{field} repeats {Counter(names).most_common(1)[0][0]!r}. Give each {per} its own id.")
    return names


def _checked_defaults(defaults: object) -> dict[str, str]:
    if defaults is None:
        return {}
    if not isinstance(defaults, Mapping) or not all(map(_is_text, [*defaults, *defaults.values()])):
        raise InputError(f"defaults is {reprlib.repr(defaults)}. Give a line of text per field, or leave it out.")
    return dict(defaults)


def _is_text(value: object) -> bool:
    """JSON can spell half a surrogate pair, which no file could then be written with."""
    return isinstance(value, str) and not any("\ud800" <= character <= "\udfff" for character in value)


def _checked_scenarios(scenarios: Sequence[Scenario], n: int) -> tuple[Scenario, ...]:
    given = listed("scenarios", scenarios, "scenarios")
    check_scenarios(len(given), n)
    checked = tuple(_checked_scenario(f"scenarios[{index}]", scenario, n) for index, scenario in enumerate(given))
    if not checked:
        raise InputError("scenarios is empty. Give at least one.")
    total = math.fsum(scenario.probability for scenario in checked)
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"The probability of the scenarios sums to {total:.8g}. Make it sum to 1.")
    return checked


def _checked_scenario(field: str, scenario: Scenario, n: int) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{field} is a {type(scenario).__name__}. Give a Scenario(probability, calls).")
    probability = number(f"{field}.probability", scenario.probability, most=1)
    given = listed(f"{field}.calls", scenario.calls, "customer indices")
    calls = tuple(vector(f"{field}.calls", given, len(given), "call", most=n - 1, whole=True).tolist())
    if len(set(calls)) < len(calls):
        repeated = Counter(calls).most_common(1)[0][0]
        raise InputError(f"{field}.calls repeats customer {repeated}. List each caller once.")
    return Scenario(probability, calls)

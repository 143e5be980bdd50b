"""The optimum of a small instance, from the cost of every plan. It only adds costs, so nothing can cancel."""

import itertools

import numpy as np

from tests.random_rules import may_open_together
from tests.whole_law import written_out


def optimum_by_enumeration(instance, policy, **rules):
    """None if there is no plan."""
    m, n, forbidden = instance.n_facilities, instance.n_customers, set(rules.get("forbidden", ()))
    homes = np.indices((m,) * n)  # [customer, *assignment]
    sizes = [(homes == i).sum(axis=0) for i in range(m)]
    if policy != "ro":
        sets = [np.tensordot(2 ** np.arange(n), homes == i, 1) for i in range(m)]
        queues = sum(_cost_of_each_set(instance, policy, i)[sets[i]] for i in range(m))
    best = np.inf
    for opened in itertools.product([False, True], repeat=m):
        needs = zip(sizes, instance.min_assigned, opened, strict=True)
        allowed = np.all([size >= least if is_open else size == 0 for size, least, is_open in needs], axis=0)
        for i, j in forbidden:
            allowed &= homes[j] != i
        if allowed.any() and may_open_together(rules, np.flatnonzero(opened).tolist()):
            recourse = _transport_of_each_assignment(instance, opened, forbidden) if policy == "ro" else queues
            best = min(best, instance.setup_cost[list(opened)].sum() + recourse[allowed].min())
    return float(best) if best < np.inf else None


def _cost_of_each_set(instance, policy, facility):
    """Indexed by the bits of the set of customers."""
    service, outsourcing = instance.service_cost[facility], instance.outsourcing_cost[facility]
    sets = np.arange(2**instance.n_customers)
    total = np.zeros(len(sets))
    if instance.scenarios == "all" and policy == "od_co":
        return _in_random_order(instance, facility, sets)
    for scenario in (
        written_out(instance, orders=False).scenarios if instance.scenarios == "all" else instance.scenarios
    ):
        ahead = np.zeros(len(sets))
        for j in sorted(scenario.calls, key=service.item) if policy == "cd_co" else scenario.calls:
            member = sets >> j & 1
            served = min(service[j], outsourcing) if policy == "cd_co" else service[j]
            refused = service[j] + outsourcing if policy == "fo" else outsourcing
            total += scenario.probability * member * np.where(ahead < instance.capacity[facility], served, refused)
            ahead += member
    return total


def _in_random_order(instance, facility, sets):
    """Each of a facility's callers is as likely as any other to be among the first."""
    total, capacity = np.zeros(len(sets)), instance.capacity[facility]
    for scenario in written_out(instance, orders=False).scenarios:
        members = sets[:, None] >> np.array(scenario.calls, dtype=int) & 1
        calls, asked = members.sum(axis=1), members @ instance.service_cost[facility, list(scenario.calls)]
        served = np.minimum(calls, capacity)
        cost = asked * served / calls.clip(1) + (calls - served) * instance.outsourcing_cost[facility]
        total += scenario.probability * cost
    return total


def _transport_of_each_assignment(instance, opened, forbidden):
    m, n = instance.n_facilities, instance.n_customers
    places = [*np.flatnonzero(opened), None]  # None is the outside supplier
    total = np.zeros((m,) * n)
    for scenario in instance.scenarios:
        callers = sorted(scenario.calls)
        if not callers:
            continue
        choices = np.indices((len(places),) * len(callers))
        fits = [(choices == k).sum(axis=0) <= instance.capacity[i] for k, i in enumerate(places[:-1])]
        cost = np.where(np.all(fits, axis=0), 0.0, np.inf)
        # One caller at a time, turn the axis "where it is served" into "where its home is".
        for j in callers:
            moving = instance.reassignment_cost[j] * (np.array(places[:-1])[:, None] != np.arange(m))
            price = np.vstack([instance.service_cost[places[:-1], j, None] + moving, [instance.external_cost] * m])
            price[[(i, j) in forbidden for i in places]] = np.inf
            cost = (np.moveaxis(cost, 0, -1)[..., None] + price).min(axis=-2)
        total += scenario.probability * cost.reshape([m if j in callers else 1 for j in range(n)])
    return total

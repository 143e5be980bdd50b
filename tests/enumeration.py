"""The optimum of a small instance, from the cost of every plan. It only adds costs, so nothing can cancel."""

import itertools

import numpy as np

from tests.random_rules import may_open_together
from tests.whole_law import written_out


def optimum_by_enumeration(instance, policy, **rules):
    """None if there is no plan."""
    return min((float(costs.min()) for _, costs in costs_by_openings(instance, policy, **rules)), default=None)


def costs_by_openings(instance, policy, **rules):
    """Each y that has a plan, and an array of costs with an axis per customer. A broken rule costs infinity."""
    m, n, forbidden = instance.n_facilities, instance.n_customers, set(rules.get("forbidden", ()))
    homes = np.indices((m,) * n)  # [customer, *assignment]
    sizes = [(homes == i).sum(axis=0) for i in range(m)]
    if policy != "ro":
        sets = [np.tensordot(2 ** np.arange(n), homes == i, 1) for i in range(m)]
        queues = sum(_cost_of_each_set(instance, policy, i)[sets[i]] for i in range(m))
    for opened in itertools.product([False, True], repeat=m):
        needs = zip(sizes, instance.min_assigned, opened, strict=True)
        allowed = np.all([size >= least if is_open else size == 0 for size, least, is_open in needs], axis=0)
        for i, j in forbidden:
            allowed &= homes[j] != i
        if allowed.any() and may_open_together(rules, np.flatnonzero(opened).tolist()):
            recourse = _transport_of_each_assignment(instance, opened, forbidden) if policy == "ro" else queues
            yield opened, np.where(allowed, instance.setup_cost[list(opened)].sum() + recourse, np.inf)


def _cost_of_each_set(instance, policy, facility):
    """Indexed by the bits of the set of customers."""
    served, refused, rank = _queue_of(instance, policy, facility)
    sets, capacity, scenarios = np.arange(2**instance.n_customers), instance.capacity[facility], instance.scenarios
    if scenarios == "all":
        scenarios = written_out(instance, orders=False).scenarios
        if len(set(rank)) == 1:
            return _in_random_order(scenarios, served, refused, capacity, sets)
    total = np.zeros(len(sets))
    for scenario in scenarios:
        ahead = np.zeros(len(sets))
        for j in sorted(scenario.calls, key=rank.item):
            member = sets >> j & 1
            total += scenario.probability * member * np.where(ahead < capacity, served[j], refused[j])
            ahead += member
    return total


def _queue_of(instance, policy, facility):
    if not isinstance(policy, str):
        return policy.served[facility], policy.refused[facility], policy.rank[facility]
    service = instance.service_cost[facility]
    outsourcing, equal = np.full_like(service, instance.outsourcing_cost[facility]), np.zeros_like(service)
    return {
        "fo": (service, service + outsourcing, equal),
        "cd_co": (np.minimum(service, outsourcing), outsourcing, service.argsort().argsort()),
        "od_co": (service, outsourcing, equal),
    }[policy]


def _in_random_order(scenarios, served, refused, capacity, sets):
    """Each of a facility's callers is as likely as any other to be among the first."""
    total = np.zeros(len(sets))
    for scenario in scenarios:
        callers = np.array(scenario.calls, dtype=int)
        members = sets[:, None] >> callers & 1
        calls = members.sum(axis=1)
        admitted = np.minimum(calls, capacity)
        cost = members @ served[callers] * admitted + members @ refused[callers] * (calls - admitted)
        total += scenario.probability * cost / calls.clip(1)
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

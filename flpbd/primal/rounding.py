"""From preferences, such as a fractional solution, to a plan that the rules allow. Each step gives None if it fails."""

import numpy as np

from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed


def round_to_plan(instance: Instance, opened: Floats, assigned: Floats) -> Plan | None:
    """A plan near y[facility] and x[facility, customer]."""
    chosen = choose_facilities(instance.allowed, np.argsort(-opened, kind="stable"), round(opened.sum()))
    return None if chosen is None else plan_for(instance, chosen, assigned)


def plan_for(instance: Instance, opened: Bools, assigned: Floats | float = 0) -> Plan | None:
    """With each customer where x[facility, customer] is largest, and where it is nearest in a tie."""
    service = service_cost_or(instance, 0)
    assignment = assign_customers(instance.allowed, opened, (assigned - 1e-3 * service / (service.max() or 1)).T)
    return None if assignment is None else Plan(tuple(opened.nonzero()[0].tolist()), tuple(assignment.tolist()))


def choose_facilities(allowed: Allowed, ranking: Ints, count: int) -> Bools | None:
    """About the first `count` of `ranking`, changed greedily until every customer has one and their number is right."""
    pairs, need, opened = allowed.pairs, allowed.min_assigned, allowed.must_open.copy()
    n, optional = pairs.shape[1], ranking[(allowed.may_open & ~allowed.must_open)[ranking]]
    first = optional[: max(0, min(max(count, allowed.fewest, 1), allowed.most) - opened.sum())]
    opened[first[need[opened].sum() + need[first].cumsum() <= n]] = True

    while (uncovered := ~pairs[opened].any(axis=0)).any():
        gains = pairs[np.ix_(optional, uncovered)].sum(axis=1)
        if not gains.any():
            return None
        opened[optional[gains.argmax()]] = True
    for facility in optional[::-1]:
        if opened.sum() <= allowed.most and need[opened].sum() <= n:
            break
        if opened[facility] and (pairs[opened].sum(axis=0) > pairs[facility]).all():
            opened[facility] = False
    closed = optional[~opened[optional]]
    opened[closed[need[closed].argsort(kind="stable")[: max(0, allowed.fewest - opened.sum())]]] = True
    return opened if allowed.fewest <= opened.sum() <= allowed.most else None


def assign_customers(allowed: Allowed, opened: Bools, merit: Floats) -> Ints | None:
    """Each customer's facility of most merit[customer, facility], moving those who lose least to meet min_assigned.

    It fails only if no assignment to these facilities is feasible.
    """
    permitted, need = allowed.pairs.T & opened, allowed.min_assigned
    if need[opened].sum() > len(merit) or not permitted.any(axis=1).all():
        return None
    merit = np.where(permitted, merit, -np.inf)
    assignment = merit.argmax(axis=1)
    surplus = np.bincount(assignment, minlength=len(opened)) - need
    for facility in (opened & (surplus < 0)).nonzero()[0].tolist():
        while surplus[facility] < 0:
            if not _bring_one_customer(facility, merit, assignment, surplus):
                return None
    return assignment


def _bring_one_customer(facility: int, merit: Floats, assignment: Ints, surplus: Ints) -> bool:
    """Along an augmenting path: a facility with none to spare may pass one on, and take another in its place."""
    own_merit = merit[np.arange(len(assignment)), assignment]
    receivers = [facility]
    passes: dict[int, tuple[int, int] | None] = {facility: None}  # giver → a customer, and who gets it
    for receiver in receivers:
        regret = own_merit - merit[:, receiver]
        spare = np.where(surplus[assignment] > 0, regret, np.inf)
        if spare.min() < np.inf:
            move: tuple[int, int] | None = int(spare.argmin()), receiver
            surplus[assignment[spare.argmin()]] -= 1
            surplus[facility] += 1
            while move is not None:
                assignment[move[0]] = move[1]
                move = passes[move[1]]
            return True
        for customer in regret.argsort()[: np.isfinite(regret).sum()].tolist():
            if (giver := int(assignment[customer])) not in passes:
                passes[giver] = customer, receiver
                receivers.append(giver)
    return False

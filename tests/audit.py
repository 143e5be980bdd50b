"""Checks within a search, against the cost of every plan. They see a fault that the final result would hide."""

import contextlib
from unittest import mock

import numpy as np

from flpbd import Plan
from flpbd.search.search import Search
from tests.enumeration import costs_by_openings

_ROUNDING = 1e-9


class FalseNodeError(AssertionError):
    pass


class AllPlans:
    """The cheapest first."""

    def __init__(self, instance, policy, **rules):
        opened, homes, costs = [], [], []
        for chosen, table in costs_by_openings(instance, policy, **rules):
            homes.append(np.argwhere(table < np.inf))
            costs.append(table[table < np.inf])
            opened.append(np.tile(chosen, (len(costs[-1]), 1)))
        order = np.concatenate(costs or [[]]).argsort(kind="stable")
        self.opened, self.homes, self.costs = (np.concatenate(part or [[]])[order] for part in (opened, homes, costs))

    def plan(self, index):
        return Plan(self.opened[index].nonzero()[0].tolist(), self.homes[index].tolist())

    def below(self, cost):
        """How many cost less."""
        return int(self.costs.searchsorted(cost * (1 - _ROUNDING)))

    def in_domain(self, domain, count):
        """For each of the first so many."""
        (pairs, (must_open, may_open, fewest, most)), opened = domain, self.opened[:count]
        is_in = (opened >= must_open).all(axis=1) & (opened <= may_open).all(axis=1)
        is_in &= (fewest <= opened.sum(axis=1)) & (opened.sum(axis=1) <= most)
        return is_in & pairs[self.homes[:count], np.arange(pairs.shape[1])].all(axis=1)


@contextlib.contextmanager
def audited(plans):
    """Every search in the block must be of the instance that `plans` is of."""
    bound_node, step = Search.bound_node, Search.step

    def checked_visit(search, node, bounder):
        before = node.domain
        try:
            bound_node(search, node, bounder)
        finally:
            count = plans.below(search.plans.incumbent.cost / search.components.scale)
            was_in = plans.in_domain(before, count)
            if was_in[: plans.below(node.bound / search.components.scale)].any():
                raise FalseNodeError(f"{bounder.phase} gave a bound above a plan in the node")
            if (was_in & ~plans.in_domain(node.domain, count)).any():
                raise FalseNodeError(f"the fixing by {bounder.phase} removed a plan that beats the incumbent")

    def checked_step(search):
        _check_tree(search, plans)  # which may come from a checkpoint
        step(search)
        _check_tree(search, plans)

    with mock.patch.multiple(Search, bound_node=checked_visit, step=checked_step):
        yield


def _check_tree(search, plans):
    """Each cost below the incumbent's and the closed nodes' must be that of a plan in an open node."""
    scale, tree = search.components.scale, search.tree
    count = min(50, plans.below(min(search.plans.incumbent.cost, tree.closed, tree.elsewhere) / scale))
    if count == 0:
        return
    ties = int(plans.costs.searchsorted(plans.costs[count - 1] * (1 + _ROUNDING), side="right"))
    is_kept = np.zeros(ties, dtype=bool)
    for node in tree.nodes:
        is_kept |= plans.in_domain(node.domain, ties) & (np.arange(ties) >= plans.below(node.bound / scale))
    is_same = np.isclose(plans.costs[:count, None], plans.costs[:ties][is_kept], rtol=_ROUNDING, atol=0)
    if not is_same.any(axis=1).all():
        raise FalseNodeError("a plan that beats the incumbent is in no open node")

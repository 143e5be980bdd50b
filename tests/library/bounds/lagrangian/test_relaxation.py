"""The bound and the fixing, each alone against all plans."""

import math

import numpy as np
import pytest

from flpbd import Policy, evaluate
from flpbd.bounds.domain import Domain, propagated
from flpbd.bounds.lagrangian.bounder import Relaxation
from flpbd.bounds.lagrangian.parameters import RelaxationParameters
from flpbd.bounds.node import Incumbent, Node
from flpbd.bounds.symmetry import symmetry_classes
from flpbd.engines.work import Work
from tests.oracle import all_plans, changed, irregular_instance
from tests.random_rules import random_rules


def contains(domain, plan):
    must_open, may_open, fewest, most = domain.openings
    is_open = np.isin(np.arange(len(may_open)), plan.open)
    keeps_openings = (must_open <= is_open).all() and (is_open <= may_open).all() and fewest <= len(plan.open) <= most
    return keeps_openings and domain.pairs[plan.assignment, range(len(plan.assignment))].all()


@pytest.mark.parametrize("policy", Policy)
@pytest.mark.parametrize("steps", [3, 300])
def test_the_bound_is_true_and_fixing_keeps_every_plan_below_the_cutoff(policy, steps):
    ruled_out, shares = 0, []
    for seed in range(30):
        instance = irregular_instance(seed, m=3, n=4, scale=(1, 1e-6, 1e9)[seed % 3])
        instance = instance.with_rules(**random_rules(instance, seed) if seed % 2 else {})
        costs = {plan: evaluate(instance, plan, policy).total for plan in all_plans(instance)}
        if not costs:
            continue
        optimum, domain = min(costs.values()), propagated(Domain.of(instance.allowed), instance.allowed.min_assigned)
        relaxation = Relaxation(instance, policy, max(costs.values()), RelaxationParameters(root_steps=steps), Work())
        for cutoff in [2 * optimum, *sorted(costs.values())[:12]]:
            left = relaxation.bound(node := Node.of(domain, 0.0), Incumbent(None, cutoff)).narrowed or domain
            assert node.bound <= optimum
            shares += [node.bound / optimum if optimum else 1] * (cutoff == 2 * optimum)
            lost = [cost for plan, cost in costs.items() if not contains(left, plan)]
            assert min(lost, default=math.inf) >= cutoff
            ruled_out += len(lost)
    assert ruled_out
    if steps == 300:  # OD-CO has only the bound of CD-CO
        assert np.median(shares) > (0.8 if policy is Policy.OD_CO else 0.97)


def test_symmetric_facilities_are_alike_in_every_cost_and_rule():
    fields = {"setup_cost": 5, "capacity": 2, "min_assigned": 1, "outsourcing_cost": 9, "service_cost": [1, 2]}
    alike = changed(irregular_instance(0, m=3, n=2), **{name: [value] * 3 for name, value in fields.items()})
    assert symmetry_classes(alike, "fo").tolist() == [0, 0, 0]
    others = [changed(alike, **{name: [value, np.add(value, 1), value]}) for name, value in fields.items()]
    others += [alike.with_rules(**rule) for rule in ({"must_open": [1]}, {"must_close": [1]}, {"forbidden": [(1, 0)]})]
    assert [symmetry_classes(instance, "fo").tolist() for instance in others] == [[0, 1, 0]] * len(others)

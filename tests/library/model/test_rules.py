import re
from functools import cache

import numpy as np
import pytest

from flpbd import InputError, Instance, Plan, Policy, Scenario, Status, evaluate, solve
from flpbd.primal.any_plan import greedy_plan
from flpbd.solving.registry import METHODS
from tests.oracle import POLICIES, changed, contested_instance, irregular_instance
from tests.random_rules import keeps_rules, random_rules
from tests.whole_law import fresh_costs

PAIRS = [(name, policy.value) for name, method in METHODS.items() for policy in method.policies]


def depots(**fields):
    ids = {"facility_ids": ["North", "East", "West"], "customer_ids": ["Ann", "Bo", "Cy", "Di"]}
    return changed(irregular_instance(1, m=3, n=4), **{"min_assigned": [0, 0, 0]} | ids | fields)


def set_cover(seed, m=14, n=40):
    """Each customer may use three facilities, so a tight max_open asks for a small cover."""
    random = np.random.RandomState(seed)
    forbidden = [(i, j) for j in range(n) for i in random.permutation(m)[3:].tolist()]
    return changed(contested_instance(seed, m, n, scenarios=2), min_assigned=[0] * m, forbidden=forbidden)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"forbidden": [(i, "Bo") for i in range(3)]}, "no allowed facility for customer Bo"),
        ({"forbidden": [(0, 1), (1, 1)], "must_close": ["West"]}, "no allowed facility for customer Bo"),
        ({"must_open": [0, 1], "max_open": 1}, "must_open has 2 facilities, but max_open is 1"),
        ({"must_open": ["East"], "must_close": [1]}, "both have facility East"),
        ({"min_open": 3, "max_open": 2}, "min_open is 3, but max_open is 2"),
        ({"min_open": 4}, "only 3 of the facilities can open"),
        ({"max_open": 0}, "max_open is 0"),
        ({"must_open": [0], "min_assigned": [5, 0, 0]}, "facility North, with fewer allowed customers"),
        ({"min_open": 2, "min_assigned": [3, 3, 3]}, "more than the 4 customers"),
        ({"forbidden": [(0, 0), (1, 1), (2, 2)], "max_open": 1}, "together: max_open, forbidden"),
    ],
)
def test_infeasible_is_a_result_that_names_its_cause(fields, cause):
    for method, policy in [*PAIRS, (lambda problem: 1 / 0, "fo")]:
        result = solve(depots(**fields), policy, method)
        assert (result.status, result.plan, result.bound) == (Status.INFEASIBLE, None, None)
        assert cause in result.message


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ({"must_open": ["West"]}, "West is closed, but is in must_open"),
        ({"must_close": ["East"]}, "East is open, but is in must_close"),
        ({"min_open": 3}, "min_open is 3"),
        ({"max_open": 1}, "max_open is 1"),
        ({"forbidden": [("East", "Di")]}, "Di is assigned to facility East, which is forbidden"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused_by_name(rules, fault):
    plan = Plan((0, 1), (0, 0, 1, 1))
    with pytest.raises(InputError, match=fault):
        evaluate(depots(**rules), plan, "fo")
    with pytest.raises(InputError, match=fault):
        solve(depots(), "fo", start=plan, **rules)


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ({"must_open": [3]}, "must_open[0] is 3"),
        ({"must_open": ["Nort"]}, "Did you mean 'North'"),
        ({"must_open": "North"}, "Give a list"),
        ({"must_close": [True]}, "must_close[0] is True"),
        ({"max_open": -1}, "max_open is -1"),
        ({"min_open": 1.5}, "a whole number"),
        ({"forbidden": [0, 1]}, "forbidden[0] is 0"),
        ({"forbidden": [(0, 1, 2)]}, "forbidden[0] has 3 values"),
        ({"forbidden": [(0, 4)]}, "forbidden[0][1] is 4"),
    ],
)
def test_a_bad_rule_is_refused(rules, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        depots(**rules)


def test_the_rules_of_a_solve_hold_beside_the_instances_own():
    instance = depots(must_open=[0], max_open=2)
    assert solve(instance, "fo", must_open=[2], max_open=3).plan.open == (0, 2)
    assert solve(instance, "fo", min_open=3, max_open=3).status is Status.INFEASIBLE
    assert (instance.must_open, instance.max_open) == ((0,), 2)


def test_no_caller_is_moved_to_a_forbidden_facility():
    instance = Instance(
        setup_cost=[0, 0],
        min_assigned=[0, 0],
        capacity=[0, 1],
        service_cost=[[5], [1]],
        outsourcing_cost=[9, 9],
        external_cost=50,
        reassignment_cost=[1],
        scenarios=[Scenario(1, [0])],
        demand_probability=[1],
    )
    plan, ruled = Plan((0, 1), (0,)), instance.with_rules(forbidden=[(1, 0)])
    assert [evaluate(each, plan, "ro").total for each in (instance, ruled)] == [2, 50]
    assert {mean for mean, _ in fresh_costs(ruled, plan, Policy.RO, 10, ()).values()} == {50}


@pytest.mark.parametrize("policy", POLICIES)
def test_the_cost_of_a_forbidden_pair_never_matters(policy):
    for seed in range(12):
        instance = contested_instance(seed)
        instance = instance.with_rules(**random_rules(instance, seed))
        outcomes = []
        for stand_in in (0, 1e15):
            costs = np.where(instance.is_forbidden, stand_in, instance.service_cost)
            twin = changed(instance, service_cost=costs, demand_probability=[0.4] * instance.n_customers)
            result = solve(twin, policy)
            fresh = result.plan and fresh_costs(twin, result.plan, Policy(policy), 50, ())
            outcomes.append((result.status, result.objective, fresh))
        assert outcomes[0] == outcomes[1]


@cache
def tightest_cover(seed):
    limits = (set_cover(seed).with_rules(max_open=limit) for limit in range(1, 15))
    return next(each for each in limits if solve(each, "fo", "paper").plan)


@pytest.mark.parametrize(("method", "policy"), PAIRS)
def test_an_exact_search_finds_a_plan_where_the_greedy_one_fails(method, policy):
    searched = 0
    for tight in map(tightest_cover, range(4)):
        result = solve(tight, policy, method)
        assert result.status is (Status.FEASIBLE if method == "heuristic" else Status.OPTIMAL)
        assert method != "benders" or result.nodes < 500  # the relaxation's tree alone needs thousands
        assert keeps_rules(tight, tight.rules.stated(), result.plan.open, result.plan.assignment)
        if greedy_plan(tight, tight.setup_cost) is None:
            searched += 1
            assert solve(tight, policy, method, time_limit=0).status is Status.TIME_LIMIT
    assert searched

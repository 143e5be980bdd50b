import itertools

import pytest

from flpbd import Cost, InputError, Instance, Plan, Scenario, evaluate
from tests.oracle import POLICIES, all_plans, changed, irregular_instance

INSTANCE = Instance(
    name="worked",
    setup_cost=[100, 50],
    min_assigned=[1, 0],
    capacity=[1, 1],
    service_cost=[[2, 5, 30], [9, 6, 40]],
    outsourcing_cost=[20, 99],
    external_cost=25,
    reassignment_cost=[1, 3, 1],
    scenarios=[Scenario(0.5, [2, 1, 0]), Scenario(0.25, [2]), Scenario(0.25, [])],
)
PLAN = Plan(open=(0, 1), assignment=(0, 0, 0))


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("fo", Cost(150, 0.5 * 37 + 0.25 * 30, 0.5 * 40, 0)),
        ("cd_co", Cost(150, 0.5 * 2, 0.5 * 40 + 0.25 * 20, 0)),
        ("od_co", Cost(150, 0.5 * 30 + 0.25 * 30, 0.5 * 40, 0)),
        ("ro", Cost(150, 0.5 * (2 + 6), 0.5 * 25 + 0.25 * 25, 0.5 * 3)),
    ],
)
def test_worked_example(policy, expected):
    assert evaluate(INSTANCE, PLAN, policy) == expected


@pytest.mark.parametrize("seed", range(25))
def test_policies_are_ordered_for_every_plan(seed):
    instance = irregular_instance(seed, m=2, n=4)
    instance = changed(instance, external_cost=instance.outsourcing_cost.min(), min_assigned=[0, 1])
    for plan in all_plans(instance):
        fo, cd_co, od_co, ro = (evaluate(instance, plan, policy).total for policy in POLICIES)
        assert ro - 1e-9 <= cd_co <= od_co + 1e-9 <= fo + 2e-9


@pytest.mark.parametrize("seed", range(25))
def test_ro_is_the_cheapest_way_to_serve_everyone(seed):
    instance = changed(irregular_instance(seed, m=3, n=4), min_assigned=[0, 0, 0])
    plan = Plan((0, 2), (0, 2, 2, 0))

    def cost(customer, facility):
        if facility is None:
            return instance.external_cost
        moved = facility != plan.assignment[customer]
        return instance.service_cost[facility, customer] + moved * instance.reassignment_cost[customer]

    expected = instance.setup_cost[[0, 2]].sum()
    for scenario in instance.scenarios:
        ways = itertools.product([0, 2, None], repeat=len(scenario.calls))
        fitting = (way for way in ways if all(way.count(i) <= instance.capacity[i] for i in plan.open))
        expected += scenario.probability * min(sum(map(cost, scenario.calls, way)) for way in fitting)
    assert evaluate(instance, plan, "ro").total == pytest.approx(expected)


@pytest.mark.parametrize(
    ("opened", "assignment", "cause"),
    [
        ((0,), (0, 0), "has 2 values, but there are 3 customers"),
        ((0,), (0, 1, 0), "facility 1, which is not open"),
        ((0, 1), (1, 1, 1), "min_assigned is 1"),
        ((0, 2), (0, 0, 0), "from 0 to 1"),
        ((0, 0), (0, 0, 0), "repeats facility 0"),
        ((0,), (0, -1, 0), r"assignment\[1\] is -1"),
    ],
)
def test_an_infeasible_plan_is_refused(opened, assignment, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(INSTANCE, Plan(opened, assignment), "fo")

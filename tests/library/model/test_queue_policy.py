import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import flpbd
from flpbd import InputError, Instance, Plan, QueuePolicy, Scenario, evaluate
from flpbd.analysis.sampled_cost import scenario_costs
from tests.enumeration import optimum_by_enumeration
from tests.extremes import bad_plan
from tests.oracle import changed, contested_instance, irregular_instance
from tests.paths import PAST_THE_RELAXATION
from tests.random_policies import random_policy
from tests.random_rules import random_rules
from tests.whole_law import on_whole_law, written_out

ONE = Instance(
    setup_cost=[5],
    min_assigned=0,
    capacity=2,
    service_cost=[[1, 2, 4, 8]],
    outsourcing_cost=0,
    external_cost=0,
    reassignment_cost=0,
    scenarios=[Scenario(1, [3, 2, 0, 1])],
    demand_probability=0.5,
)
ALL_THERE = Plan([0], [0] * 4)


def policy(**fields):
    return QueuePolicy(**{"name": "mine", "served": ONE.service_cost, "refused": [[100, 200, 400, 0]]} | fields)


@pytest.mark.parametrize(
    ("rank", "service", "outsourcing"),
    [(None, 12, 300), ([[1, 0, 1, 1]], 10, 500), ([[-1, 0.5, 7, 9]], 3, 400), ([[False, True, False, True]], 5, 200)],
)
def test_callers_are_served_by_rank_and_then_by_call(rank, service, outsourcing):
    assert evaluate(ONE, ALL_THERE, policy(rank=rank)) == flpbd.Cost(5, service, outsourcing, 0)


@pytest.mark.parametrize("name", ["fo", "cd_co", "od_co"])
def test_the_built_in_policies_are_its_instances(name):
    for seed in range(12):
        sample = contested_instance(seed, 3, 7)
        for instance in (sample, on_whole_law(sample, seed)):
            own, result = QueuePolicy.of(name, instance), flpbd.solve(instance, name)
            assert evaluate(instance, result.plan, own).total == pytest.approx(result.objective)
            again = flpbd.solve(instance, own)
            assert (again.status, again.objective) == ("optimal", pytest.approx(result.objective))


def test_any_ranks_are_costed_on_the_whole_law_and_on_fresh_scenarios():
    for seed in range(25):
        sample = changed(irregular_instance(seed, 2, 5), min_assigned=[0, 0])
        instance, own, plan = on_whole_law(sample, seed), random_policy(sample, seed), bad_plan(sample, seed)
        exact, random = evaluate(instance, plan, own), np.random.RandomState(seed)
        assert vars(exact) == pytest.approx(vars(evaluate(written_out(instance), plan, own)))
        calling, uniforms = random.rand(20_000, 5) < instance.demand_probability, random.rand(20_000, 5)
        costs = exact.setup + scenario_costs(instance, plan, own, calling, uniforms)
        assert costs.mean() == pytest.approx(exact.total, rel=1e-6, abs=4.5 * costs.std() / 20_000**0.5)


@pytest.mark.parametrize("is_whole_law", [False, True])
def test_each_method_that_takes_it_agrees_with_enumeration_under_rules(is_whole_law):
    for seed in range(40):
        instance = contested_instance(seed, 3, 7)
        instance = on_whole_law(instance, seed) if is_whole_law else instance
        own, rules = random_policy(instance, seed), random_rules(instance, seed) if seed % 2 else {}
        best = optimum_by_enumeration(instance, own, **rules)
        exact = flpbd.solve(instance, own, parameters=PAST_THE_RELAXATION if seed % 3 else {}, **rules)
        assert (exact.status, exact.objective) == ("infeasible" if best is None else "optimal", pytest.approx(best))
        for method in ["heuristic", *["wait_and_see"] * (not is_whole_law)] if best else ():
            result = flpbd.solve(instance, own, method, **rules)
            assert result.bound <= best * (1 + 1e-9) <= result.objective * (1 + 2e-9)


@pytest.mark.parametrize("elsewhere", [99, 1e5])
@pytest.mark.parametrize(("ahead", "status"), [(0.99, "optimal"), (1 - 1e-9, "feasible")])
def test_a_caller_who_is_dear_only_to_serve_and_seldom_served_keeps_the_bound_true(ahead, status, elsewhere):
    two = changed(
        ONE, setup_cost=[5, 5], service_cost=[[1, 1, 1, 1]] * 2, min_assigned=0, capacity=[1, 4], outsourcing_cost=0
    )
    instance = two.replace(scenarios="all", demand_probability=[ahead, 0.5, 0.5, 0.5])
    own = QueuePolicy(
        name="mine", served=[[1, 1, 1, 1e15], [elsewhere] * 4], refused=[[2] * 4] * 2, rank=[range(4)] * 2
    )
    result, best = flpbd.solve(instance, own), optimum_by_enumeration(instance, own)
    assert (result.status, result.bound <= best <= result.objective * (1 + 1e-12)) == (status, True)
    assert ("a prohibitive cost is clipped" in result.message) == (status == "feasible")


def test_facilities_that_differ_only_under_the_policy_are_not_symmetric():
    alike = changed(
        ONE, setup_cost=[5, 5], service_cost=[[1, 2, 4, 8]] * 2, min_assigned=0, capacity=2, outsourcing_cost=0
    )
    for better in (0, 1):
        ranks = [[0, 0, 0, 0], [0, 1, 2, 3]][:: 2 * better - 1]
        own = QueuePolicy(name="mine", served=alike.service_cost, refused=[[50, 50, 9, 9]] * 2, rank=ranks)
        assert flpbd.solve(alike, own, max_open=1).plan.open == (better,)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": " "}, "name is ' '"),
        ({"served": [1, 2, 4, 8]}, r"served of the policy mine has the shape \(4,\)"),
        ({"served": 3}, r"has the shape \(\)"),
        ({"refused": [[1, 2, 3]]}, "refused of the policy mine has 1 rows of 3, but served has 1 rows of 4"),
        ({"refused": [[1, 2], [3]]}, "rows of different lengths"),
        ({"refused": [[1, 2, -3, 4]]}, r"refused\[0, 2\] of the policy mine is -3"),
        ({"served": [[1, np.inf, 3, 4]]}, r"served\[0, 1\] of the policy mine is inf"),
        ({"rank": [[1, 2, 3, np.nan]]}, r"rank\[0, 3\] of the policy mine is nan"),
        ({"rank": [["a", "b", "c", "d"]]}, "Give numbers"),
        ({"refused": None}, "Give numbers"),
        ({"served": [[1, None, 2, 3]]}, "Give numbers"),
        ({"served": [[1, 2]], "refused": [[1, 2]]}, "1 rows of 2, but service_cost has 1 rows of 4"),
    ],
)
def test_bad_arrays_are_refused(fields, message):
    for use in (lambda own: flpbd.solve(ONE, own), lambda own: evaluate(ONE, ALL_THERE, own)):
        with pytest.raises(InputError, match=message):
            use(policy(**fields))


def test_what_cannot_solve_it_says_so():
    for method in ("paper", "split", "benders", "mean_demand"):
        with pytest.raises(InputError, match=f"{method} does not solve mine. Choose from: auto, branch_and_price"):
            flpbd.solve(ONE, policy(), method)
    with pytest.raises(InputError, match="some ranks are equal and others are not, has no exact form"):
        flpbd.solve(ONE.replace(scenarios="all"), policy(rank=[[0, 0, 1, 1]]))
    with pytest.raises(InputError, match="no queue form"):
        QueuePolicy.of("ro", ONE)


def test_it_is_a_value_whose_labels_count():
    served = np.array([[1.0, 2, 4, 8]])
    own, named = policy(served=served), ONE.replace(facility_ids=["depot"], customer_ids=list("abcd"))
    served[:] = 0
    for same in (own, copy.deepcopy(own), pickle.loads(pickle.dumps(own))):
        assert evaluate(ONE, ALL_THERE, same).service == 12
    with pytest.raises(InputError, match="cannot be changed"):
        own.rank = served
    backwards = pd.DataFrame([[3, 2, 1, 0]], ["depot"], list("dcba"))
    assert evaluate(named, ALL_THERE, policy(rank=backwards)).service == 3
    served = pd.DataFrame([[1, 2, 4, 8]], ["depot"], list("abcd"))
    assert evaluate(ONE, ALL_THERE, policy(served=served, rank=backwards)).service == 3
    with pytest.raises(InputError, match="which are not customer_ids"):
        evaluate(named, ALL_THERE, policy(rank=backwards.rename(columns={"a": "z"})))


def test_a_users_method_gets_it():
    own, seen = policy(), []
    result = flpbd.solve(ONE, own, lambda problem: seen.append(problem.policy) or problem.good_plan)
    assert (seen, result.objective) == ([own], 317)

from pathlib import Path

import numpy as np
import pytest

import flpbd
from flpbd import Scenario, evaluate, solve
from flpbd.solving.mean_demand import mean_cost
from tests.enumeration import optimum_by_enumeration
from tests.extremes import extreme_instance
from tests.means import mean_costs
from tests.oracle import POLICIES, all_plans, changed, irregular_instance
from tests.random_rules import random_rules


def with_some_rules(seed, m=None, n=None):
    instance = irregular_instance(seed, m, n)
    return instance.with_rules(**random_rules(instance, seed)) if seed % 3 == 0 else instance


@pytest.mark.parametrize("policy", POLICIES)
def test_mean_demand_reports_the_real_cost_of_the_best_plan_for_the_means(policy):
    for seed in range(20 if policy == "ro" else 60):
        instance = with_some_rules(seed, 2 if policy == "ro" else 3, 4)
        result, plans = solve(instance, policy, "mean_demand"), list(all_plans(instance))
        if not plans:
            assert result.status == "infeasible"
            continue
        costs = list(map(cost_of := mean_costs(instance, policy), plans))
        assert cost_of(result.plan) == pytest.approx(min(costs))
        assert [mean_cost(instance, plan, flpbd.Policy(policy)) for plan in plans] == pytest.approx(costs)
        assert (result.status, result.bound) == ("feasible", None)
        assert result.cost == evaluate(instance, result.plan, policy)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("case", "cost"), [("clipped_overflow", 201.0001), ("tolerance", 201.00000001)])
def test_mean_demand_pays_for_a_tiny_overflow_at_a_huge_price(policy, case, cost):
    instance = flpbd.read_instance(Path(__file__).parents[2] / "cases" / "wrong" / f"mean_demand_{case}.json")
    result = solve(instance, policy, "mean_demand")
    assert (result.plan.open, result.objective) == ((0, 1), pytest.approx(cost, rel=1e-12))


@pytest.mark.parametrize("policy", POLICIES)
def test_mean_demand_rules_out_a_tiny_overflow_for_all_plans_that_share_it(policy):
    n = 12
    everyone = [Scenario(1 - 1e-9, range(n - 1)), Scenario(1e-9, range(n))]
    alike = {"setup_cost": [100] * 3, "min_assigned": [0] * 3, "capacity": [6, 5, 1], "outsourcing_cost": [1e14] * 3}
    instance = flpbd.Instance(
        **alike,
        service_cost=np.random.default_rng(0).uniform(1, 5, (3, n)),
        external_cost=1e14,
        reassignment_cost=[0.01] * n,
        scenarios=everyone,
    )
    result = solve(instance, policy, "mean_demand")
    assert (result.plan.open, result.status, result.message) == ((0, 1, 2), "feasible", "")
    assert result.objective == pytest.approx(solve(instance, policy).objective)


@pytest.mark.parametrize("policy", POLICIES)
def test_mean_demand_does_not_keep_a_plan_that_really_costs_less(policy):
    instance = flpbd.generate(5, 14)
    optimal, alone = solve(instance, policy), solve(instance, policy, "mean_demand")
    assert alone.objective > optimal.objective * 1.0001
    assert solve(instance, policy, "mean_demand", start=optimal.plan).plan == alone.plan


@pytest.mark.parametrize("policy", POLICIES)
def test_wait_and_see_has_the_mean_of_the_scenarios_optima_for_its_bound(policy):
    for seed in range(25):
        instance = with_some_rules(seed, n=1 + seed % 5)
        result, rules = solve(instance, policy, "wait_and_see"), instance.rules.stated()
        optima = [
            optimum_by_enumeration(changed(instance, scenarios=[Scenario(1, each.calls)]), policy, **rules)
            for each in instance.scenarios
        ]
        if optima[0] is None:
            assert result.status == "infeasible"
            continue
        assert result.bound == pytest.approx(np.dot(optima, [each.probability for each in instance.scenarios]))
        assert result.status == ("optimal" if result.objective <= result.bound * (1 + 1e-6) else "feasible")


def test_wait_and_see_keeps_the_best_of_the_scenarios_plans():
    instance = changed(irregular_instance(0, 2, 2), min_assigned=[0, 0], capacity=[2, 2], setup_cost=[10, 10])
    scenarios = [Scenario(0.3, [0]), Scenario(0.7, [1])]
    instance = changed(instance, service_cost=[[0, 5], [5, 0]], outsourcing_cost=[99, 99], scenarios=scenarios)
    result = solve(instance, "fo", "wait_and_see")
    assert (result.plan.open, result.objective, result.bound) == ((1,), 11.5, pytest.approx(10))


def test_probabilities_that_sum_to_over_one_give_no_false_bound():
    instance = changed(irregular_instance(1, 1, 2), min_assigned=[0], setup_cost=[1e6])
    instance = changed(instance, scenarios=[Scenario(0.500004, [0]), Scenario(0.500004, [1])])
    result = solve(instance, "fo", "wait_and_see")
    assert result.bound <= result.objective


@pytest.mark.parametrize("method", ["mean_demand", "wait_and_see"])
def test_with_no_time_there_is_still_a_plan(method):
    result = solve(flpbd.generate(15, 30), "od_co", method, time_limit=0)
    assert (result.status, result.plan is None) == ("time_limit", False)


@pytest.mark.parametrize("method", ["mean_demand", "wait_and_see"])
def test_extreme_numbers_give_no_error_and_no_false_bound(method):
    for seed in range(30):
        if (instance := extreme_instance(seed)).n_customers <= 6:
            policy = POLICIES[seed % 4]
            result, optimum = solve(instance, policy, method), optimum_by_enumeration(instance, policy)
            assert (result.status == "infeasible") == (optimum is None)
            assert (result.bound or 0) <= (optimum or 0) * (1 + 1e-12)


def test_wait_and_see_refuses_what_could_spoil_the_proofs_behind_its_bound():
    with pytest.raises(flpbd.InputError, match="wrong optimum"):
        solve(flpbd.generate(2, 4), "fo", "wait_and_see", scip_parameters={"misc/allowstrongdualreds": True})

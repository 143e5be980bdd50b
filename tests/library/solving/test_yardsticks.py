import numpy as np
import pytest
from scipy.optimize import linprog

import flpbd
from flpbd import Scenario, evaluate, solve
from tests.enumeration import optimum_by_enumeration
from tests.extremes import extreme_instance
from tests.oracle import POLICIES, all_plans, changed, irregular_instance
from tests.random_rules import random_rules


def with_some_rules(seed, m=None, n=None):
    instance = irregular_instance(seed, m, n)
    return instance.with_rules(**random_rules(instance, seed)) if seed % 3 == 0 else instance


def mean_cost(instance, plan, policy):
    """Of the scenario in which each customer calls in part."""
    demand, cost = instance.call_frequency, instance.setup_cost[list(plan.open)].sum()
    if policy == "ro":
        return cost + mean_transport_cost(instance, plan)
    for i in plan.open:
        room, penalty = instance.capacity[i], instance.outsourcing_cost[i]
        for service, j in sorted(
            (instance.service_cost[i, j], j) for j, home in enumerate(plan.assignment) if home == i
        ):
            served = 0 if policy == "cd_co" and service > penalty else min(room, demand[j])
            room -= served
            cost += service * (demand[j] if policy == "fo" else served) + penalty * (demand[j] - served)
    return cost


def mean_transport_cost(instance, plan):
    opened, n = list(plan.open), instance.n_customers
    moving = (np.array(opened)[:, None] != plan.assignment) * instance.reassignment_cost
    gains = np.where(instance.is_forbidden[opened], 1, instance.service_cost[opened] + moving - instance.external_cost)
    rows = np.vstack([np.kron(np.eye(len(opened)), np.ones(n)), np.tile(np.eye(n), len(opened))])
    flow = linprog(gains.ravel(), rows, [*instance.capacity[opened], *instance.call_frequency])
    return flow.fun + instance.external_cost * instance.call_frequency.sum()


@pytest.mark.parametrize("policy", POLICIES)
def test_mean_demand_reports_the_real_cost_of_the_best_plan_for_the_means(policy):
    for seed in range(20 if policy == "ro" else 60):
        instance = with_some_rules(seed, 2 if policy == "ro" else 3, 4)
        result, plans = solve(instance, policy, "mean_demand"), list(all_plans(instance))
        if not plans:
            assert result.status == "infeasible"
            continue
        best = min(mean_cost(instance, plan, policy) for plan in plans)
        assert mean_cost(instance, result.plan, policy) == pytest.approx(best)
        assert (result.status, result.bound) == ("feasible", None)
        assert result.cost == evaluate(instance, result.plan, policy)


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

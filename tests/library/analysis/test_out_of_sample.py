import itertools
import math
import tracemalloc

import numpy as np
import pytest

from flpbd import Plan, Policy, Scenario, evaluate, generate, solve
from flpbd.analysis.sampled_cost import scenario_costs
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.laws import gaussian
from flpbd.model.policy import SEPARABLE_POLICIES
from runner.report.sampling import optimality_gap
from tests.oracle import all_plans, brute_force, changed, irregular_instance
from tests.whole_law import fresh_costs

DESIGN = Design(n_facilities=2, n_customers=5, pattern="PT2")
SAMPLE = generate_instance(DESIGN, scenario_count=10)


def every_outcome(p):
    """Each set of independent callers, in each of its orders."""
    for size in range(len(p) + 1):
        for calls in itertools.permutations(range(len(p)), size):
            chance = math.prod(p[j] if j in calls else 1 - p[j] for j in range(len(p)))
            yield Scenario(chance / math.factorial(size), calls)


TRUTH = changed(SAMPLE, scenarios=list(every_outcome(SAMPLE.demand_probability)))


@pytest.mark.parametrize("policy", [Policy.FO, Policy.CD_CO, Policy.RO])
@pytest.mark.parametrize("n", [5, 17])
def test_each_scenarios_cost_matches_the_evaluator(policy, n):
    for seed in range(8):
        instance = changed(irregular_instance(seed, m=3, n=n), min_assigned=[0, 0, 0])
        plan = solve(instance, "fo", "heuristic").plan
        calling = np.random.RandomState(seed).rand(12, n) < 0.6
        costs = [
            evaluate(changed(instance, scenarios=[Scenario(1, row.nonzero()[0])]), plan, policy) for row in calling
        ]
        expected = [cost.total - cost.setup for cost in costs]
        assert scenario_costs(instance, plan, policy, calling, np.zeros(calling.shape)) == pytest.approx(expected)


@pytest.mark.parametrize("policy", SEPARABLE_POLICIES)
def test_the_cost_of_independent_demand_is_exact_and_sampling_agrees(policy):
    plan, random = next(all_plans(SAMPLE)), np.random.RandomState(0)
    true_cost = evaluate(TRUTH, plan, policy)
    assert fresh_costs(SAMPLE, plan, policy, 2, ())["independent"] == (pytest.approx(true_cost.total), 0)
    calling, uniforms = random.rand(10**5, 5) < SAMPLE.demand_probability, random.rand(10**5, 5)
    costs = true_cost.setup + scenario_costs(SAMPLE, plan, policy, calling, uniforms)
    assert abs(costs.mean() - true_cost.total) < 3 * costs.std() / len(costs) ** 0.5


def test_the_interval_covers_the_true_cost_19_times_in_20():
    plan, policy = next(all_plans(SAMPLE)), Policy.RO
    true_cost = evaluate(TRUTH, plan, policy).total
    estimates = [fresh_costs(SAMPLE, plan, policy, 1000, (seed,))["independent"] for seed in range(400)]
    assert np.mean([abs(mean - true_cost) < 1.96 * error for mean, error in estimates]) == pytest.approx(0.95, abs=0.03)


def test_spatial_scenarios_follow_the_generators_law():
    plan, many = next(all_plans(SAMPLE)), generate_instance(DESIGN, correlation="spatial", scenario_count=10_000)
    estimates = fresh_costs(SAMPLE, plan, Policy.FO, 10_000, ())
    mean, error = estimates["spatial"]
    assert abs(mean - evaluate(many, plan, "fo").total) < 4 * error < abs(mean - estimates["independent"].mean)


@pytest.mark.parametrize("policy", [Policy.OD_CO, Policy.RO])
def test_the_bounds_from_several_seeds_cover_the_true_optimum_and_gap(policy):
    optimum, covered = brute_force(TRUTH, policy), []
    for run in range(40):
        samples = (generate_instance(DESIGN, scenario_count=6, scenario_seed=4 * run + seed) for seed in range(4))
        results = [solve(sample, policy) for sample in samples]
        fresh, errors = np.array([fresh_costs(SAMPLE, r.plan, policy, 500, (run,))["independent"] for r in results]).T
        found = optimality_gap([result.bound for result in results], fresh, errors)
        true_gap = evaluate(TRUTH, results[fresh.argmin()].plan, policy).total - optimum
        highest = found["best_plan"] + found["plan_margin"] + 1e-9
        encloses = found["lower_bound"] - found["lower_margin"] <= optimum <= highest
        covered.append(encloses and true_gap <= found["gap_at_most_percent"] * found["lower_bound"] / 100 + 1e-9)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("policy", ["od_co", "ro"])
def test_blocks_of_customers_change_neither_the_scenarios_nor_the_costs(policy, monkeypatch):
    def drawn():
        instance = generate(4, 50, correlation="spatial")
        plan = Plan((0, 1), (0, 1) * 25)
        return instance.scenarios, fresh_costs(instance, plan, Policy(policy), 300, ())

    whole = drawn()
    monkeypatch.setattr(gaussian, "_BLOCK_VALUES", 7 * 50)
    assert drawn() == whole


def test_costing_many_customers_takes_no_array_of_all_pairs(monkeypatch):
    monkeypatch.setattr(gaussian, "_BLOCK_VALUES", 2**18)
    instance, plan = generate(2, n := 4000, scenario_count=2), Plan((0, 1), (0, 1) * (n // 2))
    fresh_costs(SAMPLE, next(all_plans(SAMPLE)), Policy.RO, 2, ())  # loads the kernels
    tracemalloc.start()
    evaluate(instance, plan, "ro")
    fresh_costs(instance, plan, Policy.RO, 10, ())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n

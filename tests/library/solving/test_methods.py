import json

import numpy as np
import pytest

from flpbd import InputError, Plan, Status, evaluate, read_instance, solve
from flpbd.engines.linear_program import solve_lp
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.solving.registry import METHODS
from tests.oracle import POLICIES, brute_force, changed, contested_instance, irregular_instance
from tests.paths import PAST_THE_RELAXATION, without_plan_search

PAIRS = [(name, policy.value) for name, method in METHODS.items() for policy in method.policies]
EXACT = [pair for pair in PAIRS if pair[0] != "heuristic"]
SMALL = [irregular_instance(seed, scale=(1, 1e-3, 1e6)[seed % 3]) for seed in range(60)]


def assert_optimum(result, optimum, rounding=0):
    if optimum is None:
        assert (result.status, result.plan, result.objective) == (Status.INFEASIBLE, None, None)
    else:
        assert result.status is Status.OPTIMAL
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        assert optimum * (1 - 1e-6) <= result.bound <= optimum * (1 + 1e-9) + rounding


@pytest.fixture
def poor_start():
    """The local search often finds a small instance's optimum, which would hide a method that prunes too much."""
    with without_plan_search():
        yield


@pytest.mark.parametrize(("method", "policy"), EXACT)
def test_against_brute_force(method, policy, poor_start):
    for instance in SMALL:
        optimum = brute_force(instance, policy)
        for parameters in [{}, PAST_THE_RELAXATION][: 1 + METHODS[method].is_search]:
            assert_optimum(solve(instance, policy, method, parameters=parameters), optimum)


@pytest.mark.parametrize("policy", POLICIES)
def test_auto_against_the_published_formulation_where_it_must_branch(policy, poor_start):
    nodes = 0
    for seed in range(15):
        instance = contested_instance(seed)
        optimum = solve(instance, policy, "paper").objective
        results = [solve(instance, policy, parameters=path) for path in ({}, PAST_THE_RELAXATION)]
        for result in results:
            assert_optimum(result, optimum)
        nodes = max(nodes, min(result.nodes for result in results))
    assert nodes > 2


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("m", "n", "scenarios"), [(9, 66, 2), (3, 5, 70)])
def test_more_than_64_customers_or_scenarios(policy, m, n, scenarios):
    instance = changed(irregular_instance(5, m, n, scenarios), capacity=[n // m] * m, min_assigned=[1] * m)
    optimum = solve(instance, policy, "paper").objective
    for path in ({}, PAST_THE_RELAXATION):
        assert_optimum(solve(instance, policy, parameters=path), optimum)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_solve_cut_short_anywhere_has_a_plan_and_a_true_bound(policy):
    instance = generate_instance(Design(n_facilities=12, n_customers=30), scenario_count=30)
    whole = solve(instance, policy)
    for share in np.linspace(0, 1, 25):
        result = solve(instance, policy, time_limit=share * whole.cpu_time)
        assert result.bound <= whole.objective * (1 + 1e-9) <= result.objective * (1 + 1e-6)


@pytest.mark.parametrize("policy", POLICIES[:3])
def test_bounds_from_impatient_pricing_are_true(policy, poor_start):
    def progress(parameters):
        histories = [[] for _ in range(8)]
        for seed, seen in enumerate(histories):
            seen.append(solve(contested_instance(seed), policy, on_progress=seen.append, parameters=parameters))
        return histories

    hurry = {"branch_and_price.node_limit": 1, "branch_and_price.rounds_above": 0, "branch_and_price.price_steps": 0}
    for usual, seen in zip(progress(PAST_THE_RELAXATION), progress(PAST_THE_RELAXATION | hurry), strict=True):
        assert_optimum(seen[-1], optimum := usual[-1].objective)
        assert max(result.bound for result in seen) <= optimum * (1 + 1e-9)
        assert {result.bound for result in seen[:-1]} - {result.bound for result in usual}, "no bound came early"


@pytest.mark.parametrize(("method", "policy"), EXACT)
@pytest.mark.parametrize("poor", [False, True])
def test_prohibitive_costs_beside_small_ones(method, policy, poor, request):
    if poor:
        request.getfixturevalue("poor_start")
    for seed in range(6):
        instance = irregular_instance(seed, m=3, n=4)
        forbidden = np.random.RandomState(seed).rand(3, 4) < 0.3
        instance = changed(
            instance,
            service_cost=np.where(forbidden, 1e12, instance.service_cost),
            outsourcing_cost=[1e9, 1e12, 40],
            external_cost=1e10,
            capacity=[2, 2, 1],
        )
        assert_optimum(solve(instance, policy, method), brute_force(instance, policy))


@pytest.mark.parametrize(("method", "policy"), EXACT)
def test_tiny_reference_cases(method, policy, reference_dir):
    answers = json.loads((reference_dir / "cases" / "answers.json").read_text())
    paths = sorted((reference_dir / "cases" / "tiny").glob("*.json"))
    assert paths
    for path in paths:
        optimum = answers[path.stem][policy].get("objective")
        assert_optimum(solve(read_instance(path), policy, method), optimum, rounding=5e-7)  # given to six decimals


@pytest.mark.parametrize("policy", POLICIES)
def test_benchmark_reference_cases(policy, reference_dir):
    answers = json.loads((reference_dir / "cases" / "answers.json").read_text())
    paths = sorted((reference_dir / "cases" / "bench").glob("small-*.json"))
    assert paths
    for path in paths:
        instance, answer = read_instance(path), answers[path.stem][policy]
        plan = Plan(answer["open"], answer["assignment"])
        assert evaluate(instance, plan, policy).total == pytest.approx(answer["objective"])
        assert_optimum(solve(instance, policy), answer["objective"])


@pytest.mark.parametrize(("method", "policy"), EXACT)
def test_every_bound_on_the_way_is_true(method, policy):
    instance = generate_instance(Design(n_facilities=5, n_customers=10), scenario_count=8)
    seen = []
    optimum = solve(instance, policy, method, on_progress=seen.append).objective
    bounds = [result.bound for result in seen if result.bound is not None]
    assert bounds
    assert bounds == sorted(bounds)
    assert bounds[-1] <= optimum * (1 + 1e-9)
    assert all(result.objective >= optimum * (1 - 1e-9) for result in seen if result.plan)


@pytest.mark.parametrize(("method", "policy"), EXACT)
def test_a_time_limit_keeps_the_start(method, policy):
    instance = generate_instance(Design(n_facilities=20, n_customers=60))
    start = Plan((0,), (0,) * 60)
    result = solve(instance, policy, method, time_limit=0.01, start=start)
    assert result.status is Status.TIME_LIMIT
    assert 0 < result.bound < result.objective <= evaluate(instance, start, policy).total


@pytest.mark.parametrize("policy", ["od_co", "ro"])
@pytest.mark.parametrize("failing", [0.3, 1])
def test_a_node_whose_lp_fails_is_split_and_not_dropped(policy, failing, monkeypatch):
    instances, random = [contested_instance(seed, m=3, n=7) for seed in range(10)], np.random.RandomState(0)
    results = [solve(instance, policy, parameters=PAST_THE_RELAXATION) for instance in instances]
    for master in ("benders", "columns"):
        monkeypatch.setattr(
            f"flpbd.bounds.{master}.master.solve_lp",
            lambda *lp, dual: random.rand() > failing and solve_lp(*lp, dual=dual),
        )
    others = [solve(instance, policy, parameters=PAST_THE_RELAXATION) for instance in instances]
    assert sum(result.nodes for result in others) > sum(result.nodes for result in results)
    for result, expected in zip(others, results, strict=True):
        assert_optimum(result, expected.objective)


def test_auto_records_its_choice_and_names_are_checked():
    assert [solve(SMALL[1], policy).algorithm for policy in POLICIES] == ["branch_and_price"] * 3 + ["benders"]
    with pytest.raises(InputError, match="does not solve ro"):
        solve(SMALL[1], "ro", "branch_and_price")
    with pytest.raises(InputError, match="Did you mean cd_co"):
        solve(SMALL[1], "CD-CO")

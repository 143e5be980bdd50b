import json

import numpy as np
import pytest

import flpbd
from flpbd import InputError, solve
from flpbd.recourse import quadrature
from flpbd.recourse.loads import load_set, new_loads
from flpbd.recourse.queues import build_queues
from tests.enumeration import optimum_by_enumeration
from tests.oracle import contested_instance, irregular_instance
from tests.paths import PAST_THE_RELAXATION, without_plan_search
from tests.random_rules import random_rules
from tests.whole_law import on_any_law, written_out

POLICIES = ("fo", "cd_co", "od_co")


@pytest.mark.parametrize("policy", POLICIES)
def test_the_optimum_is_that_of_all_outcomes_and_call_orders(policy):
    for seed in range(40):
        instance = on_any_law(irregular_instance(seed, n=1 + seed % 5), seed)
        rules = random_rules(instance, seed) if seed % 2 else {}
        optimum = optimum_by_enumeration(written_out(instance), policy, **rules)
        exact, quick = (solve(instance, policy, method, **rules) for method in ("auto", "heuristic"))
        if optimum is None:
            assert exact.status == quick.status == "infeasible"
            continue
        assert (exact.status, exact.objective) == ("optimal", pytest.approx(optimum))
        assert quick.bound <= optimum * (1 + 1e-12) <= quick.objective * (1 + 1e-11)


@pytest.mark.parametrize("policy", POLICIES)
def test_pricing_and_branching_alone_find_the_optimum(policy):
    for seed in range(12):
        instance = on_any_law(contested_instance(seed, 4, 7), seed)
        with without_plan_search():
            result = solve(instance, policy, parameters=PAST_THE_RELAXATION)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum_by_enumeration(instance, policy)))


def test_the_known_true_optima(reference_dir):
    answers = json.loads((reference_dir / "cases" / "whole_law_answers.json").read_text())
    for name, by_policy in answers.items():
        instance = flpbd.read_instance(reference_dir / "cases" / "bench" / f"{name}.json", scenario_count="all")
        assert "take the place of its own 50 scenarios" in instance.notices[0]
        for policy, answer in by_policy.items():
            result = solve(instance, policy)
            assert result.status == "optimal"
            assert answer["bound"] * (1 - 1e-6) <= result.objective <= answer["objective"] * (1 + 1e-6)


@pytest.mark.parametrize("strength", ["0.1", "0.5", "0.9"])
def test_the_known_optima_under_a_shock(reference_dir, strength):
    answers = json.loads((reference_dir / "cases" / "shock_answers.json").read_text())
    law = {"name": "shock", "strength": float(strength)}
    for index, (name, by_strength) in enumerate(answers.items()):
        path = reference_dir / "cases" / "bench" / f"{name}.json"
        instance = flpbd.read_instance(path, correlation=law, scenario_count="all")
        for policy, answer in by_strength.get(strength, {}).items():
            plan = flpbd.Plan(answer["open"], answer["assignment"])
            assert flpbd.evaluate(instance, plan, policy).total == pytest.approx(answer["objective"], rel=1e-7)
            if policy == POLICIES[index % 3]:
                result = solve(instance, policy)
                assert (result.status, result.objective) == ("optimal", pytest.approx(answer["objective"], rel=1e-6))


def test_a_shock_that_cannot_be_integrated_well_enough_gives_no_proof(monkeypatch):
    instance = flpbd.generate(3, 9, correlation={"name": "shock", "strength": 0.8}, scenario_count="all")
    optimum = solve(instance, "cd_co").objective
    monkeypatch.setattr(quadrature, "most_nodes", lambda _: 8)
    result = solve(instance, "cd_co", parameters=PAST_THE_RELAXATION)
    assert result.status == "feasible"
    assert "could be integrated only to" in result.message
    assert result.bound <= optimum <= result.objective


@pytest.mark.parametrize("strength", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("penalty", [1e3, 1e12])
def test_the_methods_cost_any_column_far_more_precisely_than_a_proof_needs(strength, penalty):
    random = np.random.RandomState(0)
    for capacity, chances in ((1, 10 ** random.uniform(-6, -1, 60)), (12, random.uniform(0, 1, 60))):
        instance = flpbd.generate(2, 60).replace(min_assigned=0, capacity=capacity, outsourcing_cost=penalty)
        instance = instance.replace(demand_probability=chances, shock_strength=strength, scenarios="all")
        queues = build_queues(instance, flpbd.Policy.CD_CO)
        for size in (capacity + 1, 30, 60):
            members, loads = random.permutation(60) < size, new_loads(queues)
            cost = load_set(queues, loads, 0, members) + load_set(queues, loads, 1, ~members)
            assert cost == pytest.approx(
                flpbd.evaluate(instance, flpbd.Plan([0, 1], 1 - members), "cd_co").total, rel=2e-8
            )


@pytest.mark.parametrize(
    ("policy", "method", "subject"),
    [
        ("ro", "auto", "policy ro"),
        ("ro", "heuristic", "policy ro"),
        ("fo", "paper", "method paper"),
        ("fo", "wait_and_see", "method wait_and_see"),
        ("ro", lambda problem: problem.good_plan, "policy ro"),
    ],
)
def test_what_has_no_exact_form_says_so(policy, method, subject):
    with pytest.raises(InputError, match=f"{subject} has no exact form.*intervals"):
        solve(flpbd.generate(2, 4, scenario_count="all"), policy, method)


def test_spatial_demand_has_no_exact_form():
    with pytest.raises(InputError, match="Spatial demand has no exact form"):
        flpbd.generate(2, 4, scenario_count="all", correlation="spatial")


def test_a_users_method_gets_the_whole_law():
    instance = flpbd.generate(3, 8, scenario_count="all")
    result = solve(
        instance, "od_co", lambda problem: problem.good_plan if problem.instance.scenarios == "all" else None
    )
    assert result.objective == flpbd.evaluate(instance, result.plan, "od_co").total


def test_a_file_keeps_the_whole_law(tmp_path):
    flpbd.write_instance(flpbd.generate(2, 4, scenario_count="all"), path := tmp_path / "exact.json")
    document, read = json.loads(path.read_text()), flpbd.read_instance(path)
    assert (document["scenarios"], document["format_version"], read.scenarios, read.notices) == ("all", 2, "all", ())
    del document["demand_probability"]
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"exact\.json.*demand_probability"):
        flpbd.read_instance(path)

import math
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from benchmarks.shapes import CASES as BENCHMARK_CASES
from flpbd import Policy, Scenario, Status, evaluate, read_instance, solve
from flpbd.analysis.sampled_cost import scenario_costs
from flpbd.engines.scip import Scip
from flpbd.solving import search_run
from tests import aimed, differential
from tests.enumeration import optimum_by_enumeration
from tests.extremes import bad_plan, extreme_instance
from tests.oracle import POLICIES, brute_force, changed, contested_instance, irregular_instance
from tests.paths import PAST_THE_RELAXATION, without_plan_search
from tests.random_rules import random_rules

CASES = Path(__file__).parents[2] / "cases" / "extreme"
# Seeds on which 0.1.0, or SCIP with its default settings, gave a false bound.
ONCE_FALSE = (17, 18, 70, 78, 142, 203, 232, 307, 345)
ONCE_FAULTY = (788, 1585, 3143, 3301, 3367, 3556)  # with their rules and parameters


@pytest.mark.parametrize(
    "seeds",
    [[*range(15), *ONCE_FAULTY], ONCE_FALSE, pytest.param(range(15, 60), marks=pytest.mark.long)],
    ids=["first", "once false", "more"],
)
def test_every_exact_method_against_brute_force_and_the_others(seeds):
    solves = [solve for seed in seeds for solve in differential.run_seed(seed, plain=seeds is ONCE_FALSE)]
    assert [(s.seed, s.policy, s.method, s.outcome, s.error) for s in solves if s.outcome in differential.FAULTS] == []
    assert differential.proven_share(Counter(solve.outcome for solve in solves)) >= 0.99


@pytest.mark.parametrize("policy", POLICIES)
def test_the_enumeration_agrees_with_the_evaluator(policy):
    for instance in map(irregular_instance, range(20)):
        for rules in ({}, random_rules(instance, instance.name)):
            expected = brute_force(instance.with_rules(**rules), policy)
            assert optimum_by_enumeration(instance, policy, **rules) == (
                expected and pytest.approx(expected, rel=1e-12)
            )


@pytest.mark.parametrize(
    ("case", "policy", "optimum"),
    [
        ("benders_wrong_optimal", "ro", 460.5003),
        ("benders_wrong_optimal_enumerated", "ro", 91.648),
        ("benders_error_bound", "ro", 344.00),
        ("auto_wrong_optimal_od_co", "od_co", 1987.600),
        ("auto_error_fo", "fo", None),
        ("paper_error_minimal", "fo", 11.001),
    ],
)
def test_rare_scenarios_with_prohibitive_costs(case, policy, optimum, capfd):
    instance = read_instance(CASES / f"{case}.json")
    results = [solve(instance, policy, method) for method in ("auto", *differential.METHODS[policy])]
    for result in results:
        assert result.status is Status.OPTIMAL
        assert result.objective == pytest.approx(optimum or results[0].objective, rel=1e-5)
        assert result.bound <= min(other.objective for other in results)
    assert capfd.readouterr() == ("", "")


def test_an_easier_proof_that_gains_only_rounding_is_not_repeated_for_ever():
    assert {solve.outcome for solve in differential.run_aimed(34)} <= {"proven", "hurried"}


@pytest.mark.parametrize("fault", aimed.SEEDED_FAULTS)
def test_the_differential_test_catches_a_seeded_fault(fault):
    with aimed.SEEDED_FAULTS[fault]():
        assert any(solve.outcome == "false node" for seed in range(60) for solve in differential.run_aimed(seed))


def test_a_node_that_is_closed_too_soon_keeps_its_own_bound(monkeypatch):
    optima = {instance: solve(instance, "ro").objective for instance in map(contested_instance, range(6))}
    monkeypatch.setattr("flpbd.bounds.node.PRUNING_GAP", 0.5)
    with without_plan_search():
        results = [(solve(instance, "ro", parameters=PAST_THE_RELAXATION), best) for instance, best in optima.items()]
    missed = [(result, optimum) for result, optimum in results if result.objective > optimum * 1.001]
    assert missed
    for result, optimum in missed:
        assert (result.status, 0 < result.bound <= optimum) == (Status.FEASIBLE, True)
        assert "defeat a proof by benders" in result.message


def test_a_plan_far_below_the_first_does_not_cost_the_tree():
    instance, bounds = read_instance(BENCHMARK_CASES / "fo" / "dear_5x40.json"), []
    with mock.patch.object(search_run, "Tree", wraps=search_run.Tree) as new_tree:
        solve(instance, "fo", work_limit=1, on_progress=lambda so_far: bounds.append(so_far.bound))
    assert bounds == sorted(bounds)
    assert 0 < max(call.kwargs["count"] for call in new_tree.call_args_list) <= 1  # only ever at the root


def test_an_error_inside_scip_leaves_the_plan_and_prints_nothing(monkeypatch, capfd):
    class Failing:
        def __init__(self, model):
            self.model = model

        def __getattr__(self, name):
            return getattr(self.model, name)

        def optimize(self):
            self.model.setIntParam("lp/threads", -5)  # makes SCIP print an error, and PySCIPOpt raise

    optimize = Scip.optimize
    monkeypatch.setattr(Scip, "optimize", lambda scip: setattr(scip, "model", Failing(scip.model)) or optimize(scip))
    result = solve(contested_instance(0), "ro", "paper", parameters=PAST_THE_RELAXATION)
    assert (result.status, result.bound < result.objective) == (Status.FEASIBLE, True)
    assert "lp/threads" in result.message
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("policy", "method"), [("fo", "branch_and_price"), ("ro", "benders"), ("ro", "split")])
def test_a_failure_in_any_report_comes_out_as_itself(policy, method, capfd):
    instance, reports = contested_instance(1), []
    run = partial(solve, instance, policy, method, parameters=PAST_THE_RELAXATION)
    run(on_progress=reports.append)
    for last in range(len(reports)):
        allowed = iter(range(last))
        with pytest.raises(ZeroDivisionError):
            run(on_progress=lambda _, allowed=allowed: next(allowed, None) is None and 1 / 0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("policy", POLICIES)
def test_costs_too_small_to_scale_get_a_true_answer(policy):
    instance = irregular_instance(3, m=3, n=4, scale=1e-300)
    result, optimum = solve(instance, policy), brute_force(instance, policy)
    assert result.bound <= optimum * (1 + 1e-12) <= result.objective * (1 + 1e-9)
    assert result.status is Status.FEASIBLE or math.isclose(result.objective, optimum, rel_tol=1e-6)


@pytest.mark.parametrize("policy", Policy)
def test_sampled_costs_keep_small_costs_beside_huge_ones(policy):
    for seed in range(40):
        instance = extreme_instance(seed)
        if (plan := bad_plan(instance, seed)) is None:
            continue
        everyone = changed(instance, scenarios=[Scenario(1, range(instance.n_customers))])
        if policy is Policy.OD_CO:  # with no room, the order of calls plays no part
            everyone = changed(everyone, capacity=[0] * instance.n_facilities)
        calling = np.ones((1, instance.n_customers), dtype=bool)
        cost = evaluate(everyone, plan, policy)
        expected = cost.service + cost.outsourcing + cost.reassignment
        assert scenario_costs(everyone, plan, policy, calling, calling / 2) == pytest.approx(
            [expected], rel=1e-9, abs=0
        )

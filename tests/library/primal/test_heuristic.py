import numpy as np
import pytest

from flpbd import Status, solve
from tests.library.solving.test_methods import SMALL
from tests.oracle import POLICIES, brute_force, contested_instance
from tests.random_rules import keeps_rules, random_rules


@pytest.mark.parametrize("policy", POLICIES)
def test_the_heuristic_gives_a_good_plan_and_claims_no_proof(policy):
    excess = []
    for seed in range(15):
        instance = contested_instance(seed)
        result, optimum = solve(instance, policy, "heuristic"), solve(instance, policy).objective
        assert (result.status, result.bound <= optimum) == (Status.FEASIBLE, True)
        excess.append(result.objective / optimum - 1)
    assert -1e-9 <= np.mean(excess) < 0.01


@pytest.mark.parametrize("policy", POLICIES)
def test_the_heuristic_copes_with_irregular_instances(policy):
    for instance in SMALL:
        result, optimum = solve(instance, policy, "heuristic"), brute_force(instance, policy)
        assert result.status is Status.INFEASIBLE if optimum is None else result.objective >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_heuristic_keeps_the_rules_and_stays_good(policy):
    excess = []
    for seed in range(40):
        instance = contested_instance(seed, m=6, n=12)
        rules = random_rules(instance, seed)
        result, exact = solve(instance, policy, "heuristic", **rules), solve(instance, policy, **rules)
        assert (result.status is Status.INFEASIBLE) == (exact.status is Status.INFEASIBLE)
        if exact.plan:
            assert keeps_rules(instance, rules, result.plan.open, result.plan.assignment)
            assert result.bound <= exact.objective
            excess.append(result.objective / exact.objective - 1)
    assert -1e-9 <= np.mean(excess) < 0.01

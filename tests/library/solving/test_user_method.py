import sys
import time

import pytest

from flpbd import Claim, Plan, SolveError, evaluate, solve
from tests.oracle import POLICIES, all_plans, brute_force, changed, contested_instance

INSTANCE = changed(contested_instance(0, m=2, n=5), min_assigned=[1, 1])


def ranked(policy):
    return sorted(all_plans(INSTANCE), key=lambda plan: evaluate(INSTANCE, plan, policy).total)


BEST, WORST = ranked("fo")[0], ranked("fo")[-1]
LEAST, MOST = (evaluate(INSTANCE, plan, "fo").total for plan in (BEST, WORST))


@pytest.mark.parametrize("policy", POLICIES)
def test_an_exact_method_of_your_own(policy):
    def enumeration(problem):
        plan = ranked(problem.policy)[0]
        return Claim(status="optimal", plan=plan, bound=evaluate(problem.instance, plan, problem.policy).total)

    result = solve(INSTANCE, policy, enumeration)
    assert (result.status, result.algorithm) == ("optimal", "enumeration")
    assert result.objective == brute_force(INSTANCE, policy)


def test_a_heuristic_is_credited_with_its_own_plan():
    result = solve(INSTANCE, "fo", lambda problem: problem.good_plan and WORST)
    assert (result.status, result.plan, result.objective) == ("feasible", WORST, MOST)
    assert result.bound <= LEAST


def test_the_best_reported_plan_is_kept_and_the_limit_is_the_status():
    def patient(problem):
        problem.report(BEST)
        while problem.seconds_left:
            time.process_time()
        return WORST

    result = solve(INSTANCE, "fo", patient, time_limit=0.05)
    assert (result.status, result.plan) == ("time_limit", BEST)


def cheapen(problem):
    problem.instance.setup_cost = 0 * problem.instance.setup_cost
    return Claim(plan=BEST, objective=evaluate(problem.instance, BEST, "fo").total)


def hide_a_false_bound(problem):
    with pytest.raises(SolveError):
        problem.report(Claim(bound=MOST))
    return BEST


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda _: Claim(plan=WORST, objective=LEAST), "but its plan costs"),
        (lambda _: Claim(status="optimal", plan=WORST), "bound"),
        (lambda _: Claim(status="optimal", plan=WORST, bound=MOST), "the heuristic's plan costs"),
        (lambda _: Claim(status="infeasible"), "infeasible"),
        (lambda _: Claim(plan=BEST, bound=float("nan")), "bound is nan"),
        (lambda _: Claim(), "without a plan"),
        (lambda _: Plan((0,), (1,) * 5), "not open"),
        (lambda _: None, "Give a flpbd.Plan"),
        (lambda _: 1 / 0, "raised ZeroDivisionError"),
        (lambda _: sys.exit(0), "raised SystemExit"),
        (cheapen, "but its plan costs"),
        (hide_a_false_bound, "claimed the bound"),
    ],
)
def test_nothing_is_taken_on_trust(method, cause):
    with pytest.raises(SolveError, match=cause):
        solve(INSTANCE, "fo", method)

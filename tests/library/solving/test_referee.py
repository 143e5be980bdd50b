from dataclasses import replace

import pytest

from flpbd import Plan, SolveError, Status, solve
from flpbd.bounds.columns.generation import Generation
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.recourse.transport import solve_transport
from flpbd.solving.built_in_method import FORMULATIONS
from tests.library.solving.test_methods import assert_optimum
from tests.paths import PAST_THE_RELAXATION, without_plan_search

INSTANCE = generate_instance(Design(n_facilities=4, n_customers=9), scenario_count=6)


@pytest.mark.parametrize(
    ("distort", "cause"),
    [
        (lambda claim: replace(claim, objective=claim.objective * 0.9999), "but its plan costs"),
        (lambda claim: replace(claim, objective=claim.objective * 1.0001), "but its plan costs"),
        (lambda claim: replace(claim, objective=float("nan")), "but its plan costs"),
        (lambda claim: replace(claim, bound=claim.objective * 1.0001), "claimed the bound"),
        (lambda claim: replace(claim, bound=float("nan")), "claimed the bound"),
        (lambda claim: replace(claim, plan=Plan((0,), (1,) * 9)), "infeasible plan"),
        (lambda claim: replace(claim, status=Status.INFEASIBLE), "has a feasible plan"),
    ],
)
def test_a_false_claim_is_an_error(monkeypatch, distort, cause):
    honest = FORMULATIONS["paper"]
    monkeypatch.setitem(FORMULATIONS, "paper", lambda problem: distort(honest(replace(problem, report=id))))
    with pytest.raises(SolveError, match=cause):
        solve(INSTANCE, "fo", "paper", parameters=PAST_THE_RELAXATION)


def test_a_search_that_miscounts_a_plan_is_an_error(monkeypatch):
    monkeypatch.setattr(
        "flpbd.primal.reassignment_search.solve_transport", lambda *given: 0.99 * solve_transport(*given)
    )
    with pytest.raises(SolveError, match="but its plan costs"):
        solve(INSTANCE, "ro", parameters=PAST_THE_RELAXATION)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_the_search_reaches_the_caller(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(Generation, "run", fail)
    with pytest.raises(error):
        solve(INSTANCE, "fo", parameters=PAST_THE_RELAXATION)


def test_a_local_search_that_misses_columns_costs_only_work(monkeypatch):
    optimum = solve(INSTANCE, "fo", "paper").objective
    monkeypatch.setattr(Generation, "_price", lambda *_: False)
    with without_plan_search():
        assert_optimum(solve(INSTANCE, "fo", parameters=PAST_THE_RELAXATION), optimum)


def test_a_search_that_ends_with_a_weak_bound_is_not_optimal(monkeypatch):
    honest = FORMULATIONS["paper"]

    def weak(problem):
        claim = honest(replace(problem, report=id))
        return replace(claim, bound=claim.bound * 0.9999)

    monkeypatch.setitem(FORMULATIONS, "paper", weak)
    result = solve(INSTANCE, "fo", "paper", parameters=PAST_THE_RELAXATION)
    assert (result.status, result.gap) == (Status.FEASIBLE, pytest.approx(0.01, rel=0.01))

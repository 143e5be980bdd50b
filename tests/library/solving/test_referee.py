from dataclasses import replace

import pytest

from flpbd import Plan, SolveError, Status, solve
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.methods.branch_and_price import method, pricing
from tests.paths import PAST_THE_RELAXATION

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
    honest = method.branch_and_price
    monkeypatch.setattr(method, "branch_and_price", lambda problem: distort(honest(replace(problem, report=id))))
    with pytest.raises(SolveError, match=cause):
        solve(INSTANCE, "fo", parameters=PAST_THE_RELAXATION)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_a_callback_reaches_the_caller(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(pricing.Pricing, "quick", fail)
    with pytest.raises(error):
        solve(INSTANCE, "fo", parameters=PAST_THE_RELAXATION)


def test_pricing_that_stops_short_proves_nothing(monkeypatch):
    monkeypatch.setattr(pricing.Pricing, "quick", lambda *_: False)
    monkeypatch.setattr(pricing.Pricing, "_thresholds", lambda self, duals, openings: duals.facility - 1e9)
    small = generate_instance(Design(n_facilities=3, n_customers=6), scenario_count=6)  # nothing prunes its tree
    result = solve(small, "fo", parameters=PAST_THE_RELAXATION)
    assert (result.status, result.gap > 1) == (Status.FEASIBLE, True)
    assert "defeat a proof" in result.message


def test_a_search_that_ends_with_a_weak_bound_is_not_optimal(monkeypatch):
    honest = method.branch_and_price

    def weak(problem):
        claim = honest(replace(problem, report=id))
        return replace(claim, bound=claim.bound * 0.9999)

    monkeypatch.setattr(method, "branch_and_price", weak)
    result = solve(INSTANCE, "fo", parameters=PAST_THE_RELAXATION)
    assert (result.status, result.gap) == (Status.FEASIBLE, pytest.approx(0.01, rel=0.01))

from pathlib import Path

import numpy as np
import pytest

import flpbd
from flpbd import Regime, Scenario, resample
from tests.oracle import changed

HISTORIES = Path(__file__).parents[2] / "cases" / "history"
N = 60
BASE = flpbd.generate(3, N, scenario_count="all").replace(demand_probability=np.linspace(0.05, 0.25, N))
P, IS_NORTH = BASE.demand_probability, np.arange(N) % 2 == 0


def fitted(truth, days=365, seed=0):
    history = resample(truth, "given", scenario_count=days, scenario_seed=seed)
    return history, resample(history, "fitted", scenario_count="all")


@pytest.mark.parametrize("strength", [0, 0.1, 0.5])
def test_a_shock_is_found_with_its_strength_and_better_probabilities_than_the_frequencies(strength):
    pairs = [fitted(BASE.replace(shock_strength=strength), 200, seed) for seed in range(6)]
    assert [law.regimes for _, law in pairs] == [None] * 6
    assert np.mean([law.shock_strength or 0 for _, law in pairs]) == pytest.approx(strength, rel=0.15, abs=0.003)
    raw, shrunk = np.mean([[np.abs(each.call_frequency - P).mean() for each in pair] for pair in pairs], axis=0)
    assert shrunk < raw
    assert all(law.call_frequency.sum() == pytest.approx(days.call_frequency.sum()) for days, law in pairs)


@pytest.mark.parametrize(
    "regimes",
    [
        [Regime(2 / 7, P / 10), Regime(5 / 7, 1.3 * P)],
        [Regime(0.1, np.where(IS_NORTH, 0.7, P)), Regime(0.9, P)],
        [Regime(0.4, np.where(IS_NORTH, 2 * P, P / 4)), Regime(0.6, np.where(IS_NORTH, P / 4, 2 * P))],
    ],
    ids=["weekends", "storms in the north", "the same totals from other customers"],
)
def test_regimes_are_found_where_there_are_some(regimes):
    law = fitted(BASE.replace(regimes=regimes))[1]
    for found, true in zip(sorted(law.regimes, key=lambda each: each.probability), regimes, strict=True):
        assert found.probability == pytest.approx(true.probability, abs=0.06)
        assert np.abs(found.demand_probability - true.demand_probability).mean() < 0.06
    assert "calls in 2 regimes" in law.fitted_law
    assert law.fitted_law.endswith("That is within chance.")


def test_a_poor_match_with_the_totals_is_said():
    random = np.random.RandomState(0)
    rota = changed(BASE, scenarios=[Scenario(1 / 200, random.permutation(N)[:10]) for _ in range(200)])
    said = resample(rota, "fitted").fitted_law
    assert "the mean is 10.0 and 10.0, the standard deviation 0.0 and 2.9" in said
    assert "more than chance" in said


@pytest.mark.parametrize("calls", [[[]] * 100, [[0]] * 100, [[0, 1]], [[], list(range(N))] * 40])
def test_a_history_with_no_noise_is_its_own_law(calls):
    history = changed(BASE, scenarios=[Scenario(1 / len(calls), each) for each in calls])
    plan, law = flpbd.solve(history, "fo").plan, resample(history, "fitted", scenario_count="all")
    assert flpbd.evaluate(law, plan, "fo").total == pytest.approx(flpbd.evaluate(history, plan, "fo").total, rel=1e-5)


def test_the_laws_of_known_histories_never_change():
    """Sweeps do not store them."""
    laws = [
        flpbd.read_instance(path, correlation="fitted", scenario_count="all") for path in sorted(HISTORIES.iterdir())
    ]
    assert [law.shock_strength for law in laws] == [None, None, 0.121, 0.152]
    assert laws[2].demand_probability[0] == pytest.approx(0.07352156, abs=2e-8)


@pytest.mark.parametrize("policy", ["fo", "ro"])
def test_a_plan_that_fits_the_noise_says_so_first(policy):
    truth = flpbd.generate(6, 30, scenario_count="all").replace(demand_probability=0.1, capacity=1, min_assigned=0)
    truth = truth.replace(outsourcing_cost=50_000, external_cost=50_000)
    history = changed(resample(truth, "independent", scenario_count=12), demand_probability=None)
    result = flpbd.solve(history, policy, "heuristic")
    found, law = result.to_dict(), resample(history, "fitted", scenario_count="all" if policy == "fo" else 5000)
    assert found["fitted_cost"] == pytest.approx(
        flpbd.evaluate(law, result.plan, policy).total, rel=0.15 * (policy == "ro")
    )
    assert result.summary().splitlines()[2].startswith("Warning: expect this plan to cost about")
    assert f'"fitted", scenario_count={2000 if policy == "ro" else chr(34) + "all" + chr(34)}' in result.summary()
    assert found["warning"] == result.summary().splitlines()[2]

    weighted = [Scenario((1 + day % 2) / 18, each.calls) for day, each in enumerate(history.scenarios)]
    for own_law in (changed(history, scenarios=weighted), resample(truth, "independent", scenario_count=12)):
        found = flpbd.solve(own_law, policy, "heuristic").to_dict()
        assert (found["warning"], found["fitted_cost"], found["fitted_law"]) == (None, None, None)

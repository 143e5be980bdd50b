import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import flpbd
from flpbd import Instance, Plan, QueuePolicy, Scenario
from flpbd.analysis.bad_days import bad_days, tail
from flpbd.analysis.plan_figures import plan_figures, todays_figures
from tests.manual import ROOT
from tests.oracle import irregular_instance
from tests.whole_law import written_out

PLANNER = ROOT / "examples" / "planner" / "lifts.xlsx"


def by_definition(costs, weights):
    """In exact arithmetic: the mean of the dearest twentieth, and the least cost with 95% at or below it."""
    pairs = [(cost, Fraction(weight, sum(weights))) for cost, weight in zip(costs, weights, strict=True)]
    quantile = min(cost for cost, _ in pairs if sum(p for other, p in pairs if other <= cost) >= Fraction(19, 20))
    left, total = Fraction(1, 20), 0
    for cost, chance in sorted(pairs, reverse=True):
        total, left = total + cost * min(chance, left), left - min(chance, left)
    return {"quantile_95": quantile, "cvar_95": float(20 * total)}


@pytest.mark.parametrize("count", [1, 2, 19, 20, 21, 40, 100, 360])
def test_the_tail_is_that_of_the_definition(count):
    rng = np.random.default_rng(count)
    for weights in ([1] * count, [1, *rng.integers(0, 4, count - 1).tolist()]):
        for costs in (rng.permutation(count).tolist(), rng.integers(0, 4, count).tolist()):
            given = np.array(weights) / sum(weights)
            assert tail(np.array(costs, float), given) == pytest.approx(by_definition(costs, weights))


def test_probabilities_that_were_rounded_give_the_same_percentile():
    assert tail(np.arange(60.0), np.full(60, 0.016667))["quantile_95"] == 56


def test_against_values_worked_out_by_hand():
    days = [Scenario(0.9, []), Scenario(0.07, [0]), Scenario(0.03, [1, 0]), Scenario(0, [0, 1, 2])]
    prices = {"outsourcing_cost": 50, "external_cost": 40, "reassignment_cost": 1}
    instance = Instance(setup_cost=100, min_assigned=0, capacity=1, service_cost=[[2, 5, 9]], scenarios=days, **prices)
    for policy, worst in {"fo": 157, "cd_co": 152, "od_co": 155, "ro": 142}.items():
        result = flpbd.solve(instance, policy).to_dict()
        assert (result["quantile_95"], result["cvar_95"]) == pytest.approx((102, 0.6 * worst + 0.4 * 102))
        assert result["facilities"][0]["overflow_probability"] == pytest.approx(0.03)


@pytest.mark.parametrize("law", [{}, {"regimes": [flpbd.Regime(0.9, [0.2] * 4), flpbd.Regime(0.1, [0.9] * 4)]}])
def test_a_sample_of_a_law_is_near_its_exact_tail(law):
    instance = irregular_instance(3, m=2, n=4).replace(min_assigned=0, capacity=1, demand_probability=0.3)
    instance, plan = instance.replace(scenarios="all", **law), Plan((0, 1), (0, 0, 0, 1))
    own = QueuePolicy(name="own", served=instance.service_cost, refused=3 * instance.service_cost)
    for policy in (flpbd.Policy.FO, flpbd.Policy.CD_CO, flpbd.Policy.OD_CO, own):
        exact, sampled = (bad_days(each, plan, policy) for each in (written_out(instance, orders=True), instance))
        assert sampled == pytest.approx(exact, rel=0.02)
        assert sampled == bad_days(instance, plan, policy)


def test_held_out_days_have_their_own_figures_and_a_paired_saving():
    instance = flpbd.read_instance(PLANNER, history={"holdout": 0.1})
    today, plan = flpbd.read_plan(PLANNER.with_name("today.csv"), instance), Plan((0,), (0,) * 150)

    def daily(plan):
        days = (instance.replace(scenarios=[Scenario(1, day.calls)]) for day in instance.held_out.outcomes)
        return np.array([flpbd.evaluate(day, plan, "od_co").total for day in days])

    new, old, policy = daily(plan), daily(today), flpbd.Policy.OD_CO
    figures = plan_figures(instance, plan, policy) | todays_figures(instance, today, plan, policy)
    for prefix, costs in (("holdout_", new), ("today_holdout_", old)):
        expected = by_definition(costs, [1] * len(costs)) | {"cost": costs.mean()}
        assert {name: figures[prefix + name] for name in expected} == pytest.approx(expected)
    interval = stats.ttest_rel(old, new).confidence_interval()
    assert [figures[f"today_holdout_saving_{end}"] for end in ("low", "high")] == pytest.approx(list(interval))
    busy = [len(day.calls) > instance.capacity[0] for day in instance.held_out.outcomes]
    assert figures["holdout_facility_overflow"] == pytest.approx([np.mean(busy), *itertools.repeat(0, 11)])
    assert math.isclose(figures["today_cost"], flpbd.evaluate(instance, today, policy).total)

import random
from dataclasses import astuple

import numpy as np
import pytest

from flpbd import InputError, Plan, Policy, Regime, evaluate, generate, resample
from flpbd.model.evaluator import scenario_parts
from tests.extremes import extreme_instance
from tests.oracle import changed, irregular_instance
from tests.whole_law import as_regimes, on_any_law, written_out


@pytest.mark.parametrize("policy", ["fo", "cd_co", "od_co"])
@pytest.mark.parametrize("draw", [irregular_instance, extreme_instance])
def test_each_part_is_the_mean_over_all_outcomes_and_call_orders(policy, draw):
    small = (each for seed in range(70) if (each := draw(seed)).n_customers <= 5)
    for seed, sampled in enumerate(small):
        m, n = sampled.service_cost.shape
        instance = on_any_law(changed(sampled, min_assigned=[0] * m), seed)
        plan = Plan(range(m), random.Random(seed).choices(range(m), [1, 4, 1, 1][:m], k=n))
        enumerated = evaluate(written_out(instance), plan, policy)
        assert astuple(evaluate(instance, plan, policy)) == pytest.approx(
            astuple(enumerated), rel=1e-10, abs=1e-15 * enumerated.total
        )


@pytest.mark.parametrize("policy", ["fo", "cd_co", "od_co"])
@pytest.mark.parametrize("strength", [0.3, 0.99])
def test_long_columns_under_a_shock_cost_what_other_nodes_and_a_simulation_say(policy, strength):
    instance = generate(2, 90, correlation={"name": "shock", "strength": strength}, scenario_count="all")
    plan = Plan([0, 1], np.arange(90) % 3 // 2)
    exact, (weight, chances) = evaluate(instance, plan, policy).total, as_regimes(instance)
    parts = [np.array_split(each, 4) for each in (weight, chances)]  # since an instance holds 1,000 regimes
    total = 0
    for share, own in zip(*parts, strict=True):
        regimes = [Regime(*each) for each in zip(share / share.sum(), own, strict=True)]
        total += share.sum() * evaluate(changed(instance, regimes=regimes, shock_strength=None), plan, policy).total
    assert exact == pytest.approx(total, rel=1e-7 if strength > 0.9 else 1e-12)
    sample = resample(instance, {"name": "shock", "strength": strength}, scenario_count=4000)
    costs = [sum(scenario_parts(sample, plan, Policy(policy), each.calls)) for each in sample.scenarios]
    assert abs(instance.setup_cost.sum() + np.mean(costs) - exact) < 3.5 * np.std(costs) / len(costs) ** 0.5


def test_reassignment_is_refused_with_a_way_out():
    instance = on_any_law(changed(irregular_instance(0, 1, 3), min_assigned=[0]), 0)
    with pytest.raises(InputError, match=r"policy ro has no exact form.*scenarios\.seed"):
        evaluate(instance, Plan([0], [0, 0, 0]), "ro")


def test_the_whole_law_needs_probabilities():
    with pytest.raises(InputError, match="demand_probability"):
        changed(irregular_instance(0), scenarios="all")

import random
from dataclasses import astuple

import pytest

from flpbd import InputError, Plan, evaluate
from tests.extremes import extreme_instance
from tests.oracle import changed, irregular_instance
from tests.whole_law import on_whole_law, written_out


@pytest.mark.parametrize("policy", ["fo", "cd_co", "od_co"])
@pytest.mark.parametrize("draw", [irregular_instance, extreme_instance])
def test_each_part_is_the_mean_over_all_outcomes_and_call_orders(policy, draw):
    small = (each for seed in range(70) if (each := draw(seed)).n_customers <= 5)
    for seed, sampled in enumerate(small):
        m, n = sampled.service_cost.shape
        instance = on_whole_law(changed(sampled, min_assigned=[0] * m), seed)
        plan = Plan(range(m), random.Random(seed).choices(range(m), [1, 4, 1, 1][:m], k=n))
        enumerated = evaluate(written_out(instance), plan, policy)
        assert astuple(evaluate(instance, plan, policy)) == pytest.approx(astuple(enumerated), rel=1e-12, abs=0)


def test_reassignment_is_refused_with_a_way_out():
    instance = on_whole_law(changed(irregular_instance(0, 1, 3), min_assigned=[0]), 0)
    with pytest.raises(InputError, match=r"policy ro has no exact form.*scenarios\.seed"):
        evaluate(instance, Plan([0], [0, 0, 0]), "ro")


def test_the_whole_law_needs_probabilities():
    with pytest.raises(InputError, match="demand_probability"):
        changed(irregular_instance(0), scenarios="all")

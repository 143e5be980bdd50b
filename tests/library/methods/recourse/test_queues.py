import numpy as np
import pytest

from flpbd import Plan, evaluate
from flpbd.methods.recourse.queues import build_queues, cost_and_flips
from flpbd.model.policy import SEPARABLE_POLICIES
from tests.oracle import changed, irregular_instance


def column_cost(queues, members):
    return cost_and_flips(queues, 0, members, np.empty(len(members)))


@pytest.mark.parametrize("policy", SEPARABLE_POLICIES)
def test_column_costs_and_flips_match_the_evaluator(policy):
    for seed in range(40):
        instance = changed(irregular_instance(seed, m=2, n=7), min_assigned=[0, 0])
        queues, members = build_queues(instance, policy), np.random.RandomState(seed).rand(7) < 0.6
        flips = np.empty(7)
        cost = cost_and_flips(queues, 0, members, flips)
        whole = evaluate(instance, Plan((0, 1), np.where(members, 0, 1)), policy).total
        assert cost + cost_and_flips(queues, 1, ~members, np.empty(7)) == pytest.approx(whole)
        assert cost + flips == pytest.approx([column_cost(queues, members ^ one) for one in np.eye(7, dtype=bool)])

import numba
import numpy as np
import pytest

from flpbd import Plan, evaluate
from flpbd.recourse.loads import joining, leaving, load_set, new_loads
from flpbd.recourse.queues import build_queues
from tests.oracle import changed, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for
from tests.whole_law import on_any_law


def column_cost(queues, members):
    return load_set(queues, new_loads(queues), 0, members)


@numba.njit
def flipping(queues, loads, j, is_member):
    return leaving(queues, loads, 0, j) if is_member else joining(queues, loads, 0, j, -1)


@numba.njit
def swapping(queues, loads, joiner, leaver):
    return leaving(queues, loads, 0, leaver) + joining(queues, loads, 0, joiner, leaver)


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
@pytest.mark.parametrize(
    ("n", "scenarios", "seeds"), [(7, 5, 40), (9, 150, 9), (140, 3, 4), (8, "all", 60), (50, "all", 12)]
)
def test_costs_flips_and_swaps_match_the_evaluator(policy, n, scenarios, seeds):
    one = np.eye(n, dtype=bool)
    for seed in range(seeds):
        capacity = [seed % 4 * (1 + n // 12), 2]
        instance = irregular_instance(seed, 2, n, None if scenarios == "all" else scenarios)
        instance = changed(instance, min_assigned=[0, 0], capacity=capacity)
        instance = on_any_law(instance, seed) if scenarios == "all" else instance
        own = policy_for(policy, instance, seed)
        queues, members = build_queues(instance, own), np.random.RandomState(seed).rand(n) < 0.6
        loads = new_loads(queues)
        cost = load_set(queues, loads, 0, members)
        flips = np.array([flipping(queues, loads, j, members[j]) for j in range(n)])
        whole = evaluate(instance, Plan((0, 1), np.where(members, 0, 1)), own).total
        assert cost + load_set(queues, loads, 1, ~members) == pytest.approx(whole)
        assert cost + flips == pytest.approx([column_cost(queues, members ^ flip) for flip in one])
        for leaver in members.nonzero()[0][:8]:
            for joiner in (~members).nonzero()[0][:8]:
                swapped = column_cost(queues, members ^ one[leaver] ^ one[joiner])
                assert cost + swapping(queues, loads, joiner, leaver) == pytest.approx(swapped)

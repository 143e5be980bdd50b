import itertools
import math
from functools import partial

import numpy as np
import pytest

from flpbd.methods.branch_and_price.exact_pricing import ExactPricing
from flpbd.methods.branch_and_price.facility_bounds import raise_bounds
from flpbd.methods.branch_and_price.parameters import PricingParameters
from flpbd.methods.recourse.loads import load_set, new_loads
from flpbd.methods.recourse.queues import FREE, IN, OUT, build_queues
from tests.library.methods.recourse.test_loads import column_cost
from tests.oracle import changed, contested_instance, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for


def search(instance, queues, duals, state, cutoff, nodes=10**9):
    pricing = ExactPricing(queues, instance.allowed.min_assigned, PricingParameters())
    return pricing.cheapest_column(0, duals, state, cutoff, (math.inf, nodes))


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_the_search_finds_the_cheapest_allowed_column(policy):
    n = 10
    sets = np.array(list(itertools.product([False, True], repeat=n)))
    for seed in range(150):
        random = np.random.RandomState(seed)
        instance = irregular_instance(seed, m=1, n=n, scenarios=random.randint(1, 20))
        instance = changed(instance, capacity=[random.randint(5)], min_assigned=[random.choice([0, 0, 1, 3, 6])])
        queues = build_queues(instance, policy_for(policy, instance, seed))
        costs = np.array([column_cost(queues, members) for members in sets])
        penalty = queues.charged[0] - queues.waived[0]
        for _ in range(4):
            duals = queues.base[0] + random.uniform(-0.3, 1.2, n) * penalty * instance.call_frequency
            state = random.choice([FREE, IN, OUT], n, p=[0.84, 0.08, 0.08]).astype(np.int8)
            allowed = sets[:, state == IN].all(1) & ~sets[:, state == OUT].any(1)
            allowed &= sets.sum(1) >= instance.min_assigned[0]
            least = (costs - sets @ duals)[allowed].min(initial=math.inf)
            cutoff = min(least, 1e6) + random.choice([-1, 0.01, 1, 1000])
            assert search(instance, queues, duals, state, cutoff, nodes=2).bound <= least + 1e-8
            value, found, bound, _ = search(instance, queues, duals, state, cutoff)
            assert bound == value
            assert value == pytest.approx(min(least, cutoff), abs=1e-8)
            if least < cutoff:
                assert allowed[(sets == found).all(1)].all()
                assert column_cost(queues, found) - duals @ found == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_a_long_column_is_found_at_once_or_by_bounds_that_rise_to_it(policy):
    n, steps = 17, 0
    sets = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    for seed in range(2):
        instance = changed(contested_instance(seed, m=1, n=n), capacity=[3 + seed], service_cost=[range(1, n + 1)])
        queues, state = build_queues(instance, policy_for(policy, instance, seed)), np.zeros(n, dtype=np.int8)
        duals = queues.base[0] + np.random.RandomState(seed).uniform(0.3, 0.7, n) * 40 * instance.call_frequency
        loads = new_loads(queues)
        values = np.array([load_set(queues, loads, 0, members) for members in sets]) - sets @ duals
        least = values[sets.sum(1) >= instance.min_assigned[0]].min()
        up_to = partial(search, instance, queues, duals, state)
        assert up_to(least + 0.5).value == pytest.approx(least)
        proven = np.array([-duals.sum()])
        for _ in raise_bounds(lambda _, *limits, up_to=up_to: up_to(*limits), {0: least + 5}, proven, (1, 2)):
            assert proven[0] <= least + 1e-8
            steps += 1
        assert proven[0] == pytest.approx(least)
    assert steps > 2

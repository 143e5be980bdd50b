import itertools
import math
from functools import lru_cache

import numpy as np
import pytest

from flpbd.bounds.columns.pricing import on_law
from flpbd.bounds.columns.pricing.on_law import LawPricing
from flpbd.engines.work import Work
from flpbd.recourse.loads import load_set, new_loads
from flpbd.recourse.queues import FREE, IN, OUT, build_queues
from tests.oracle import changed, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for
from tests.whole_law import on_any_law

N = 11


@lru_cache(1)
def random_pricing(seed, policy):
    """Duals at which many customers are in doubt, and the value of every allowed set."""
    random = np.random.RandomState(seed)
    instance = changed(irregular_instance(seed, 1, N), capacity=[random.choice([0, 1, 2, 2, 3, 5, N])])
    instance = on_any_law(instance, seed)
    queues, smallest = build_queues(instance, policy_for(policy, instance, seed)), random.choice([0, 0, 2, 5, 8])
    duals = queues.base[0] + instance.call_frequency * instance.outsourcing_cost[0] * random.uniform(-0.1, 0.6, N)
    state = random.choice([FREE, IN, OUT], N, p=[0.8, 0.1, 0.1]).astype(np.int8)
    loads, choices = new_loads(queues), {FREE: (False, True), IN: (True,), OUT: (False,)}
    values = {
        members: load_set(queues, loads, 0, np.array(members)) - duals @ members
        for members in itertools.product(*(choices[each] for each in state))
        if sum(members) >= smallest
    }
    return queues, np.array([smallest]), duals, state, values


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_the_cheapest_column_is_that_of_enumeration(policy, monkeypatch):
    for seed, cells in itertools.product(range(100), [2**20, 3000, 300]):
        queues, smallest, duals, state, values = random_pricing(seed, policy)
        monkeypatch.setattr(on_law, "_SPARE_CELLS", -(10**6) if cells == 3000 else 0)  # forces finer tables
        monkeypatch.setattr(on_law, "_MOST_CELLS", min(2**23, cells * np.count_nonzero(queues.regimes)))
        pricing, least = LawPricing(queues, smallest, Work()), min(values.values(), default=math.inf)
        for cutoff in (1e6, least + 0.01, least - 0.01) if values else (1e6,):
            found = pricing.cheapest_column(0, duals, state, cutoff, math.inf)
            assert found.is_proven
            assert found.value == pytest.approx(min(least, cutoff), abs=1e-9)
            assert least >= cutoff or values[tuple(found.members)] == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_a_search_that_gives_up_leaves_a_true_bound(policy):
    unfinished = 0
    for seed in range(100):
        queues, smallest, duals, state, values = random_pricing(seed, policy)
        found = LawPricing(queues, smallest, Work()).cheapest_column(0, duals, state, 1e6, 0.0)
        assert found.bound <= min(values.values(), default=math.inf) + 1e-9
        unfinished += not found.is_proven
    assert unfinished > 20

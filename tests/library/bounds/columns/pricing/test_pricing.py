import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.bounds.columns.pricing.on_scenarios import ScenarioPricing
from flpbd.bounds.columns.proof import Prover, new_proof
from flpbd.bounds.domain import Domain
from flpbd.bounds.node import Node
from flpbd.engines.work import Work
from flpbd.recourse.loads import load_set, new_loads
from flpbd.recourse.queues import FREE, IN, OUT, build_queues
from tests.library.recourse.test_loads import column_cost
from tests.oracle import changed, contested_instance, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for


def search(instance, queues, duals, state, cutoff, budget=math.inf):
    pricing = ScenarioPricing(queues, instance.allowed.min_assigned, PricingParameters())
    return pricing.cheapest_column(0, duals, state, cutoff, budget)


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
            assert search(instance, queues, duals, state, cutoff, budget=1e-5).bound <= least + 1e-8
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
    for seed in (4, 5) if policy == "random" else (0, 1):  # other policies are settled at the root
        instance = changed(contested_instance(seed, m=1, n=n), capacity=[3 + seed], service_cost=[range(1, n + 1)])
        work, state = Work(), np.zeros(n, dtype=np.int8)
        queues = build_queues(instance, policy_for(policy, instance, seed), meter=work.meter)
        duals = queues.base[0] + np.random.RandomState(seed).uniform(0.3, 0.7, n) * 40 * instance.call_frequency
        loads = new_loads(queues)
        values = np.array([load_set(queues, loads, 0, members) for members in sets]) - sets @ duals
        least = values[sets.sum(1) >= instance.min_assigned[0]].min()
        assert search(instance, queues, duals, state, least + 0.5).value == pytest.approx(least)
        node, impatient = Node.of(domain := Domain.of(instance.allowed), 0.0), PricingParameters(node_limit=1)
        node.proof, goals = new_proof(duals, domain.pairs, domain.openings.may_open), np.array([least + 5])
        prover = Prover(
            ScenarioPricing(queues, instance.allowed.min_assigned, impatient), np.arange(1), impatient, work
        )
        function = SimpleNamespace(domain=domain, states=state[None], add=lambda *_: None)
        while not prover.prove(node, function, goals, until=work.done):
            assert node.proof.values[0] <= least + 1e-8
            assert node.proof.rise[0] >= 0
            steps += 1
        assert node.proof.values[0] == pytest.approx(least)
    assert steps > 2

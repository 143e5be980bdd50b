import itertools

import numpy as np
import pytest

from flpbd.recourse.loads import load_set
from flpbd.recourse.queues import FREE, IN, OUT, build_queues
from flpbd.recourse.tabu_search import new_tabu, search_set
from tests.library.recourse.test_loads import column_cost
from tests.oracle import changed, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for

N = 8
SETS = np.array(list(itertools.product([False, True], repeat=N)))


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_the_set_is_allowed_has_its_value_and_is_mostly_the_best(policy):
    best = 0
    for seed in range(40):
        random = np.random.RandomState(seed)
        instance = changed(irregular_instance(seed, 1, N, 12), capacity=[seed % 4], min_assigned=[seed % 3])
        queues = build_queues(instance, policy_for(policy, instance, seed))
        duals = queues.base[0] + random.uniform(-0.3, 1, N) * instance.outsourcing_cost[0] * instance.call_frequency
        state = random.permutation([IN, OUT, *[FREE] * (N - 2)]).astype(np.int8)
        allowed = SETS[SETS[:, state == IN].all(1) & ~SETS[:, state == OUT].any(1) & (SETS.sum(1) >= seed % 3)]
        values = {tuple(members.nonzero()[0]): column_cost(queues, members) - duals @ members for members in allowed}
        tabu = new_tabu(queues, instance.allowed.min_assigned)
        load_set(queues, tabu.loads, 0, state == IN)
        value = search_set(queues, tabu, 0, duals, state, 20)
        assert value == pytest.approx(values[tuple(sorted(tabu.loads.members[0, : tabu.loads.size[0]]))])
        best += value == pytest.approx(min(values.values()))
    assert best >= 30

"""The two steps that a pricing node's bound rests on, each alone against all 2ⁿ sets."""

import itertools

import numpy as np
import pytest

from flpbd import Plan, QueuePolicy, evaluate
from flpbd.bounds.columns.pricing.capacity_duals import charge_duals, improve_duals, new_table
from flpbd.bounds.columns.pricing.dual_ascent import ascend, start_multipliers, step_multipliers
from flpbd.bounds.columns.pricing.on_scenarios import cheapest_choice
from flpbd.bounds.columns.pricing.subproblem import copy_down, load_root, new_stack, reduce
from flpbd.recourse.queues import FREE, IN, OUT, build_queues
from tests.oracle import changed, irregular_instance
from tests.random_policies import QUEUE_POLICIES, policy_for

N = 7
SETS = np.array(list(itertools.product([False, True], repeat=N)))


def obeying(state):
    return SETS[:, state == IN].all(1) & ~SETS[:, state == OUT].any(1)


class Case:
    """Facility 0 is priced. Facility 1 takes the other customers for nothing, so the evaluator can cost a set."""

    def __init__(self, seed, policy):
        self.random = random = np.random.RandomState(seed)
        instance = irregular_instance(seed, m=2, n=N, scenarios=random.randint(1, 9))
        instance = changed(
            instance,
            setup_cost=[0, 0],
            min_assigned=[0, 0],
            capacity=[random.randint(4), N],
            service_cost=[instance.service_cost[0], [0] * N],
        )
        own = QueuePolicy.of(policy_for(policy, instance, seed), instance)
        policy = QueuePolicy(name="own", served=own.served * [[1], [0]], refused=own.refused, rank=own.rank)
        queues = build_queues(instance, policy)
        duals = queues.base[0] + random.uniform(-0.3, 1, N) * instance.outsourcing_cost[0] * instance.call_frequency
        costs = [evaluate(instance, Plan((0, 1), np.where(members, 0, 1)), policy).total for members in SETS]
        self.values = np.array(costs) - SETS @ duals
        self.per_call = queues.charged[0] - queues.waived[0]
        self.stack, self.any_order = new_stack(queues), bool(queues.is_best_order[0] and not queues.rank[0].any())
        load_root(self.stack, queues, 0, duals, np.zeros(N, dtype=np.int8), queues.rank[0].argsort())
        self.table = new_table(*queues.turn.shape)

    def reduced_nodes(self):
        """From the root down, with one more customer decided at each depth."""
        least, most = np.empty(N), np.empty(N)
        for depth, customer in enumerate(self.random.permutation(N)):
            reduce(self.stack, depth, self.any_order, least, most)
            yield depth, self.stack.state[depth], least, most
            assert copy_down(self.stack, depth)
            self.stack.state[depth + 1, customer] = self.random.choice([IN, OUT])

    def queues(self, depth):
        stack = self.stack
        for queue in range(stack.n_queues[depth]):
            entries = slice(*map(int, stack.first[depth, queue : queue + 2]))
            yield entries, stack.capacity[depth, queue], stack.weight[depth, queue]

    def overflow_costs(self, entries, capacity, weight):
        """Of each set, in one queue."""
        callers = self.stack.caller[entries]
        refused = SETS[:, callers] & (SETS[:, callers].cumsum(axis=1) > capacity)
        return refused @ (weight * self.per_call[callers])


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
def test_the_reduction_changes_no_cost_and_brackets_each_marginal_cost(policy):
    entries_dropped = 0
    for seed in range(40):
        case = Case(seed, policy)
        for depth, state, least, most in case.reduced_nodes():
            allowed, linear = obeying(state), case.stack.linear[depth]
            costs = SETS @ linear + sum(case.overflow_costs(*queue) for queue in case.queues(depth))
            assert costs[allowed] == pytest.approx(case.values[allowed], abs=1e-9)
            assert linear[state == IN].sum() == pytest.approx(case.values[allowed][0], abs=1e-9)
            for j in np.flatnonzero(state == FREE):
                added = case.values[allowed & SETS[:, j]] - case.values[allowed & ~SETS[:, j]]
                assert least[j] - 1e-9 <= added.min() <= added.max() <= most[j] + 1e-9
            entries_dropped += case.stack.n_queues[depth] < case.stack.n_queues[0]
    assert entries_dropped


@pytest.mark.parametrize("policy", QUEUE_POLICIES)
@pytest.mark.parametrize(("is_seeded", "inherited"), [(False, False), (True, False), (True, True)])
def test_duals_and_then_shortest_paths_give_a_true_bound_that_never_falls(policy, is_seeded, inherited):
    residual, to_go, scratch, rises = np.empty(N), np.empty((N + 1) ** 2), np.empty(N + 1), 0
    for seed in range(40):
        case = Case(seed, policy)
        stack = case.stack
        for depth, state, _, _ in case.reduced_nodes():
            allowed, members, bounds = obeying(state), stack.linear[depth, state == IN].sum(), []
            optimum = case.values[allowed].min()
            if is_seeded:
                improve_duals(stack, depth, case.table, 0, optimum - members, 10, 1.5)
            by_duals = charge_duals(stack, depth, residual)
            bounds.append(members + by_duals + cheapest_choice(residual, state, 0, scratch)[0])
            assert bounds[0] <= optimum + 1e-9
            if not len(stack.multiplier):
                rises += bounds[0] > members + cheapest_choice(stack.linear[depth], state, 0, scratch)[0] + 1e-6
                continue
            start_multipliers(stack, depth, residual, inherited)
            steps = 20 * inherited
            step_multipliers(stack, depth, case.per_call, residual, steps, (to_go, np.empty(len(stack.multiplier))))
            bounds = [] if inherited else bounds
            for _ in range(4):
                paths = ascend(stack, depth, residual, 0.0, 0.7, to_go, scratch)
                by_enumeration, expected = 0, stack.linear[depth].copy()
                for queue in case.queues(depth):
                    callers = stack.caller[queue[0]]
                    multipliers = stack.multiplier[queue[0]]
                    paid = SETS[:, callers] @ (multipliers * (state[callers] == FREE))
                    by_enumeration += (paid + case.overflow_costs(*queue))[allowed].min()
                    expected[callers] -= multipliers
                assert paths == pytest.approx(by_enumeration, abs=1e-9)
                assert residual[state == FREE] == pytest.approx(expected[state == FREE], abs=1e-9)
                bounds.append(members + paths + cheapest_choice(residual, state, 0, scratch)[0])
            assert np.diff([*bounds, optimum]).min() >= -1e-9
            rises += bounds[-1] > bounds[0] + 1e-6
    assert rises or not is_seeded


def test_the_cheapest_choice_of_enough_customers():
    for seed in range(100):
        random = np.random.RandomState(seed)
        values, state = random.randint(-3, 6, N) * 1.0, random.choice([FREE, FREE, OUT], N).astype(np.int8)
        need, sizes = random.randint(N), SETS.sum(axis=1)
        total, _, all_but_one = cheapest_choice(values, state, need, np.empty(N))
        assert total == (SETS @ values)[obeying(state) & (sizes >= need)].min(initial=np.inf)
        if need and total < np.inf:
            assert all_but_one == (SETS @ values)[obeying(state) & (sizes == need - 1)].min()

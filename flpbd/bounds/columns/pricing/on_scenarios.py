"""The cheapest column of one facility on scenarios, by depth-first branch and bound."""

import numpy as np

from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.bounds.columns.pricing.capacity_duals import DenseNode, charge_duals, improve_duals, new_table
from flpbd.bounds.columns.pricing.dual_ascent import ascend, start_multipliers, step_multipliers
from flpbd.bounds.columns.pricing.fixing import Column, cheapest_choice, fix_by_bound, fix_by_marginal_costs
from flpbd.bounds.columns.pricing.subproblem import Stack, copy_down, load_root, new_stack, reduce
from flpbd.engines.jit import kernel, step
from flpbd.engines.work import is_stopped, spend, work_done
from flpbd.model.arrays import Bools, Floats, Ints, signed
from flpbd.recourse.queues import FREE, IN, OUT, Queues, States, weighted_penalty

# Shares of the gap that the duals leave at the root: closed by one pass of the ascent, and then by subgradient steps.
_ORDER_MATTERS, _ORDER_DECIDES = 0.2, 0.7


class ScenarioPricing:
    def __init__(self, queues: Queues, min_assigned: Ints, parameters: PricingParameters) -> None:
        self._queues, self._min_assigned, self._parameters = queues, min_assigned, parameters
        self._stack, self._table = new_stack(queues), new_table(*queues.turn.shape)
        self._order = queues.rank.argsort(axis=1, kind="stable")

    def cheapest_column(self, facility: int, duals: Floats, state: States, cutoff: float, budget: float) -> Column:
        """The cheapest of the sets that `state` allows. It gives up after `budget` of work."""
        members, goal = np.zeros(len(duals), dtype=bool), (self._min_assigned[facility], cutoff)
        order = self._order[facility]
        load_root(self._stack, self._queues, facility, duals, state, order[state[order] != OUT])
        value, bound, has_room = _search(
            self._queues, self._stack, self._table, facility, goal, budget, self._parameters, members
        )
        return Column(value, members, bound, has_room)


@kernel
def _search(
    queues: Queues,
    stack: Stack,
    table: DenseNode,
    facility: int,
    goal: tuple[int, float],
    budget: float,
    parameters: PricingParameters,
    best_members: Bools,
) -> tuple[float, float, bool]:
    """Every set that could beat `best` obeys the decisions of some node on the stack, or one as cheap does."""
    (smallest, best), n, meter = goal, len(best_members), queues.meter
    spend(meter, 5000 + 4 * len(queues.callers))
    until = work_done(meter) + budget
    per_call = np.empty(n)
    is_by_call, any_order = queues.is_by_call[facility], queues.is_best_order[facility]
    for j in range(n):
        any_order &= queues.rank[facility, j] == 0
        per_call[j] = weighted_penalty(1.0, queues.charged[facility, j], queues.waived[facility, j], queues.ceiling)
    least, most, residual, scratch = np.empty(n), np.empty(n), np.empty(n), np.empty(n + 1)
    to_go = np.empty((n + 1) * (queues.capacity[facility] + 1))
    mean, inherits, caution = np.empty(len(queues.callers)), False, 1.0
    depth, is_seeded, is_root, root_bound = signed(0), False, True, -np.inf
    while depth >= 0:
        if (work_done(meter) > until and not is_root) or is_stopped(meter):
            return best, min(best, root_bound), True
        spend(meter, 100 + 8 * n + 5 * _entries(stack, depth))
        reduce(stack, depth, any_order, least, most)
        state = stack.state[depth]
        cost, need, free = _sum_members(state, stack.linear[depth], queues.setup[facility], smallest)
        if need <= 0 and cost < best:
            best = cost
            for j in range(n):
                best_members[j] = state[j] == IN
        fixed = fix_by_marginal_costs(state, least, most, need, best - cost, scratch) if max(need, 1) <= free else -1
        if fixed != 0:
            depth -= fixed < 0
            continue

        steps, length = min(parameters.price_steps, free), parameters.price_length * caution
        steps, length = (steps, length) if is_seeded else (3 * steps, 4 * length)
        is_first, is_seeded = not is_seeded, True
        best_at = improve_duals(stack, depth, table, need, best - cost + 1e-5 * abs(best - cost), steps, length)
        entries = _entries(stack, depth)
        spend(meter, 5 * entries + steps * (best_at >= 0) * (free + 8) * (8 + 0.1 * stack.n_queues[depth]))
        if best_at >= 0:  # steps that cannot beat their start are too long
            caution = max(0.02, 0.7 * caution) if best_at == 0 else min(1.0, 1.15 * caution)
        bound = cost + charge_duals(stack, depth, residual)
        choice, level, _ = cheapest_choice(residual, state, need, scratch)
        if is_by_call and bound + choice < best:
            start_multipliers(stack, depth, residual, inherits)
            steps, by_duals = parameters.order_steps // 10 * inherits, bound + choice
            # Where the order of calls explains most of the root's gap, the multipliers get steps of their own.
            for turn in range(1 + is_first):
                step_multipliers(stack, depth, per_call, residual, steps, (to_go, mean))
                bound = cost + ascend(stack, depth, residual, level, parameters.damping, to_go, scratch)
                spend(meter, entries * (2 + steps) * (9 + 0.5 * queues.capacity[facility]))
                choice, level, _ = cheapest_choice(residual, state, need, scratch)
                steps, closed = parameters.order_steps, (bound + choice - by_duals) / (best - by_duals)
                inherits |= turn > 0 and closed > _ORDER_DECIDES
                if not _ORDER_MATTERS < closed < 1:
                    break
        if bound + choice >= best:
            depth -= 1
            continue
        root_bound = max(root_bound, bound + choice) if is_root else root_bound
        if fix_by_bound(residual, level, best - bound - choice, state) >= free:
            continue

        if is_by_call:
            _heed_residuals(state, least, most, residual, level, table.share)
        customer = _branching_customer(state, least, most, table.share)
        if not copy_down(stack, depth):
            return best, min(best, root_bound), False
        take_first, is_root = table.share[customer] > 0.5, False
        state[customer] = OUT if take_first else IN
        depth += 1
        stack.state[depth, customer] = IN if take_first else OUT
    return best, best, True


@step
def _entries(stack: Stack, depth: int) -> int:
    return signed(stack.first[depth, stack.n_queues[depth]] - stack.first[depth, 0])


@step
def _sum_members(state: States, linear: Floats, setup: float, smallest: int) -> tuple[float, int, int]:
    """The cost of the members alone in a reduced node, how many more are needed, and how many are free."""
    cost, need, free = setup, smallest, 0
    for j in range(len(state)):
        free += state[j] == FREE
        if state[j] == IN:
            cost += linear[j]
            need -= 1
    return cost, need, free


@step
def _heed_residuals(state: States, least: Floats, most: Floats, residual: Floats, level: float, share: Floats) -> None:
    """The capacity duals ignore the order of calls, so move each customer's share half way to the dual ascent's."""
    for j in range(len(state)):
        if state[j] == FREE and most[j] > least[j]:
            loss = residual[j] - level
            share[j] = (share[j] + 0.5 - 0.5 * loss / (abs(loss) + (most[j] - least[j]) / 30)) / 2


@step
def _branching_customer(state: States, least: Floats, most: Floats, share: Floats) -> int:
    """A free customer whose marginal cost depends most on the others, and who often joins, but not always."""
    chosen, top = -1, -np.inf
    for j in range(len(state)):
        score = (most[j] - least[j]) * (0.005 + share[j] ** 2 * (1 - share[j]))
        if state[j] == FREE and score > top:
            chosen, top = j, score
    return chosen

"""A Lagrangian bound for a pricing node that knows the order of each queue.

Let every queue choose its own copy of the customer set, and pay a multiplier for each entry that it takes. What is
left of a customer's linear term is its residual cost. A queue's best choice is a shortest path over (position, number
served). For any multipliers, those paths plus the negative residual costs are a lower bound.

J.-H. Lange and P. Swoboda, "Efficient message passing for 0-1 ILPs with binary decision diagrams", ICML, 2021.
"""

import numpy as np

from flpbd.bounds.columns.pricing.subproblem import Stack
from flpbd.engines.jit import lesser, loop, step
from flpbd.model.arrays import Floats
from flpbd.recourse.queues import FREE, IN, ONE

Scratch = tuple[Floats, Floats]
_MEAN_WEIGHT = 0.5
_FIRST_STEP, _SHRINKING = 0.1, 0.1  # against the spread of the penalties, and over all steps


@loop
def start_multipliers(stack: Stack, depth: int, residual: Floats, inherits: bool) -> None:
    """Keep the parent's multipliers, or take them from the capacity duals. Sets `residual`."""
    first = stack.first[depth]
    for j in range(len(residual)):
        residual[j] = stack.linear[depth, j]
    for queue in range(stack.n_queues[depth]):
        dual = stack.dual[depth, queue]
        for entry in range(first[queue], first[queue + 1]):
            if not inherits:
                stack.multiplier[entry] = -lesser(dual, stack.penalty[entry])
            residual[stack.caller[entry]] -= stack.multiplier[entry]


@loop
def ascend(
    stack: Stack,
    depth: int,
    residual: Floats,
    level: float,
    damping: float,
    to_go: Floats,
    so_far: Floats,
) -> float:
    """One pass of min-marginal updates over the queues of a reduced node, which never lowers the bound.

    Returns the sum of the queues' shortest paths under the new multipliers, and keeps `residual` in step with them.
    `level` is the residual cost at which a customer is just worth taking. `to_go` and `so_far` are scratch space.
    """
    total = 0.0
    for queue in range(stack.n_queues[depth]):
        _backward_pass(stack, depth, queue, residual, level, damping, to_go)
        total += _forward_pass(stack, depth, queue, residual, to_go, so_far)
    return total


@loop
def step_multipliers(
    stack: Stack, depth: int, per_call: Floats, residual: Floats, steps: int, scratch: Scratch
) -> None:
    """Subgradient steps with momentum, which get past the points where `ascend` stalls. Keeps `residual` in step.

    `per_call` has each customer's penalty, whose spread scales the steps.
    """
    first, state, (to_go, mean) = stack.first[depth], stack.state[depth], scratch
    base, count = first[0], stack.n_queues[depth]
    if steps == 0:
        return
    cheapest, dearest = np.inf, -np.inf
    for j in range(len(state)):
        if state[j] == FREE:
            cheapest, dearest = min(cheapest, per_call[j]), max(dearest, per_call[j])
    for entry in range(base, first[count]):
        mean[entry - base] = 0.0
    for taken in range(steps):
        size = (dearest - cheapest) * _FIRST_STEP * min(1.0, steps / 10) * _SHRINKING ** (taken / steps)
        for queue in range(count):
            _backward_pass(stack, depth, queue, residual, 0.0, 0.0, to_go)
            full, weight = np.uint64(stack.capacity[depth, queue]), stack.weight[depth, queue]
            row = served = np.uint64(0)
            for entry in range(first[queue], first[queue + 1]):
                j, later = stack.caller[entry], row + full + ONE
                is_taken = state[j] == IN or to_go[row + served] < to_go[later + served]
                served, row = min(full, served + np.uint64(is_taken)), later
                if state[j] == FREE:
                    mean[entry - base] += _MEAN_WEIGHT * (1.0 * is_taken - (residual[j] < 0) - mean[entry - base])
                    change = size * weight * mean[entry - base]
                    stack.multiplier[entry] += change
                    residual[j] -= change


@step
def _backward_pass(
    stack: Stack,
    depth: int,
    queue: int,
    residual: Floats,
    level: float,
    damping: float,
    to_go: Floats,
) -> None:
    """Move a damped share of each residual cost into the queue.

    Afterwards to_go[position × width + k] is the least cost of the entries from that position on, with k served.
    """
    caller, multiplier = stack.caller, stack.multiplier
    start, entry = stack.first[depth, queue], stack.first[depth, queue + 1]
    full = np.uint64(stack.capacity[depth, queue])
    width = full + ONE
    row = (entry - start) * width
    for k in range(width):
        to_go[row + k] = 0.0
    while entry > start:
        entry -= ONE
        later = row
        row -= width
        j = caller[entry]
        penalty = stack.penalty[entry]
        if stack.state[depth, j] == FREE:
            share = damping * (residual[j] - level)
            residual[j] -= share
            cost = multiplier[entry] + share
            multiplier[entry] = cost
            for k in range(full):
                to_go[row + k] = lesser(to_go[later + k], cost + to_go[later + k + ONE])
            to_go[row + full] = to_go[later + full] + lesser(0.0, cost + penalty)
        else:
            for k in range(full):
                to_go[row + k] = to_go[later + k + ONE]
            to_go[row + full] = to_go[later + full] + penalty


@step
def _forward_pass(stack: Stack, depth: int, queue: int, residual: Floats, to_go: Floats, so_far: Floats) -> float:
    """Hand each entry's min-marginal back to its customer, and return the shortest path.

    so_far[k] is the least cost of the entries passed, with k of them served.
    """
    caller, multiplier = stack.caller, stack.multiplier
    full, row = np.uint64(stack.capacity[depth, queue]), np.uint64(0)
    width = full + ONE
    for k in range(width):
        so_far[k] = np.inf
    so_far[0] = 0.0
    for entry in range(stack.first[depth, queue], stack.first[depth, queue + 1]):
        row += width
        j, served = caller[entry], full - ONE
        refused = so_far[full] + stack.penalty[entry]
        if stack.state[depth, j] == IN:
            so_far[full] = lesser(refused, so_far[served])
            while served > 0:
                so_far[served] = so_far[served - ONE]
                served -= ONE
            so_far[0] = np.inf
            continue
        taken, left_out = refused + to_go[row + full], so_far[full] + to_go[row + full]
        for k in range(full):
            taken = lesser(taken, so_far[k] + to_go[row + k + ONE])
            left_out = lesser(left_out, so_far[k] + to_go[row + k])
        min_marginal = taken + multiplier[entry] - left_out
        residual[j] += min_marginal
        cost = multiplier[entry] - min_marginal
        multiplier[entry] = cost
        so_far[full] = lesser(so_far[full], lesser(refused, so_far[served]) + cost)
        while served > 0:
            so_far[served] = lesser(so_far[served], so_far[served - ONE] + cost)
            served -= ONE
    shortest = np.inf
    for k in range(width):
        shortest = lesser(shortest, so_far[k])
    return shortest

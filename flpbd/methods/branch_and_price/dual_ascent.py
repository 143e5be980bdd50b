"""A Lagrangian bound for a pricing node that knows the order of each queue.

Let every queue choose its own copy of the customer set, paying `price` for each entry that it takes, and leave each
customer the `rest` of its linear term. A queue's best choice is a shortest path over (position, number served).
For any prices, those paths plus the negative rests are a lower bound. Moving cost between a queue and the rests
by min-marginals never lowers it.
"""

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.branch_and_price.subproblem import Stack
from flpbd.methods.recourse.queues import FREE, IN, Floats, Penalties, weighted_penalty

# How much of a customer's rest a queue takes on before it hands its min-marginals back.
_SHARE = 0.7
_TOLL_STEPS = 50


@kernel
def compute_rests(stack: Stack, depth: int, rest: Floats) -> None:
    caller, price = stack.caller, stack.price
    for j in range(len(rest)):
        rest[j] = stack.linear[depth, j]
    for entry in range(stack.first[depth, 0], stack.first[depth, stack.n_queues[depth]]):
        rest[caller[entry]] -= price[entry]


@kernel
def ascend(
    stack: Stack, depth: int, penalties: Penalties, rest: Floats, level: float, after: Floats, before: Floats
) -> float:
    """One pass over the queues. Returns the sum of their shortest paths, under the new prices.

    `level` is the rest at which a customer is just worth taking. `after` and `before` are scratch space.
    """
    state, first, caller, price = stack.state[depth], stack.first[depth], stack.caller, stack.price
    outsourcing, waived, ceiling = penalties
    one = np.uint64(1)
    total = 0.0
    for queue in range(stack.n_queues[depth]):
        start, end = first[queue], first[queue + 1]
        room, weight = np.uint64(stack.room[depth, queue]), stack.weight[depth, queue]
        width = room + one

        # Backwards: after[row + k] is the least cost of the entries from that row on, with k served already.
        row = (end - start) * width
        for k in range(width):
            after[row + k] = 0.0
        entry = end
        while entry > start:
            entry -= one
            later = row
            row -= width
            j = caller[entry]
            penalty = weighted_penalty(weight, outsourcing, waived[j], ceiling)
            if state[j] == FREE:
                share = _SHARE * (rest[j] - level)
                rest[j] -= share
                cost = price[entry] + share
                price[entry] = cost
                for k in range(room):
                    after[row + k] = min(after[later + k], cost + after[later + k + one])
                after[row + room] = after[later + room] + min(0.0, cost + penalty)
            else:
                for k in range(room):
                    after[row + k] = after[later + k + one]
                after[row + room] = after[later + room] + penalty

        # Forwards: before[k] is the least cost of serving k so far.
        for k in range(width):
            before[k] = np.inf
        before[0] = 0.0
        for entry in range(start, end):
            row += width
            j = caller[entry]
            refused = before[room] + weighted_penalty(weight, outsourcing, waived[j], ceiling)
            if state[j] == IN:
                before[room] = min(refused, before[room - one])
                served = room - one
                while served > 0:
                    before[served] = before[served - one]
                    served -= one
                before[0] = np.inf
                continue
            taken, left = refused + after[row + room], before[room] + after[row + room]
            for k in range(room):
                taken = min(taken, before[k] + after[row + k + one])
                left = min(left, before[k] + after[row + k])
            share = taken + price[entry] - left
            rest[j] += share
            cost = price[entry] - share
            price[entry] = cost
            before[room] = min(before[room], min(refused, before[room - one]) + cost)
            served = room - one
            while served > 0:
                before[served] = min(before[served], before[served - one] + cost)
                served -= one
        shortest = np.inf
        for k in range(width):
            shortest = min(shortest, before[k])
        total += shortest
    return total


@kernel
def seed_prices(stack: Stack, depth: int, penalties: Penalties, rest: Floats, target: float) -> None:
    """Start from one toll per queue, found by subgradient steps: passes alone can stall far below the best bound.

    A queue that charges each caller min(toll, penalty) and refunds `room` tolls never charges more than its overflow.
    """
    state, first, caller, price = stack.state[depth], stack.first[depth], stack.caller, stack.price
    outsourcing, waived, ceiling = penalties
    count = stack.n_queues[depth]
    toll, slope, best = np.zeros(count), np.zeros(count), np.zeros(count)
    best_value, pace = -np.inf, 1.0
    for step in range(_TOLL_STEPS + 1):
        value = 0.0
        for j in range(len(rest)):
            rest[j] = stack.linear[depth, j]
        for queue in range(count):
            weight = stack.weight[depth, queue]
            charge = toll[queue] if step < _TOLL_STEPS else best[queue]
            value -= weight * charge * stack.room[depth, queue]
            for entry in range(first[queue], first[queue + 1]):
                j = caller[entry]
                price[entry] = -min(weight * charge, weighted_penalty(weight, outsourcing, waived[j], ceiling))
                rest[j] -= price[entry]
                if state[j] == IN:
                    value -= price[entry]
        for j in range(len(rest)):
            if state[j] == FREE:
                value += min(0.0, rest[j])
        if step == _TOLL_STEPS:
            return
        if value > best_value:
            best_value = value
            for queue in range(count):
                best[queue] = toll[queue]
        else:
            pace *= 0.95
        norm = 1e-9
        for queue in range(count):
            excess, weight = -stack.room[depth, queue], stack.weight[depth, queue]
            for entry in range(first[queue], first[queue + 1]):
                j = caller[entry]
                pays_toll = weighted_penalty(weight, outsourcing, waived[j], ceiling) > weight * toll[queue]
                excess += (state[j] == IN or rest[j] < 0) and pays_toll
            slope[queue] = 0.6 * slope[queue] + 0.4 * excess
            if toll[queue] <= 0 and slope[queue] < 0:
                slope[queue] = 0.0
            norm += weight * slope[queue] ** 2
        for queue in range(count):
            moved = toll[queue] + 0.4 * pace * max(0.0, target - value) / norm * slope[queue]
            toll[queue] = min(max(0.0, moved), outsourcing)

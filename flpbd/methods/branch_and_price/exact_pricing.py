"""The cheapest column of one facility, by depth-first branch and bound."""

import numpy as np

from flpbd.engines.jit import cpu_seconds, kernel
from flpbd.methods.branch_and_price.dual_ascent import ascend, compute_rests, seed_prices
from flpbd.methods.branch_and_price.subproblem import Stack, copy_down, load_root, reduce
from flpbd.methods.recourse.queues import FREE, IN, OUT, Bools, Floats, Penalties, Queues, States

# Bound a node afresh, rather than branch, once this share of its free customers has been decided.
_REVISIT_SHARE = 0.15
_CONFIDENCE_WEIGHT = 3.0
# With no more candidates than this, searching is quicker than finding good starting prices.
_FEW_CUSTOMERS = 16


@kernel
def cheapest_choice(values: Floats, state: States, need: int, scratch: Floats) -> tuple[float, float, float]:
    """The least sum of `values` over at least `need` free customers.

    Also the level above which a customer is not worth taking, and the least sum over exactly `need` − 1.
    """
    level, others = 0.0, 0.0
    if need > 0:
        for k in range(need):
            scratch[k] = np.inf
        for j in range(len(values)):
            if state[j] == FREE and values[j] < scratch[need - 1]:
                k = need - 1
                while k > 0 and scratch[k - 1] > values[j]:
                    scratch[k] = scratch[k - 1]
                    k -= 1
                scratch[k] = values[j]
        if scratch[need - 1] == np.inf:
            return np.inf, 0.0, np.inf
        level = max(0.0, scratch[need - 1])
        for k in range(need - 1):
            others += scratch[k]
    total = level * max(need, 0)
    for j in range(len(values)):
        if state[j] == FREE:
            total += min(0.0, values[j] - level)
    return total, level, others


@kernel
def fix_by_bound(values: Floats, level: float, slack: float, state: States) -> int:
    """Decide each customer whose other choice would raise the bound by `slack` or more."""
    fixed = 0
    for j in range(len(values)):
        if state[j] == FREE and abs(values[j] - level) >= slack:
            state[j] = OUT if values[j] > level else IN
            fixed += 1
    return fixed


@kernel
def search(
    queues: Queues,
    stack: Stack,
    facility: int,
    duals: Floats,
    root_state: States,
    cutoff: float,
    deadline: float,
    patience: int,
    best_members: Bools,
) -> tuple[float, bool]:
    """The least cost less duals among the sets that `root_state` allows, or `cutoff` if none is below it.

    The set goes into `best_members`. The second value says whether the search finished, and so proved it:
    it gives up at the deadline, or after `patience` nodes.
    """
    n, penalties = len(duals), Penalties(queues.outsourcing[facility], queues.waived[facility], queues.ceiling)
    any_order = True
    for j in range(n):
        any_order &= penalties.waived[j] == penalties.waived[0]
    least, most, rest, scratch = np.empty(n), np.empty(n), np.empty(n), np.empty(n + 1)
    after = np.empty((n + 1) * (queues.capacity[facility] + 1))
    load_root(stack, queues, facility, duals, root_state)
    best, depth, visits, seeded = cutoff, 0, 0, False
    while depth >= 0:
        visits += 1
        if visits > patience or (visits % 64 == 0 and cpu_seconds() > deadline):
            return best, False
        reduce(stack, depth, penalties, any_order, least, most)
        state = stack.state[depth]
        cost, need, free = queues.setup[facility], queues.min_assigned[facility], 0
        for j in range(n):
            free += state[j] == FREE
            if state[j] == IN:
                cost += stack.linear[depth, j]
                need -= 1
        if need <= 0 and cost < best:
            best = cost
            for j in range(n):
                best_members[j] = state[j] == IN
        if free == 0 or need > free:
            depth -= 1
            continue

        gain, level, others = cheapest_choice(least, state, need, scratch)
        if cost + gain >= best:
            depth -= 1
            continue
        fixed = fix_by_bound(least, level, best - cost - gain, state)
        for j in range(n):
            if state[j] != FREE:
                continue
            if most[j] <= 0:
                state[j] = IN
                fixed += 1
            # A customer who never pays for itself is only of use in a set of exactly the smallest size.
            elif least[j] >= 0 and (need <= 0 or cost + least[j] + others >= best):
                state[j] = OUT
                fixed += 1
        if fixed > 0:
            continue

        if not seeded and free > _FEW_CUSTOMERS:
            seed_prices(stack, depth, penalties, rest, best - cost)
        seeded = True
        compute_rests(stack, depth, rest)
        level = cheapest_choice(rest, state, need, scratch)[1]
        paths = ascend(stack, depth, penalties, rest, level, after, scratch)
        gain, level, _ = cheapest_choice(rest, state, need, scratch)
        if cost + paths + gain >= best:
            depth -= 1
            continue
        if fix_by_bound(rest, level, best - cost - paths - gain, state) > _REVISIT_SHARE * free:
            continue

        # Branch on a customer whose effect depends most on the others, and on whom the bound has no firm view.
        chosen, top = -1, -np.inf
        for j in range(n):
            score = most[j] - least[j] - _CONFIDENCE_WEIGHT * abs(rest[j])
            if state[j] == FREE and score > top:
                chosen, top = j, score
        if not copy_down(stack, depth):
            return best, False
        take = rest[chosen] < level
        state[chosen] = OUT if take else IN
        depth += 1
        stack.state[depth, chosen] = IN if take else OUT
    return best, True

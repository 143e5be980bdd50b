"""A node of the pricing search: one facility's queues, with some customers decided.

A set of customers costs the sum of its `linear` terms, plus the penalties of those who overflow in the queues
that remain. The search keeps a stack of such nodes, so each array is indexed by depth first.
Indices into the entries are unsigned, which spares numba its check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import greater, lesser, loop, step
from flpbd.model.arrays import Floats, Ints
from flpbd.recourse.call_costs import Ranks
from flpbd.recourse.queues import IN, ONE, OUT, Queues, States, weighted_penalty

Callers = NDArray[np.uint32]
Entry = np.uint64


class Stack(NamedTuple):
    state: States  # [depth, customer]
    linear: Floats  # [depth, customer]
    n_queues: Ints  # [depth]
    first: NDArray[np.uint64]  # [depth, queue + 1]: where each queue starts in `caller`
    capacity: Ints  # [depth, queue]: how many of its callers a queue can still serve
    weight: Floats  # [depth, queue]
    dual: Floats  # [depth, queue]: of its capacity, times its weight
    caller: Callers  # [entry]: every depth's queues, end to end
    penalty: Floats  # [entry]: of refusing that caller, times the queue's weight
    multiplier: Floats  # [entry]: ties the entry to its customer. Only queues in the order of calls have them.


def new_stack(queues: Queues) -> Stack:
    """Room for the deepest search. Most of it is never touched, and so never resident."""
    n, scenarios = queues.base.shape[1], len(queues.weight)
    depths = n + 2
    # One level down, at least one more customer is decided, but its entries go only when the node is reduced.
    entries = min(depths * len(queues.callers), max(2**24, 8 * len(queues.callers)))
    return Stack(
        state=np.empty((depths, n), dtype=np.int8),
        linear=np.empty((depths, n)),
        n_queues=np.empty(depths, dtype=np.int64),
        first=np.empty((depths, scenarios + 1), dtype=np.uint64),
        capacity=np.empty((depths, scenarios), dtype=np.int64),
        weight=np.empty((depths, scenarios)),
        dual=np.empty((depths, scenarios)),
        caller=np.empty(entries + 1, dtype=np.uint32),
        penalty=np.empty(entries + 1),
        multiplier=np.empty((entries + 1) * queues.is_by_call.any()),
    )


@loop
def load_root(stack: Stack, queues: Queues, facility: int, duals: Floats, state: States, order: Ints) -> None:
    """Afterwards every set costs at depth 0 what it does in `queues`, less its duals and the setup cost.

    `order` has the customers that are not out, by rank.
    """
    for j in range(len(duals)):
        stack.state[0, j] = state[j]
        stack.linear[0, j] = queues.base[facility, j] - duals[j]
    stack.n_queues[0], entry = len(queues.weight), np.uint64(0)
    stack.first[0, 0] = 0
    for queue in range(len(queues.weight)):
        if queues.is_by_call[facility]:
            for j in queues.callers[queues.first[queue] : queues.first[queue + 1]]:
                if state[j] != OUT:
                    _insert_by_rank(stack.caller, stack.first[0, queue], entry, j, queues.rank[facility])
                    stack.multiplier[entry], entry = 0.0, entry + ONE
        else:
            for j in order:
                stack.caller[entry] = j
                entry += np.uint64(queues.turn[j, queue] < len(duals))
        weight, charged, waived = queues.weight[queue], queues.charged[facility], queues.waived[facility]
        for own in range(stack.first[0, queue], entry):
            j = stack.caller[own]
            stack.penalty[own] = weighted_penalty(weight, charged[j], waived[j], queues.ceiling)
        stack.first[0, queue + 1] = entry
        stack.capacity[0, queue] = queues.capacity[facility]
        stack.weight[0, queue] = weight
        stack.dual[0, queue] = 0.0


@step
def _insert_by_rank(caller: Callers, start: Entry, end: Entry, j: int, rank: Ranks) -> None:
    """Put j into the queue caller[start:end], behind all of its own rank."""
    while end > start and rank[caller[end - ONE]] > rank[j]:
        caller[end], end = caller[end - ONE], end - ONE
    caller[end] = j


@loop
def copy_down(stack: Stack, depth: int) -> bool:
    """Copy the node at `depth` to the next one. False if the stack is full."""
    count = stack.n_queues[depth]
    start, end = stack.first[depth, 0], stack.first[depth, count]
    size = end - start
    if end + size >= len(stack.caller):
        return False
    for j in range(stack.state.shape[1]):
        stack.state[depth + 1, j] = stack.state[depth, j]
        stack.linear[depth + 1, j] = stack.linear[depth, j]
    stack.n_queues[depth + 1] = count
    stack.first[depth + 1, 0] = end
    for queue in range(count):
        stack.first[depth + 1, queue + 1] = stack.first[depth, queue + 1] + size
        stack.capacity[depth + 1, queue] = stack.capacity[depth, queue]
        stack.weight[depth + 1, queue] = stack.weight[depth, queue]
        stack.dual[depth + 1, queue] = stack.dual[depth, queue]
    for entry in range(start, end):
        stack.caller[entry + size], stack.penalty[entry + size] = stack.caller[entry], stack.penalty[entry]
    for entry in range(start, end if len(stack.multiplier) else start):
        stack.multiplier[entry + size] = stack.multiplier[entry]
    return True


@loop
def reduce(stack: Stack, depth: int, any_order: bool, least: Floats, most: Floats) -> None:
    """Drop from the queues whatever the decisions so far settle, and bound what each free customer can add.

    No set that obeys the decisions changes its cost. Afterwards the customers who are IN never overflow among
    themselves, and adding a free customer j to any such set changes its cost by between least[j] and most[j].
    `any_order` says that all penalties are equal.
    """
    state, linear, first = stack.state[depth], stack.linear[depth], stack.first[depth]
    capacities, weights, queue_duals, caller = (
        stack.capacity[depth],
        stack.weight[depth],
        stack.dual[depth],
        stack.caller,
    )
    penalty, multiplier = stack.penalty, stack.multiplier
    for j in range(len(state)):
        least[j] = most[j] = 0.0
    count, read, write = 0, first[0], first[0]
    for queue in range(stack.n_queues[depth]):
        end, capacity, weight = first[queue + 1], capacities[queue], weights[queue]
        start, kept, members = write, 0, 0
        while read < end and members < capacity:
            j = caller[read]
            caller[write], penalty[write] = j, penalty[read]
            if len(multiplier):
                multiplier[write] = multiplier[read]
            read += ONE
            if state[j] == IN:
                if kept < capacity or any_order:
                    capacity -= 1  # served, whoever else joins
                    continue
                members += 1
            stays = state[j] != OUT
            write += np.uint64(stays)
            kept += stays
        # Members fill the facility before the remaining callers' turn.
        for entry in range(read, end):
            linear[caller[entry]] += penalty[entry]
        read = end
        if capacity == 0:
            for entry in range(start, write):
                linear[caller[entry]] += penalty[entry]
        if capacity == 0 or kept <= capacity:
            write = start
            continue
        _bound_newcomers(stack, start, kept, capacity, members == capacity, least, most)
        capacities[count], weights[count], queue_duals[count], first[count + 1] = (
            capacity,
            weight,
            queue_duals[queue],
            write,
        )
        count += 1
    stack.n_queues[depth] = count
    for j in range(len(state)):
        least[j] += linear[j]
        most[j] += linear[j]


@step
def _bound_newcomers(
    stack: Stack,
    start: Entry,
    length: int,
    capacity: int,
    is_full: bool,
    least: Floats,
    most: Floats,
) -> None:
    """A newcomer makes at most one more caller overflow: itself or a later one, and none of the first `capacity`.

    It makes exactly one if the members fill the queue.
    """
    low, high = (np.inf if is_full else 0.0), 0.0
    for position in range(length - 1, -1, -1):
        j, penalty = stack.caller[start + np.uint64(position)], stack.penalty[start + np.uint64(position)]
        if position >= capacity:
            low, high = lesser(low, penalty), greater(high, penalty)
        least[j] += low
        most[j] += high

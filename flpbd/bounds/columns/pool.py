"""The columns that are kept: for each facility, the sets of customers that were of use most recently."""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop, lowest_bit, step
from flpbd.engines.work import spend
from flpbd.model.arrays import Bools, Floats, Ints, Words, signed
from flpbd.recourse.loads import Loads, add_member
from flpbd.recourse.queues import IN, ONE, Queues, States
from flpbd.recourse.random_bits import next_random
from flpbd.recourse.tabu_search import Tabu, search_set

_BITS = np.uint64(64)


class Pool(NamedTuple):
    """Each array is by facility and slot."""

    members: Words  # [facility, slot, word]
    cost: Floats  # infinite while the slot is empty
    used_at: Ints
    is_allowed: Bools  # at the node in hand
    is_in_lp: Bools
    share: Floats  # in the last ascent's fractional plan
    clock: Ints  # [1]


def new_pool(m: int, n: int, slots: int) -> Pool:
    shape = m, slots
    members, marks = np.zeros((*shape, -(-n // 64)), dtype=np.uint64), np.zeros((2, *shape), dtype=bool)
    used_at, clock = np.zeros(shape, dtype=np.int64), np.ones(1, dtype=np.int64)
    return Pool(members, np.full(shape, np.inf), used_at, marks[0], marks[1], np.zeros(shape), clock)


def as_words(sets: Bools) -> Words:
    padded = np.zeros((len(sets), -(-sets.shape[1] // 64) * 64), dtype=bool)
    padded[:, : sets.shape[1]] = sets
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def as_sets(words: Words, n: int) -> Bools:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=n, bitorder="little").view(bool)


def restrict(pool: Pool, may_join: Bools, must_join: Bools) -> None:
    """Mark the columns that a node allows."""
    broken = pool.members & ~as_words(may_join)[:, None] | as_words(must_join)[:, None] & ~pool.members
    pool.is_allowed[:] = ~broken.any(axis=2) & (pool.cost < np.inf)


@step
def next_member(word: int, bits: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The first customer among these bits of a set's word, and the bits that are left."""
    return np.uint64(word) * _BITS + lowest_bit(bits), bits & (bits - ONE)


@step
def _value(pool: Pool, i: int, slot: int, duals: Floats) -> float:
    value = pool.cost[i, slot]
    for word in range(pool.members.shape[2]):
        bits = pool.members[i, slot, word]
        while bits:
            j, bits = next_member(word, bits)
            value -= duals[j]
    return value


@loop
def column_values(pool: Pool, duals: Floats, values: Floats) -> None:
    """Each allowed column's cost less duals, and infinity for the others."""
    for i in range(len(values)):
        for slot in range(values.shape[1]):
            values[i, slot] = _value(pool, i, slot, duals) if pool.is_allowed[i, slot] else np.inf


@step
def price_by_local_search(
    queues: Queues, tabu: Tabu, pool: Pool, i: int, duals: Floats, state: States, effort: tuple[int, int]
) -> tuple[int, float]:
    """The slot and the value of the facility's best column, after tabu searches with this patience and so many starts.

    They start from the best column so far, from the smallest set, and then from random columns.
    """
    (patience, starts), best, value, loads, seen = effort, -1, np.inf, tabu.loads, 0
    for slot in range(pool.cost.shape[1]):
        if pool.is_allowed[i, slot]:
            seen, candidate = seen + 1, _value(pool, i, slot, duals)
            if candidate < value:
                best, value = slot, candidate
    for start in range(starts):
        slot = best if start == 0 else -1 if start == 1 else next_random(tabu.random) % pool.cost.shape[1]
        _load(queues, loads, pool, i, signed(slot), state)
        spend(queues.meter, pool.cost.shape[1] + (start == 0) * seen * (4 + 3 * pool.members.shape[2] + loads.size[i]))
        found = search_set(queues, tabu, i, duals, state, patience)
        if found < value - 1e-12 * loads.cost[i]:
            best, value = keep(tabu, pool, i), found
    pool.used_at[i, max(0, best)] = pool.clock[0]
    return max(0, best), value


@step
def _load(queues: Queues, loads: Loads, pool: Pool, i: int, slot: int, state: States) -> None:
    """Load the slot's column if the node allows it, and otherwise only the customers who must join."""
    loads.size[i], is_allowed = 0, slot >= 0 and pool.is_allowed[i, slot]
    for word in range(pool.members.shape[2] if is_allowed else 0):
        bits = pool.members[i, slot, word]
        while bits:
            j, bits = next_member(word, bits)
            add_member(queues, loads, i, signed(j))
    for customer in range(0 if is_allowed else len(state)):
        if state[customer] == IN:
            add_member(queues, loads, i, customer)


@loop
def keep(tabu: Tabu, pool: Pool, i: int) -> int:
    """Put the facility's loaded set, which the node must allow, in the least recently used slot. Returns its slot."""
    slot, loads, words = 0, tabu.loads, tabu.loads.scratch
    for word in range(pool.members.shape[2]):
        words[word] = 0
    for j in loads.members[i, : loads.size[i]]:
        words[np.uint64(j) // _BITS] |= ONE << np.uint64(j) % _BITS
    for other in range(pool.cost.shape[1]):
        word = 0
        while word < pool.members.shape[2] and pool.members[i, other, word] == words[word]:
            word += 1
        if word == pool.members.shape[2] and pool.cost[i, other] < np.inf:
            pool.used_at[i, other] = pool.clock[0]
            return other
        slot = other if pool.used_at[i, other] < pool.used_at[i, slot] else slot
    for word in range(pool.members.shape[2]):
        pool.members[i, slot, word] = words[word]
    pool.cost[i, slot], pool.used_at[i, slot], pool.share[i, slot] = loads.cost[i], pool.clock[0], 0.0
    pool.is_allowed[i, slot], pool.is_in_lp[i, slot] = True, False
    return slot

"""A plan under a separable policy, improved by moving and swapping customers within a region of open facilities.

S. Kirkpatrick, C. D. Gelatt and M. P. Vecchi, "Optimization by simulated annealing", Science 220, 1983.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.engines.work import is_stopped, spend
from flpbd.model.arrays import Bools, Floats, Ints, Words, signed
from flpbd.model.rules import Allowed
from flpbd.recourse.loads import Loads, add_member, drop_member, joining, leaving, settle
from flpbd.recourse.queues import Queues
from flpbd.recourse.random_bits import next_random

# A move must gain this share of the region's cost, so that rounding errors cannot cycle.
_IMPROVEMENT = 1e-10
# Huge costs that cancel can still make a cycle of moves look like gains.
_MOST_PASSES = 50
# Quantiles of the exponential distribution. A move is made if it costs less than one of them, times the temperature.
_ALLOWANCES = np.round(-np.log((np.arange(1024) + 0.5) / 1024), 6)
_FINAL_TEMPERATURE = 0.1  # against the first
_SHIFTS_IN_16 = 5  # the other trials are swaps


class State(NamedTuple):
    assignment: Ints  # [customer]
    opened: Bools  # [facility]
    loads: Loads
    departure: Floats  # [customer]: the change in its facility's cost if it leaves
    changed_at: Ints  # [facility]: the last pass of a descent in which it changed
    random: Words  # [1]


class Region(NamedTuple):
    facilities: Ints
    customers: Ints  # all of theirs
    targets: Ints  # [customer, rank]: the nearest open ones of those facilities, and then −1


@loop
def refresh(queues: Queues, state: State, i: int) -> None:
    """Bring a facility's cost, and its members' departures, up to date."""
    settle(queues, state.loads, i)
    for member in range(state.loads.size[i]):
        j = state.loads.members[i, member]
        state.departure[j] = leaving(queues, state.loads, i, j)


@step
def reassign(queues: Queues, state: State, j: int, target: int) -> None:
    """Move a customer to another facility. The caller must then refresh both."""
    drop_member(state.loads, state.assignment[j], j)
    add_member(queues, state.loads, target, j)
    state.assignment[j] = target


@loop
def exchange(queues: Queues, state: State, j: int, target: int, partner: int) -> None:
    """Move j to `target`. Its member `partner` takes j's place, unless that is −1."""
    source = state.assignment[j]
    reassign(queues, state, j, target)
    if partner >= 0:
        reassign(queues, state, partner, source)
    refresh(queues, state, source)
    refresh(queues, state, target)


@step
def _costs_less(
    queues: Queues, allowed: Allowed, state: State, j: int, target: int, partner: int, limit: float
) -> bool:
    """Whether an `exchange` is allowed, and changes the cost by less than `limit`. Base costs rule most out."""
    source, change, back = state.assignment[j], state.departure[j], 0.0
    spend(queues.meter, 15)
    if partner >= 0:
        change += state.departure[partner]
        back = queues.base[source, partner] if allowed.pairs[source, partner] else np.inf
    elif state.loads.size[source] <= allowed.min_assigned[source]:
        return False
    if change + back + queues.base[target, j] >= limit:
        return False
    change += joining(queues, state.loads, target, j, partner)
    if partner >= 0 and change + back < limit:
        back = joining(queues, state.loads, source, partner, j)
    return change + back < limit


@step
def region_cost(state: State, facilities: Ints) -> float:
    """The cost of the region's open facilities."""
    cost = 0.0
    for i in facilities:
        cost += state.loads.cost[i] if state.opened[i] else 0.0
    return cost


@loop
def descend_plan(queues: Queues, allowed: Allowed, state: State, region: Region) -> None:
    """Move and swap customers until neither gains. It looks only at facilities whose `changed_at` is not negative."""
    limit, loads, changed_at = -_IMPROVEMENT * region_cost(state, region.facilities), state.loads, state.changed_at
    for number in range(1, _MOST_PASSES):
        is_over = True
        for j in region.customers:
            if is_stopped(queues.meter):
                return
            for target in region.targets[j]:
                source = state.assignment[j]
                if target < 0 or target == source or max(changed_at[source], changed_at[target]) < number - 1:
                    continue
                # A swap is tried from the side of a customer that would gain but for the other's queues.
                if state.departure[j] + queues.base[target, j] >= limit:
                    continue
                for member in range(-1, loads.size[target]):
                    partner = signed(loads.members[target, member]) if member >= 0 else -1
                    if _costs_less(queues, allowed, state, j, target, partner, limit):
                        exchange(queues, state, j, target, partner)
                        changed_at[source] = changed_at[target] = number
                        is_over = False
                        break
        if is_over:
            return


@loop
def anneal(queues: Queues, allowed: Allowed, state: State, region: Region, temperature: float, sweeps: int) -> None:
    """Each sweep tries one random move per customer, to a near facility more often than to a far one."""
    loads, width = state.loads, region.targets.shape[1]
    for sweep in range(sweeps):
        heat = temperature / (1 + (1 / _FINAL_TEMPERATURE - 1) * (sweep / sweeps) ** 2)
        for j in region.customers:
            bits = next_random(state.random)
            rank = min(bits & 255, bits >> 8 & 255) * (width - 1) >> 8
            target = region.targets[j, rank]
            target = region.targets[j, width - 1 if rank else 1] if target == state.assignment[j] else target
            if target < 0 or target == state.assignment[j]:
                continue
            if is_stopped(queues.meter):
                return
            partner = signed(-1)
            if bits >> 16 & 15 >= _SHIFTS_IN_16 and loads.size[target] > 0:
                partner = signed(loads.members[target, (bits >> 20 & 0xFFFF) * loads.size[target] >> 16])
            if _costs_less(queues, allowed, state, j, target, partner, heat * _ALLOWANCES[bits >> 36 & 1023]):
                exchange(queues, state, j, target, partner)

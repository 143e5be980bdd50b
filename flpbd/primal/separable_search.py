"""A good plan for a separable policy, by iterated local search. Each kick opens or closes facilities in one region.

H. R. Lourenço, O. C. Martin and T. Stützle, "Iterated local search", in Handbook of Metaheuristics, Kluwer, 2003.
É. D. Taillard and S. Voss, "POPMUSIC: partial optimization metaheuristic under special intensification conditions",
in Essays and Surveys in Metaheuristics, Kluwer, 2002.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.engines.work import is_stopped, spend, work_done
from flpbd.model.arrays import Bools, Floats, Ints, Words
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed
from flpbd.primal.customer_moves import (
    Region,
    State,
    anneal,
    descend_plan,
    reassign,
    refresh,
)
from flpbd.primal.kicks import close_empty, kick
from flpbd.primal.parameters import HeuristicParameters
from flpbd.recourse.loads import add_member, load_set, new_loads
from flpbd.recourse.queues import Queues
from flpbd.recourse.random_bits import next_random

_LONGER = 5  # each further round of annealing after a kick is so many times as long, and as rare

_Snapshot = tuple[Ints, Bools]  # the assignment, and the open facilities


class Effort(NamedTuple):
    sweeps: int  # of annealing, over the whole plan
    kicks: int
    kick_sweeps: int  # over a kick's region, in its first heat
    budget: float  # of work, after which it makes no more kicks
    heats: int  # the kicks that come near to the plan are annealed again for longer, in up to so many heats


class _Search(NamedTuple):
    nearest: Ints  # [facility, rank]: its customers, the cheapest per call first
    centers: Ints  # the facilities to kick, some of them more than once
    whole: Region  # with room for any other
    thresholds: Floats  # [heat]: the loss with which a kick goes on to the next
    current: _Snapshot
    best: _Snapshot


class SeparableSearch:
    def __init__(
        self, queues: Queues, allowed: Allowed, per_call: Floats, parameters: HeuristicParameters, random: Words
    ) -> None:
        """`per_call` is the cost of service, as [facility, customer]."""
        self._queues, self._allowed, self._parameters = queues, allowed, parameters
        self._nearest = np.where(allowed.pairs, per_call, np.inf).argsort(axis=1, kind="stable")
        self._loads, self._random = new_loads(queues), random
        self._thresholds = np.full(16, 0.01)

    def cost_of(self, plan: Plan) -> float:
        assignment = np.array(plan.assignment)
        return sum(load_set(self._queues, self._loads, i, assignment == i) for i in plan.open)

    def improve(self, start: Plan, effort: Effort, guide: Floats) -> tuple[Plan, float]:
        """The best plan found, and its cost. Kicks favour the facilities whose y in `guide` is in doubt or defied."""
        m, n = self._queues.base.shape
        assignment, opened = np.array(start.assignment, dtype=np.int64), np.zeros(m, dtype=bool)
        opened[list(start.open)] = True
        state = State(assignment, opened, self._loads, np.zeros(n), np.zeros(m, dtype=np.int64), self._random)
        whole = Region(np.arange(m), np.arange(n), np.empty((n, self._parameters.targets), dtype=np.int64))
        current, best = ((assignment.copy(), opened.copy()) for _ in range(2))
        weights = (1 + 8 * np.minimum(np.abs(guide - opened), 0.5)).astype(np.int64) * self._allowed.may_open
        search = _Search(self._nearest, np.repeat(np.arange(m), weights), whole, self._thresholds, current, best)
        cost = _iterate(self._queues, self._allowed, state, search, effort, self._parameters)
        return Plan(tuple(best[1].nonzero()[0].tolist()), tuple(best[0].tolist())), cost


@loop
def _iterate(
    queues: Queues,
    allowed: Allowed,
    state: State,
    search: _Search,
    effort: Effort,
    parameters: HeuristicParameters,
) -> float:
    """Anneal and kick until the effort is spent. Returns the cost of `search.best`, which is always feasible."""
    region, n, until = search.whole, len(state.assignment), work_done(queues.meter) + effort.budget
    _load(queues, state)
    best = current = _total(state)
    for turn in range(-2 if effort.sweeps else -1, effort.kicks):
        is_feasible, sweeps = True, effort.sweeps if turn == -1 else 0
        if turn >= 0:
            if work_done(queues.meter) > until:
                break
            center = search.centers[next_random(state.random) % len(search.centers)]
            region, sweeps = _region_around(state, search, center, parameters.region), effort.kick_sweeps
            is_feasible = kick(queues, allowed, state, region.facilities, region.customers)
        cost = np.inf
        for heat in range(effort.heats if turn >= 0 else 1):
            if not is_feasible:
                break
            _reassign_customers(queues, allowed, state, region, sweeps, parameters.temperature)
            cost, sweeps = _total(state), sweeps * _LONGER
            if cost < current or not _goes_on(
                search.thresholds, heat, (cost - current) / current * n / len(region.customers)
            ):
                break
        if is_stopped(queues.meter):
            break
        spend(queues.meter, 200 + 3 * n + 4 * len(region.customers) * len(region.facilities))
        if cost < best:
            best = cost
            _save(state, search.best)
        # Now and then accept a slightly worse plan, to get out of a basin. Many regions' losses would add up.
        slack = parameters.acceptance * ((next_random(state.random) & 255) / 256 * len(region.customers) / n) ** 2
        if cost < current or cost < best * (1 + slack):
            current = cost
            _save(state, search.current)
        else:
            _restore(queues, state, region, search.current)
    return best


@step
def _goes_on(thresholds: Floats, heat: int, loss: float) -> bool:
    """Whether a kick gets longer annealing. The threshold adapts, so that one kick in five does."""
    goes_on = 0 < loss < thresholds[heat]
    thresholds[heat] *= 1 + 0.05 * (1 - _LONGER * goes_on)
    return goes_on


@step
def _load(queues: Queues, state: State) -> None:
    for i in range(len(state.opened)):
        state.loads.size[i] = state.changed_at[i] = 0
    for j, i in enumerate(state.assignment):
        add_member(queues, state.loads, i, j)
    for i in range(len(state.opened)):
        refresh(queues, state, i)


@step
def _total(state: State) -> float:
    cost = 0.0
    for i in range(len(state.opened)):
        cost += state.loads.cost[i] if state.opened[i] else 0.0
    return cost


@step
def _region_around(state: State, search: _Search, center: int, size: int) -> Region:
    """The center, and the facilities of its nearest customers. Afterwards only theirs count as unchanged."""
    facilities, customers, targets = search.whole
    facilities[0], count, n_customers = center, 1, 0
    for i in range(len(state.changed_at)):
        state.changed_at[i] = 0
    state.changed_at[center] = -1
    for j in search.nearest[center]:
        i = state.assignment[j]
        if state.changed_at[i] == 0:
            facilities[count], state.changed_at[i] = i, -1
            count += 1
            if count > size:
                break
    for i in range(len(state.opened)):  # open with no customers, as the rules may demand
        if state.opened[i] and state.loads.size[i] == 0 and state.changed_at[i] == 0:
            facilities[count], state.changed_at[i] = i, -1
            count += 1
    for i in facilities[:count]:
        for j in state.loads.members[i, : state.loads.size[i]]:
            customers[n_customers] = j
            n_customers += 1
    return Region(facilities[:count], customers[:n_customers], targets)


@loop
def _reassign_customers(
    queues: Queues, allowed: Allowed, state: State, region: Region, sweeps: int, temperature: float
) -> None:
    """Anneal the region's customers. The temperature is a share of what overflow adds to a customer's cost."""
    overflow = 0.0
    for j in region.customers:
        _find_targets(queues.base, allowed.pairs, state.opened, region, j)
        overflow += abs(state.departure[j] + queues.base[state.assignment[j], j])
    if sweeps > 0 and overflow > 0:
        anneal(queues, allowed, state, region, temperature * overflow / len(region.customers), sweeps)
        for i in region.facilities:
            state.changed_at[i] = 0
    descend_plan(queues, allowed, state, region)
    close_empty(allowed, state, region.facilities)


@step
def _find_targets(base: Floats, pairs: Bools, opened: Bools, region: Region, j: int) -> None:
    targets, count = region.targets[j], 0
    for i in region.facilities:
        if opened[i] and pairs[i, j] and (count < len(targets) or base[i, j] < base[targets[count - 1], j]):
            count = min(count + 1, len(targets))
            place = count - 1
            while place > 0 and base[targets[place - 1], j] > base[i, j]:
                targets[place] = targets[place - 1]
                place -= 1
            targets[place] = i
    for place in range(count, len(targets)):
        targets[place] = -1


@step
def _save(state: State, snapshot: _Snapshot) -> None:
    assignment, opened = snapshot
    for j in range(len(assignment)):
        assignment[j] = state.assignment[j]
    for i in range(len(opened)):
        opened[i] = state.opened[i]


@step
def _restore(queues: Queues, state: State, region: Region, snapshot: _Snapshot) -> None:
    """Go back to a plan that differs only within the region."""
    (assignment, opened), is_stale = snapshot, state.changed_at
    for i in region.facilities:
        state.opened[i], is_stale[i] = opened[i], 0
    for j in region.customers:
        if state.assignment[j] != assignment[j]:
            is_stale[state.assignment[j]] = is_stale[assignment[j]] = 1
            reassign(queues, state, j, assignment[j])
    for i in region.facilities:
        if is_stale[i]:
            refresh(queues, state, i)

"""Subgradient steps on the dual that relaxes only "each customer once", for a separable policy.

Its pricing is by local search, so nothing here is a bound. It guides the search for plans, and spares the master LP of
branch and price many rounds.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.engines.jit import cpu_seconds, loop, step
from flpbd.methods.recourse.loads import add_member, load_set
from flpbd.methods.recourse.queues import IN, Queues, States, initial_states
from flpbd.methods.recourse.tabu_search import Tabu, new_tabu, search_set
from flpbd.methods.relaxation.adam import (
    AVERAGED_AFTER,
    Moments,
    Schedule,
    move_prices,
    new_moments,
    progress,
    step_length,
)
from flpbd.methods.relaxation.openings import Openings, choose_cheapest
from flpbd.model.arrays import Bools, Floats, Ints, signed
from flpbd.model.rules import Allowed

# Each facility gets a patient search in one of this many steps. If it is far from opening, it gets no other.
_ROUND = 8
_PATIENT, _HASTY = np.True_, np.False_  # numba would compile a kernel once for True, and once for False


class _Columns(NamedTuple):
    """Each facility's most recently useful columns."""

    members: NDArray[np.uint16]  # [facility, slot, member]
    size: Ints  # [facility, slot]
    cost: Floats  # [facility, slot], infinite while empty
    used_at: Ints  # [facility, slot]
    share: Floats  # [facility, slot]: how often it was among the last choices


class _Climb(NamedTuple):
    states: States  # [facility, customer]
    openings: Openings
    units: Floats  # [customer]
    duals: Floats  # [1, customer]
    mean_duals: Floats  # [customer]
    moments: Moments
    values: Floats  # [facility]: the least known cost less duals
    slots: Ints  # [facility]: of the column with that value
    is_open: Bools  # [facility]
    clock: Ints  # [1]: the steps of all climbs
    patience: int


class ColumnAscent:
    def __init__(self, queues: Queues, allowed: Allowed, units: Floats, duals: Floats, slots: int) -> None:
        """`units` are about how often each customer calls."""
        m, n = queues.base.shape
        self._queues, self._tabu = queues, new_tabu(queues, allowed.min_assigned)
        self._columns = _Columns(
            np.empty((m, slots, n), dtype=np.uint16),
            np.zeros((m, slots), dtype=np.int64),
            np.full((m, slots), np.inf),
            np.zeros((m, slots), dtype=np.int64),
            np.zeros((m, slots)),
        )
        self._climb = _Climb(
            initial_states(allowed.pairs),
            Openings.of(allowed),
            units,
            duals[None].copy(),
            duals.copy(),
            new_moments(1, n),
            np.full(m, np.inf),
            np.zeros(m, dtype=np.int64),
            np.zeros(m, dtype=bool),
            np.ones(1, dtype=np.int64),
            0,
        )

    @property
    def duals(self) -> Floats:
        """The mean of the last ones."""
        return self._climb.mean_duals

    def climb(self, schedule: Schedule, patience: int, target: float, deadline: float) -> float:
        """Returns an estimate of the bound at `duals`. It ends early once that reaches `target`, a plan's cost."""
        climb = self._climb._replace(patience=patience)
        return _climb(self._queues, self._tabu, self._columns, climb, schedule, target, deadline)

    def add(self, facility: int, members: Bools) -> None:
        """The set must be an allowed one."""
        load_set(self._queues, self._tabu.loads, facility, members)
        _keep(self._tabu, self._columns, facility, self._climb.clock[0])

    @property
    def values(self) -> Floats:
        """Each facility's least known cost less `duals`."""
        return self._climb.values.copy()

    def estimate_at(self, duals: Floats, patience: int, target: float) -> tuple[float, Floats]:
        """The estimate and the values at other duals."""
        climb = self._climb._replace(patience=patience, values=self.values)
        return _choose(self._queues, self._tabu, self._columns, climb, duals, target, _PATIENT), climb.values

    def copy(self) -> "ColumnAscent":
        other = copy.copy(self)
        other._columns, other._climb = copy.deepcopy((self._columns, self._climb))
        return other

    def chosen_columns(self) -> Iterator[tuple[int, Ints, float]]:
        """The facility, the members and the share of each column in the fractional solution."""
        members, size, _, _, share = self._columns
        for i, slot in zip(*share.nonzero(), strict=True):
            yield int(i), members[i, slot, : size[i, slot]].astype(np.int64), share[i, slot]

    def take_out(self, facility: int, members: Ints, repellent: float) -> None:
        """Later climbs go on without this column. Its customers keep the dual −`repellent`, so that none wants them."""
        climb, (must_open, may_open, fewest, most) = self._climb, self._climb.openings
        must_open[facility] = may_open[facility] = False
        climb.values[facility], self._columns.share[facility] = np.inf, 0.0
        climb.mean_duals[members], climb.units[members] = -repellent, 1e-12
        climb.duals[0] = climb.mean_duals
        self._climb = climb._replace(openings=Openings(must_open, may_open, max(0, fewest - 1), max(0, most - 1)))

    def columns(self, facility: int) -> Iterator[tuple[Ints, float, float]]:
        """The members, the cost less duals and the share of each, the cheapest first."""
        members, size, cost, _, share = (part[facility] for part in self._columns)
        sets = {slot: members[slot, : size[slot]].astype(np.int64) for slot in np.isfinite(cost).nonzero()[0].tolist()}
        values = {slot: cost[slot] - self.duals[chosen].sum() for slot, chosen in sets.items()}
        return ((sets[slot], values[slot], share[slot]) for slot in sorted(values, key=values.__getitem__))

    def average(self) -> tuple[Floats, Floats]:
        """A fractional y[facility] and x[facility, customer]."""
        assigned = np.zeros(self._queues.base.shape)
        for i, members, share in self.chosen_columns():
            assigned[i, members] += share
        return self._columns.share.sum(axis=1), assigned


@loop
def _climb(
    queues: Queues,
    tabu: Tabu,
    columns: _Columns,
    climb: _Climb,
    schedule: Schedule,
    target: float,
    deadline: float,
) -> float:
    duals, slope, calls, averaged = climb.duals[0], climb.moments.slope[0], 0.0, 0
    done, started = 0.0, cpu_seconds()
    for unit in climb.units:
        calls += unit
    for taken in range(schedule.steps + 1):
        value = _choose(queues, tabu, columns, climb, duals, target, _HASTY)
        # Local search overestimates the function, so a value as high as a plan's cost gets a closer look.
        is_reached = value >= target * (1 - 1e-9) and taken >= 3 * _ROUND and taken % _ROUND == 0
        is_reached = is_reached and _choose(queues, tabu, columns, climb, duals, target, _PATIENT) >= target * (
            1 - 1e-9
        )
        done = max(done, progress(schedule, taken, started, deadline))
        is_last = done >= 1 or is_reached
        if is_last or done > AVERAGED_AFTER:
            averaged = 1 if is_reached else averaged + 1
            _average_in(columns, climb, 1 / averaged)
        if is_last:
            break
        for j in range(len(slope)):
            slope[j] = 1.0
        for i, slot in enumerate(climb.slots):
            for member in range(columns.size[i, slot] if climb.is_open[i] else 0):
                slope[columns.members[i, slot, member]] -= 1
        length = step_length(schedule, done) * target / calls
        move_prices(climb.duals, climb.moments, 0, climb.units, length, taken, (-np.inf, np.inf), False)
    return _choose(queues, tabu, columns, climb, climb.mean_duals, target, _PATIENT)


@loop
def _choose(
    queues: Queues, tabu: Tabu, columns: _Columns, climb: _Climb, duals: Floats, target: float, is_patient: np.bool_
) -> float:
    """The Lagrangian function, if the columns found are the cheapest."""
    climb.clock[0] += 1
    for i in range(len(climb.values)):
        has_turn = is_patient or (climb.clock[0] + i) % _ROUND == 0
        is_near = climb.is_open[i] or not 0.1 * queues.setup[i] < climb.values[i] < np.inf
        if climb.openings.may_open[i] and (has_turn or is_near):
            _price(
                queues,
                tabu,
                columns,
                climb,
                i,
                duals,
                1e-10 * target,
                signed(climb.patience * (4 if is_patient else has_turn)),
            )
    choose_cheapest(climb.values, climb.openings, climb.is_open)
    total = 0.0
    for dual in duals:
        total += dual
    for i in range(len(climb.values)):
        total += climb.values[i] if climb.is_open[i] else 0.0
    return total


@step
def _price(
    queues: Queues, tabu: Tabu, columns: _Columns, climb: _Climb, i: int, duals: Floats, noise: float, patience: int
) -> None:
    """Search from the facility's best column."""
    best, value, known = 0, np.inf, 0
    while known < columns.cost.shape[1] and columns.cost[i, known] < np.inf:
        candidate = columns.cost[i, known]
        for member in range(columns.size[i, known]):
            candidate -= duals[columns.members[i, known, member]]
        if candidate < value:
            best, value = known, candidate
        known += 1
    loads, state = tabu.loads, climb.states[i]
    loads.size[i] = columns.size[i, best]
    for member in range(loads.size[i]):
        loads.members[i, member] = columns.members[i, best, member]
    for j in range(len(state) if known == 0 else 0):
        if state[j] == IN:
            add_member(queues, loads, i, j)
    found = search_set(queues, tabu, i, duals, state, patience)
    if found < value - noise:
        best, value = _keep(tabu, columns, i, climb.clock[0]), found
    climb.slots[i], climb.values[i], columns.used_at[i, best] = best, value, climb.clock[0]


@loop
def _keep(tabu: Tabu, columns: _Columns, i: int, now: int) -> int:
    """The facility's loaded set takes the slot of the least recently used column. Returns that slot."""
    slot, loads = 0, tabu.loads
    for other in range(columns.cost.shape[1]):
        slot = other if columns.used_at[i, other] < columns.used_at[i, slot] else slot
    columns.size[i, slot], columns.cost[i, slot] = loads.size[i], loads.cost[i]
    columns.used_at[i, slot], columns.share[i, slot] = now, 0.0
    for member in range(loads.size[i]):
        columns.members[i, slot, member] = loads.members[i, member]
    return slot


@step
def _average_in(columns: _Columns, climb: _Climb, weight: float) -> None:
    for j in range(len(climb.mean_duals)):
        climb.mean_duals[j] += weight * (climb.duals[0, j] - climb.mean_duals[j])
    for i in range(len(climb.slots)):
        for slot in range(columns.share.shape[1]):
            columns.share[i, slot] *= 1 - weight
        columns.share[i, climb.slots[i]] += weight * climb.is_open[i]

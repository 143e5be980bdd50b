"""Column generation at one node: cheap searches first, and the exact one only when they fail."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flpbd.methods.branch_and_price.exact_pricing import search
from flpbd.methods.branch_and_price.master import Duals, Openings
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.subproblem import new_stack
from flpbd.methods.recourse.descent import quick_round
from flpbd.methods.recourse.queues import IN, OUT, Bools, Floats, Queues, States

_FARKAS_TOLERANCE = 1e-9
# What a facility's value may have lost to rounding, as a share of the duals.
_ROUNDING = 1e-14
# Starting points per facility, and members to try swapping out.
_SHALLOW, _DEEP = (1, 2), (6, 99)
# Nodes of the exact search: about a second's worth, and no limit.
_SOME_PATIENCE, _ALL_PATIENCE = 30_000, 2**62
_GROWING_PATIENCE = (*(_SOME_PATIENCE * 5**step for step in range(8)), _ALL_PATIENCE)
# A bound gains little from a long search, so it gets this much less patience than a proof.
_APPROACH_THRIFT = 10


@dataclass
class Node:
    """A node of the tree, as pricing sees it."""

    state: States  # [facility, customer]
    center: Floats  # the best customer duals so far, which steady the LP's
    center_values: Floats | None = None  # each facility's best known cost less duals there
    estimate: float = -np.inf  # the Lagrangian bound there, if those values are the true least ones
    smoothing: float = 0.8  # the center's weight in the point at which to price


class GaveUpError(Exception):
    """The exact search ran out of time, of patience, or of room."""


class Pricing:
    def __init__(self, queues: Queues, pool: Pool, deadline: float) -> None:
        self._queues = queues
        self._pool = pool
        self._deadline = deadline
        self._stack = new_stack(queues)
        # Above the LP's own tolerance, and small enough for all facilities together to stay within the gap.
        self._tolerance = min(1e-5, 1e-3 / len(queues.setup))

    def _thresholds(self, duals: Duals, openings: Openings) -> Floats:
        """The cost less customer duals that a column must beat.

        An unused facility's dual is degenerate: any value down to the count's dual is as optimal.
        """
        beaten = np.where(openings.forced, duals.facility, np.minimum(duals.facility, duals.open_count))
        return beaten - self._tolerance

    def quick(self, node: Node, openings: Openings, duals: Duals) -> bool:
        """Look for improving columns by local search, at points that move from the center to the LP's duals."""
        if node.center_values is None:
            node.center_values = self._descend(node, openings, node.center, _SHALLOW)[1].min(axis=1)
        pulls = [pull for attempt in range(5) if (pull := 1 - 3**attempt * (1 - node.smoothing)) > 0]
        thresholds, known = self._thresholds(duals, openings), len(self._pool)
        for attempt, (pull, effort) in enumerate([*((pull, _SHALLOW) for pull in pulls), (0, _SHALLOW), (0, _DEEP)]):
            point = pull * node.center + (1 - pull) * duals.customer
            found, values = self._descend(node, openings, point, effort)
            if attempt == 0:
                _adapt_smoothing(node, openings, duals, found, values)
            _move_center(node, openings, point, found, values)
            improving = values + found @ (point - duals.customer) < thresholds[:, None]
            for facility, start in zip(*improving.nonzero(), strict=True):
                self._pool.add(int(facility), found[facility, start])
            if len(self._pool) > known:
                return True
        return False

    def _descend(self, node: Node, openings: Openings, point: Floats, effort: tuple[int, int]) -> tuple[Bools, Floats]:
        (m, n), (starts, swaps) = node.state.shape, effort
        found, values = np.zeros((m, starts, n), dtype=bool), np.empty((m, starts))
        columns = self._pool.facility, self._pool.members, self._pool.cost
        quick_round(self._queues, columns, point, node.state, openings.allowed, swaps, found, values)
        return found, values

    def exact(self, node: Node, openings: Openings, duals: Duals, on_bound: Callable[[float], None] | None) -> float:
        """Add each facility's best improving column, and return a bound for the node.

        If that proves slow, `on_bound` is given ever better bounds, so that a time limit finds a good one.
        """
        point, thresholds = duals.customer, self._thresholds(duals, openings)
        node.center, node.center_values, node.estimate = point, None, -np.inf
        if on_bound is None:
            return lagrangian_bound(point, self._search(node, openings, point, thresholds, _ALL_PATIENCE), openings)
        # No column costs less than nothing.
        proven = np.where(openings.allowed, -point.clip(min=0).sum(), np.inf)
        known, unsettled = len(self._pool), openings.allowed.nonzero()[0].tolist()
        for patience in _GROWING_PATIENCE:
            for i in list(unsettled):
                value, finished = self._search_one(node, i, point, thresholds[i], patience)
                if finished:
                    proven[i] = value
                    unsettled.remove(i)
                elif time.process_time() > self._deadline:
                    on_bound(lagrangian_bound(point, proven, openings))
                    raise GaveUpError
                else:
                    proven[i] = self._approach(node, i, point, proven[i], value, patience // _APPROACH_THRIFT)
            bound = lagrangian_bound(point, proven, openings)
            if unsettled:
                on_bound(bound)
            if not unsettled or len(self._pool) > known:
                return bound
        raise GaveUpError

    def _approach(self, node: Node, facility: int, point: Floats, proven: float, goal: float, patience: int) -> float:
        """Raise a bound on the facility's value. Ruling out columns far below the goal is exponentially easier."""
        while goal - proven > 1e-5 * np.abs(point).sum() and time.process_time() <= self._deadline:
            rung = goal - 0.7 * (goal - proven)
            value, finished = self._search_one(node, facility, point, rung, patience)
            if not finished:
                break
            proven, goal = value, goal if value == rung else value
        return proven

    def try_to_prune(self, node: Node, openings: Openings, cutoff: float) -> float:
        """A bound from the center, whose estimate has reached `cutoff`. It proves no more than pruning needs."""
        known, size = node.center_values, len(self._pool)
        assert known is not None
        chosen = _cheapest_openings(known, openings)
        # The others only have to be no better than the chosen ones, and than staying closed.
        level = known[chosen & ~openings.forced].max(initial=0.0 if chosen.sum() < openings.most else -np.inf)
        spare = max(0.0, 0.99 * (node.estimate - cutoff) / chosen.sum())
        thresholds = np.where(chosen, known, np.minimum(known, level)) - spare - self._tolerance
        values = self._search(node, openings, node.center, thresholds, _SOME_PATIENCE)
        node.center_values = np.where(values < thresholds, values, known)
        node.estimate = (
            lagrangian_bound(node.center, node.center_values, openings) if len(self._pool) > size else -np.inf
        )
        return lagrangian_bound(node.center, values, openings)

    def _search(self, node: Node, openings: Openings, point: Floats, thresholds: Floats, patience: int) -> Floats:
        """For each facility, its least cost less duals or its threshold, whichever is lower."""
        values = np.full(len(thresholds), np.inf)
        for i in openings.allowed.nonzero()[0].tolist():
            values[i], finished = self._search_one(node, i, point, thresholds[i], patience)
            if not finished:
                raise GaveUpError
        return values

    def _search_one(self, node: Node, i: int, point: Floats, threshold: float, patience: int) -> tuple[float, bool]:
        members = np.zeros(len(point), dtype=bool)
        value, finished = search(
            self._queues, self._stack, i, point, node.state[i], threshold, self._deadline, patience, members
        )
        if value < threshold:
            self._pool.add(i, members)
        return value, finished

    def restore_feasibility(self, node: Node, openings: Openings, ray: Duals) -> float:
        """Add the columns that refute the LP's proof of infeasibility. Costs play no part, so this is exact.

        Returns a bound for the node, which is infinite if the proof holds for all columns.
        """
        values = np.full(len(openings.allowed), np.inf)
        for i in openings.allowed.nonzero()[0].tolist():
            state, smallest = node.state[i], self._queues.min_assigned[i]
            worth = np.where(state == IN, np.inf, np.where(state == OUT, -np.inf, ray.customer))
            members = worth > 0
            members[np.lexsort((self._queues.base[i], -worth))[:smallest]] = True
            if not members[state == OUT].any():
                values[i] = -ray.customer[members].sum()
                if ray.facility[i] - values[i] > _FARKAS_TOLERANCE:
                    self._pool.add(i, members)
        return np.inf if lagrangian_bound(ray.customer, values, openings) > 0 else 0.0


def _adapt_smoothing(node: Node, openings: Openings, duals: Duals, found: Bools, values: Floats) -> None:
    """Smooth less while the bound rises towards the LP's duals, and more while it falls (Pessoa et al., 2018)."""
    chosen = _cheapest_openings(values.min(axis=1), openings)
    slope = 1 - found[chosen, values[chosen].argmin(axis=1)].sum(axis=0)
    factor = 1.3 if slope @ (duals.customer - node.center) > 0 else 0.9
    node.smoothing = min(0.99, max(0.3, 1 - factor * (1 - node.smoothing)))


def _move_center(node: Node, openings: Openings, point: Floats, found: Bools, values: Floats) -> None:
    """The new columns may show that the center is worse than it looked, so value it again first."""
    assert node.center_values is not None
    node.center_values = np.minimum(node.center_values, (values + found @ (point - node.center)).min(axis=1))
    node.estimate = lagrangian_bound(node.center, node.center_values, openings)
    if (estimate := lagrangian_bound(point, values.min(axis=1), openings)) > node.estimate:
        node.center, node.center_values, node.estimate = point, values.min(axis=1), estimate


def _cheapest_openings(values: Floats, openings: Openings) -> Bools:
    optional = (openings.allowed & ~openings.forced).nonzero()[0]
    forced = int(openings.forced.sum())
    taken = min(max(int((values[optional] < 0).sum()), openings.fewest - forced), openings.most - forced)
    chosen = openings.forced.copy()
    chosen[optional[values[optional].argsort()[: max(taken, 0)]]] = True
    return chosen


def lagrangian_bound(customer_duals: Floats, values: Floats, openings: Openings) -> float:
    """The bound from relaxing the customer rows, where values[i] is at most any column's cost less duals."""
    chosen = _cheapest_openings(values, openings)
    if not openings.fewest <= chosen.sum() <= openings.most:
        return np.inf
    rounding = _ROUNDING * len(values) * np.abs(customer_duals).sum()
    return float(customer_duals.sum() + values[chosen].sum() - rounding)

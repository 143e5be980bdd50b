"""Column generation at one node: cheap searches first, and the exact one only when they fail.

The smoothing of the duals is from A. Pessoa, R. Sadykov, E. Uchoa and F. Vanderbeck, "Automation and combination of
linear-programming based stabilization techniques in column generation", INFORMS Journal on Computing 30(2), 2018.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flpbd.methods.branch_and_price.exact_pricing import ExactPricing
from flpbd.methods.branch_and_price.heuristic_pricing import descend_from_best
from flpbd.methods.branch_and_price.master import Duals
from flpbd.methods.branch_and_price.parameters import PricingParameters
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.heuristic.openings import Openings, choose_cheapest
from flpbd.methods.recourse.queues import IN, OUT, Queues, States
from flpbd.model.arrays import Bools, Floats, Ints

_FARKAS_TOLERANCE = 1e-9
# What a facility's value may have lost to rounding, as a share of the duals.
_ROUNDING = 1e-14
_ALL_SWAPS, _NO_NODE_LIMIT = 99, 2**62


@dataclass
class Node:
    """A node of the tree, as pricing sees it."""

    state: States  # [facility, customer]
    center: Floats  # the best customer duals so far, which steady the LP's
    smoothing: float  # the center's weight in the point at which to price
    center_values: Floats | None = None  # each facility's best known cost less duals there
    estimate: float = -np.inf  # the Lagrangian bound there, if those values are the true least ones


class GaveUpError(Exception):
    """The exact search ran out of time, nodes or memory."""


class Pricing:
    def __init__(
        self, queues: Queues, min_assigned: Ints, pool: Pool, deadline: float, parameters: PricingParameters
    ) -> None:
        self._queues, self._min_assigned, self._pool = queues, min_assigned, pool
        self._deadline, self._parameters = deadline, parameters
        self._exact = ExactPricing(queues, min_assigned, deadline, parameters)
        # Above the LP's own tolerance, and small enough for all facilities together to stay within the gap.
        self._tolerance = min(1e-5, 1e-3 / len(queues.setup))

    def _thresholds(self, duals: Duals, openings: Openings) -> Floats:
        """The cost less customer duals that a column must beat.

        An unused facility's dual is degenerate: any value down to the count's dual is as optimal.
        """
        beaten = np.where(openings.must_open, duals.facility, np.minimum(duals.facility, duals.open_count))
        return beaten - self._tolerance

    def quick(self, node: Node, openings: Openings, duals: Duals) -> bool:
        """Look for improving columns by local search, at points that move from the center to the LP's duals."""
        shallow, deep = (1, self._parameters.descent_swaps), (self._parameters.descent_starts, _ALL_SWAPS)
        if node.center_values is None:
            node.center_values = self._descend(node, openings, node.center, shallow)[1].min(axis=1)
        weights = [weight for attempt in range(5) if (weight := 1 - 3**attempt * (1 - node.smoothing)) > 0]
        thresholds, known = self._thresholds(duals, openings), len(self._pool)
        for attempt, (weight, effort) in enumerate(
            [*((weight, shallow) for weight in weights), (0, shallow), (0, deep)]
        ):
            point = weight * node.center + (1 - weight) * duals.customer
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
        descend_from_best(
            self._queues, self._min_assigned, columns, point, node.state, openings.may_open, swaps, found, values
        )
        return found, values

    def exact(self, node: Node, openings: Openings, duals: Duals, on_bound: Callable[[float], None] | None) -> float:
        """Add each facility's best improving column, and return a bound for the node.

        If that proves slow, `on_bound` is given ever better bounds, so that a time limit finds a good one.
        """
        point, thresholds = duals.customer, self._thresholds(duals, openings)
        node.center, node.center_values, node.estimate = point, None, -np.inf
        if on_bound is None:
            return lagrangian_bound(point, self._search(node, openings, point, thresholds, _NO_NODE_LIMIT), openings)
        # No column costs less than nothing.
        proven = np.where(openings.may_open, -point.clip(min=0).sum(), np.inf)
        known, unsettled = len(self._pool), openings.may_open.nonzero()[0].tolist()
        for node_limit in (*(self._parameters.node_limit * 5**power for power in range(8)), _NO_NODE_LIMIT):
            for i in list(unsettled):
                value, finished = self._search_one(node, i, point, thresholds[i], node_limit)
                if finished:
                    proven[i] = value
                    unsettled.remove(i)
                elif time.process_time() > self._deadline:
                    on_bound(lagrangian_bound(point, proven, openings))
                    raise GaveUpError
                else:
                    fewer_nodes = round(node_limit * self._parameters.bound_node_share)
                    proven[i] = self._approach(node, i, point, proven[i], value, fewer_nodes)
            bound = lagrangian_bound(point, proven, openings)
            if unsettled:
                on_bound(bound)
            if not unsettled or len(self._pool) > known:
                return bound
        raise GaveUpError

    def _approach(self, node: Node, facility: int, point: Floats, proven: float, goal: float, node_limit: int) -> float:
        """Raise a bound on the facility's value. Ruling out columns far below the goal is exponentially easier."""
        while goal - proven > 1e-5 * np.abs(point).sum() and time.process_time() <= self._deadline:
            margin = goal - 0.7 * (goal - proven)
            value, finished = self._search_one(node, facility, point, margin, node_limit)
            if not finished:
                break
            proven, goal = value, goal if value == margin else value
        return proven

    def try_to_prune(self, node: Node, openings: Openings, cutoff: float) -> float:
        """A bound from the center, whose estimate has reached `cutoff`. It proves no more than pruning needs."""
        known, size = node.center_values, len(self._pool)
        assert known is not None
        chosen = _cheapest_openings(known, openings)
        # The others only have to be no better than the chosen ones, and than staying closed.
        level = known[chosen & ~openings.must_open].max(initial=0.0 if chosen.sum() < openings.most else -np.inf)
        spare = max(0.0, 0.99 * (node.estimate - cutoff) / chosen.sum())
        thresholds = np.where(chosen, known, np.minimum(known, level)) - spare - self._tolerance
        values = self._search(node, openings, node.center, thresholds, self._parameters.node_limit)
        node.center_values = np.where(values < thresholds, values, known)
        node.estimate = (
            lagrangian_bound(node.center, node.center_values, openings) if len(self._pool) > size else -np.inf
        )
        return lagrangian_bound(node.center, values, openings)

    def _search(self, node: Node, openings: Openings, point: Floats, thresholds: Floats, node_limit: int) -> Floats:
        """For each facility, its least cost less duals or its threshold, whichever is lower."""
        values = np.full(len(thresholds), np.inf)
        for i in openings.may_open.nonzero()[0].tolist():
            values[i], finished = self._search_one(node, i, point, thresholds[i], node_limit)
            if not finished:
                raise GaveUpError
        return values

    def _search_one(self, node: Node, i: int, point: Floats, threshold: float, node_limit: int) -> tuple[float, bool]:
        value, members, finished = self._exact.cheapest_column(i, point, node.state[i], float(threshold), node_limit)
        if value < threshold:
            self._pool.add(i, members)
        return value, finished

    def restore_feasibility(self, node: Node, openings: Openings, ray: Duals) -> float:
        """Add the columns that refute the LP's proof of infeasibility. Costs play no part, so this is exact.

        Returns a bound for the node, which is infinite if the proof holds for all columns.
        """
        values = np.full(len(openings.may_open), np.inf)
        for i in openings.may_open.nonzero()[0].tolist():
            state, smallest = node.state[i], self._min_assigned[i]
            gain = np.where(state == IN, np.inf, np.where(state == OUT, -np.inf, ray.customer))
            members = gain > 0
            members[np.lexsort((self._queues.base[i], -gain))[:smallest]] = True
            if not members[state == OUT].any():
                values[i] = -ray.customer[members].sum()
                if ray.facility[i] - values[i] > _FARKAS_TOLERANCE:
                    self._pool.add(i, members)
        return np.inf if lagrangian_bound(ray.customer, values, openings) > 0 else 0.0


def _adapt_smoothing(node: Node, openings: Openings, duals: Duals, found: Bools, values: Floats) -> None:
    """Smooth less while the bound rises towards the LP's duals, and more while it falls."""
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
    chosen = np.empty(len(values), dtype=bool)
    choose_cheapest(values, openings, chosen)
    return chosen


def lagrangian_bound(customer_duals: Floats, values: Floats, openings: Openings) -> float:
    """The bound from relaxing the customer rows, where values[i] is at most any column's cost less duals."""
    chosen = _cheapest_openings(values, openings)
    if not openings.fewest <= chosen.sum() <= openings.most:
        return np.inf
    rounding = _ROUNDING * len(values) * np.abs(customer_duals).sum()
    return float(customer_duals.sum() + values[chosen].sum() - rounding)

"""Column generation at one node: cheap searches first, and the exact one only when they fail.

The smoothing of the duals is from A. Pessoa, R. Sadykov, E. Uchoa and F. Vanderbeck, "Automation and combination of
linear-programming based stabilization techniques in column generation", INFORMS Journal on Computing 30(2), 2018.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flpbd.methods.branch_and_price.choices import Column
from flpbd.methods.branch_and_price.exact_pricing import ExactPricing
from flpbd.methods.branch_and_price.facility_bounds import raise_bounds
from flpbd.methods.branch_and_price.heuristic_pricing import search_from_best
from flpbd.methods.branch_and_price.law_pricing import LawPricing
from flpbd.methods.branch_and_price.master import Duals
from flpbd.methods.branch_and_price.parameters import PricingParameters
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.twin_pricing import TwinPricing
from flpbd.methods.recourse.queues import IN, OUT, Queues, States
from flpbd.methods.recourse.tabu_search import new_tabu
from flpbd.methods.relaxation.openings import Openings, choose_cheapest
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.clock import cpu_time
from flpbd.model.rules import Allowed

_FARKAS_TOLERANCE = 1e-9
# What a facility's value may have lost to rounding, as a share of the duals.
_ROUNDING = 1e-14
# With a column in hand, slow searches go on for this many times as long as they took to find it, to raise the bound.
# They do so only while that has taken less than this share of all the time.
_LONGER, _WAITING_SHARE = 12, 0.15

Keep = Callable[[int, Bools], object]  # takes a column
Limits = tuple[float, int]  # a deadline, and the nodes of each facility's second search


@dataclass
class Node:
    """A node of the tree, as pricing sees it."""

    state: States  # [facility, customer]
    center: Floats  # the best customer duals so far, which steady the LP's
    smoothing: float  # the center's weight in the point at which to price
    center_values: Floats | None = None  # each facility's best known cost less duals there
    estimate: float = -np.inf  # the Lagrangian bound there, if those values are the true least ones
    exact_rounds: int = 0


class Enough(NamedTuple):
    """What exact pricing need not prove."""

    cutoff: float  # a bound that closes the node
    spare: float  # of the LP's value above that
    shortfall: float  # of the searches' bounds, in all


class GaveUpError(Exception):
    """The exact search ran out of time, nodes or memory."""


class Pricing:
    def __init__(
        self, queues: Queues, allowed: Allowed, twins: Ints, pool: Pool, deadline: float, parameters: PricingParameters
    ) -> None:
        self._queues, self._min_assigned, self._pool = queues, allowed.min_assigned, pool
        self._deadline, self._parameters = deadline, parameters
        smallest = allowed.min_assigned
        exact = LawPricing(queues, smallest) if len(queues.probability) else ExactPricing(queues, smallest, parameters)
        self._exact = TwinPricing(exact, twins)
        self._made_at, self._waited, self._longest_proof = cpu_time(), 0.0, 0
        self._tabu = new_tabu(queues, allowed.min_assigned)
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
        parameters = self._parameters
        shallow = 1, parameters.quick_patience
        deep = parameters.last_starts, parameters.last_patience * min(len(duals.customer), 300)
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
        (m, n), (starts, patience) = node.state.shape, effort
        found = np.zeros((m, starts, n), dtype=bool), np.empty((m, starts)), np.empty((m, starts), dtype=np.int64)
        columns, may_open = self._pool.columns, openings.may_open
        search_from_best(self._queues, self._tabu, columns, point, node.state, may_open, patience, found)
        return found[:2]

    def exact(
        self, node: Node, openings: Openings, duals: Duals, enough: Enough, goes_on: Callable[[float], bool]
    ) -> tuple[float, bool]:
        """Add improving columns, and return a bound for the node, and whether no search was left unfinished.

        Slow searches end once there is a column, or their bounds are enough. Until then `goes_on` is given ever
        better bounds, so that a time limit finds a good one, and it may end them too.
        """
        point, known = duals.customer, len(self._pool)
        node.center, node.center_values, node.estimate = point, None, -np.inf
        node.exact_rounds += 1
        thresholds = self._thresholds(duals, openings) - enough.spare / max(1, openings.most)
        # Searches that took many nodes before will again, and rising thresholds would only repeat their work.
        limits = self._deadline, max(self._parameters.node_limit, 3 * self._longest_proof)
        started, found_at = cpu_time(), None
        longer = _LONGER * (self._waited < _WAITING_SHARE * (started - self._made_at))
        for bound, short in self._raise(node.state, openings, point, thresholds, self._pool.add, limits):
            now = cpu_time()
            found_at = found_at or (now if len(self._pool) > known else None)
            has_waited = found_at is not None and now >= found_at + longer * (found_at - started)
            if short <= enough.shortfall or bound >= enough.cutoff or has_waited or not goes_on(bound):
                self._waited += now - (found_at or now)
                return bound, short == enough.spare == 0
        raise GaveUpError

    def bounds(
        self, state: States, openings: Openings, point: Floats, known: Floats, keep: Keep, deadline: float
    ) -> Iterator[tuple[float, float]]:
        """Ever better bounds at these duals, where `known` are the values of the best columns so far."""
        limits = deadline, self._parameters.node_limit
        return self._raise(state, openings, point, _needed(known, openings) - self._tolerance, keep, limits)

    def _raise(
        self, state: States, openings: Openings, point: Floats, thresholds: Floats, keep: Keep, limits: Limits
    ) -> Iterator[tuple[float, float]]:
        """Bounds, with what each is short of the thresholds, until that is 0 or the deadline comes."""
        deadline, nodes = limits

        def search(i: int, threshold: float, node_limit: int) -> Column:
            found = self._exact.cheapest_column(i, point, state[i], float(threshold), (deadline, node_limit))
            if found.is_proven and found.nodes <= 20 * self._parameters.node_limit:
                self._longest_proof = max(self._longest_proof, found.nodes)
            if found.value < threshold:
                keep(i, found.members)
            if found.nodes < 0 or (not found.is_proven and cpu_time() > deadline):
                raise GaveUpError
            return found

        # No column costs less than nothing.
        proven = np.where(openings.may_open, -((state != OUT) @ point.clip(min=0)), np.inf)
        goals = {i: thresholds[i] for i in openings.may_open.nonzero()[0].tolist()}
        with contextlib.suppress(GaveUpError):
            for short in raise_bounds(search, goals, proven, (1 + self._parameters.node_limit // 10, nodes)):
                yield lagrangian_bound(point, proven, openings), short
            yield lagrangian_bound(point, proven, openings), 0.0

    def try_to_prune(self, node: Node, openings: Openings, cutoff: float) -> float:
        """A bound from the center, whose estimate has reached `cutoff`. It proves no more than pruning needs."""
        known, size = node.center_values, len(self._pool)
        assert known is not None
        spare = max(0.0, 0.99 * (node.estimate - cutoff) / _cheapest_openings(known, openings).sum())
        thresholds, values = _needed(known, openings) - spare - self._tolerance, np.full(len(known), np.inf)
        for i in openings.may_open.nonzero()[0].tolist():
            limits = self._deadline, self._parameters.node_limit
            found = self._exact.cheapest_column(i, node.center, node.state[i], float(thresholds[i]), limits)
            if (value := found.value) < thresholds[i]:
                self._pool.add(i, found.members)
            if not found.is_proven:
                raise GaveUpError
            values[i] = value
        node.center_values = np.where(values < thresholds, values, known)
        node.estimate = (
            lagrangian_bound(node.center, node.center_values, openings) if len(self._pool) > size else -np.inf
        )
        return lagrangian_bound(node.center, values, openings)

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
    node.estimate, least = lagrangian_bound(node.center, node.center_values, openings), values.min(axis=1)
    if (estimate := lagrangian_bound(point, least, openings)) > node.estimate:
        node.center, node.center_values, node.estimate = point, least, estimate


def _needed(known: Floats, openings: Openings) -> Floats:
    """What each facility's value must be proven to reach, for the bound that the `known` values promise.

    Those that stay closed only have to be no better than the open ones, and than staying closed.
    """
    chosen = _cheapest_openings(known, openings)
    level = known[chosen & ~openings.must_open].max(initial=0.0 if chosen.sum() < openings.most else -np.inf)
    return np.where(chosen, known, np.minimum(known, level))


def _cheapest_openings(values: Floats, openings: Openings) -> Bools:
    chosen = np.empty(len(values), dtype=bool)
    choose_cheapest(values, openings, chosen)
    return chosen


def lagrangian_bound(customer_duals: Floats, values: Floats, openings: Openings) -> float:
    """The bound from relaxing the customer rows, where values[i] is at most any column's cost less duals."""
    chosen = _cheapest_openings(values, openings)
    if not openings.fewest <= np.count_nonzero(chosen) <= openings.most:
        return np.inf
    rounding = _ROUNDING * len(values) * np.abs(customer_duals).sum()
    return float(customer_duals.sum() + values[chosen].sum() - rounding)

"""One round of column generation: cheap searches first, and the exact one only when they fail."""

from dataclasses import dataclass

import numpy as np

from flpbd.methods.branch_and_price.exact_pricing import search
from flpbd.methods.branch_and_price.master import Duals, Openings
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.quick_pricing import quick_round
from flpbd.methods.branch_and_price.subproblem import IN, OUT, States, new_stack
from flpbd.methods.separable.queues import Floats, Queues

_SMOOTHING = 0.8
_FARKAS_TOLERANCE = 1e-9
# Starting points per facility, and members to try swapping out.
_SHALLOW, _DEEP = (2, 3), (6, 99)


@dataclass
class Node:
    """A node of the tree, as pricing sees it."""

    state: States  # [facility, customer]
    center: Floats | None = None  # the best customer duals so far, which steady the LP's
    center_value: float = -np.inf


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
        return np.where(openings.forced, duals.facility, np.minimum(duals.facility, duals.open_count)) - self._tolerance

    def quick(self, node: Node, openings: Openings, duals: Duals) -> bool:
        """Look for improving columns by local search, at points that move from the center to the LP's duals."""
        for attempt in (1, 2) if node.center is not None else ():
            pull = 1 - attempt**2 * (1 - _SMOOTHING)
            assert node.center is not None
            if self._descend(node, openings, duals, pull * node.center + (1 - pull) * duals.customer, _SHALLOW):
                return True
        return any(self._descend(node, openings, duals, duals.customer, effort) for effort in (_SHALLOW, _DEEP))

    def _descend(self, node: Node, openings: Openings, duals: Duals, point: Floats, effort: tuple[int, int]) -> bool:
        pool, known = self._pool, len(self._pool)
        (m, n), (starts, swaps) = node.state.shape, effort
        found, values = np.zeros((m, starts, n), dtype=bool), np.empty((m, starts))
        columns = pool.facility, pool.members, pool.cost
        quick_round(self._queues, columns, point, node.state, openings.allowed, swaps, found, values)
        estimate = lagrangian_bound(point, values.min(axis=1), openings)
        if estimate > node.center_value:
            node.center, node.center_value = point, estimate
        improving = values + found @ (point - duals.customer) < self._thresholds(duals, openings)[:, None]
        for facility, start in zip(*improving.nonzero(), strict=True):
            pool.add(int(facility), found[facility, start])
        return len(pool) > known

    def exact(self, node: Node, openings: Openings, duals: Duals) -> float | None:
        """Add each facility's best improving column, and return a bound for the node; None if time ran out."""
        thresholds = self._thresholds(duals, openings)
        values = np.full(len(thresholds), np.inf)
        members = np.zeros(len(duals.customer), dtype=bool)
        for i in openings.allowed.nonzero()[0].tolist():
            values[i], finished = search(
                self._queues, self._stack, i, duals.customer, node.state[i], thresholds[i], self._deadline, members
            )
            if not finished:
                return None
            if values[i] < thresholds[i]:
                self._pool.add(i, members)
        node.center = duals.customer
        return lagrangian_bound(duals.customer, values, openings)

    def restore_feasibility(self, node: Node, openings: Openings, ray: Duals) -> None:
        """Add the columns that refute the LP's proof of infeasibility. Costs play no part, so this is exact."""
        for i in openings.allowed.nonzero()[0].tolist():
            state, smallest = node.state[i], self._queues.min_assigned[i]
            worth = np.where(state == IN, np.inf, np.where(state == OUT, -np.inf, ray.customer))
            members = worth > 0
            members[np.lexsort((self._queues.base[i], -worth))[:smallest]] = True
            allowed = not members[state == OUT].any()
            if allowed and ray.customer[members].sum() + ray.facility[i] > _FARKAS_TOLERANCE:
                self._pool.add(i, members)


def lagrangian_bound(customer_duals: Floats, values: Floats, openings: Openings) -> float:
    """The bound from relaxing the customer rows, where values[i] is at most any column's cost less duals."""
    optional = np.sort(values[openings.allowed & ~openings.forced])
    forced = int(openings.forced.sum())
    taken = min(max(int((optional < 0).sum()), openings.fewest - forced), openings.most - forced)
    return float(customer_duals.sum() + values[openings.forced].sum() + optional[: max(taken, 0)].sum())

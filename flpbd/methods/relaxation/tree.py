"""Branch and bound on the relaxation: on the number of open facilities, then on y, then on x."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from flpbd.methods.relaxation.adam import Schedule
from flpbd.methods.relaxation.ascent import Relaxation, Relaxed
from flpbd.methods.relaxation.fixing import Domain, narrowed, settled
from flpbd.methods.relaxation.function import Prices
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.arrays import Floats, Ints
from flpbd.model.result import PRUNING_GAP

# A mean of choices that is this near to a whole number counts as whole.
_NOISE = 0.1
# A node with nothing to branch on is climbed again with steps this much shorter, so many times.
_FINER, _REFINEMENTS = 0.1, 2


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    pairs: NDArray[np.uint8] = field(compare=False)  # packed
    openings: Openings = field(compare=False)
    prices: Prices = field(compare=False)  # to start from
    refinements: int = field(compare=False, default=0)


class Tree:
    """Each plan, or its image among twins, is in a node that waits or in a leaf, or costs at least `excluded`.

    A leaf is a node that the relaxation can neither close nor split. It is left to an exact method.
    """

    def __init__(self, relaxation: Relaxation, twins: Ints, domain: Domain, root: Relaxed, memory: float) -> None:
        """`memory` is the bytes that the nodes' prices may take. Further nodes start from the root's."""
        self._relaxation, self._twins, self._numbers = relaxation, twins, itertools.count()
        self._n_customers, self._root_prices = domain.pairs.shape[1], root.prices
        self._most_prices = memory / sum(part.nbytes for part in root.prices)
        self._waiting: list[_Node] = []
        self._leaves: list[_Node] = []
        self._excluded = math.inf
        self.nodes = 0
        self._add(root.bound, domain, root.prices)

    @property
    def bound(self) -> float:
        return max(0.0, min([self._excluded, *(node.bound for node in [*self._waiting[:1], *self._leaves])]))

    @property
    def n_waiting(self) -> int:
        return len(self._waiting)

    @property
    def n_leaves(self) -> int:
        return len(self._leaves)

    @property
    def excluded(self) -> float:
        return self._excluded

    def _add(self, bound: float, domain: Domain, prices: Prices, refinements: int = 0) -> None:
        if not domain.is_empty:
            prices = prices if len(self._waiting) < self._most_prices else self._root_prices
            node = _Node(bound, next(self._numbers), np.packbits(domain.pairs, 1), domain.openings, prices, refinements)
            heapq.heappush(self._waiting, node)

    def _domain(self, node: _Node) -> Domain:
        return Domain(np.unpackbits(node.pairs, 1, self._n_customers).view(bool), node.openings)

    def prune(self, incumbent: float) -> None:
        cutoff = incumbent * (1 - PRUNING_GAP)
        for nodes in (self._waiting, self._leaves):
            self._excluded = min([self._excluded, *(node.bound for node in nodes if node.bound >= cutoff)])
            nodes[:] = sorted(node for node in nodes if node.bound < cutoff)

    def expand(
        self, schedule: Schedule, incumbent: float, deadline: float, cost_of: Callable[[Domain], float]
    ) -> Relaxed | None:
        """Bound the lowest node, narrow it and branch. Returns its solution, unless that closes it.

        `cost_of` is asked about a domain with a single plan, or with none if min_assigned rules that out.
        """
        node, relaxation, cutoff = heapq.heappop(self._waiting), self._relaxation, incumbent * (1 - PRUNING_GAP)
        domain, finer = self._domain(node), _FINER**node.refinements
        schedule = Schedule(schedule.steps, schedule.first * finer, schedule.last * finer)
        relaxed = relaxation.climb(*domain, node.prices, schedule, cutoff, deadline)
        self.nodes += 1
        bound = max(node.bound, relaxed.bound)
        self._excluded = min(self._excluded, bound if bound >= cutoff else incumbent)
        if bound >= cutoff:
            return None
        domain = narrowed(domain, relaxation.choice, (incumbent - relaxed.bound) * relaxation.terms.scale)
        if domain.is_empty:
            return None
        if domain.is_decided:
            cost = cost_of(domain)  # first, since a better plan prunes the tree, and so lowers `_excluded`
            self._excluded = min(self._excluded, cost)
        elif children := self._branches(domain, relaxed.opened, relaxed.assigned):
            for child in children:
                self._add(bound, child, relaxed.prices)
        elif node.refinements < _REFINEMENTS:
            self._add(bound, domain, relaxed.prices, node.refinements + 1)
        else:
            self._leaves.append(_Node(bound, node.number, np.packbits(domain.pairs, 1), domain.openings, node.prices))
        return relaxed

    def _branches(self, domain: Domain, opened: Floats, assigned: Floats) -> list[Domain]:
        pairs, (must_open, may_open, fewest, most) = domain
        count = opened.sum()
        if fewest <= (below := math.floor(count)) < most and min(count - below, below + 1 - count) > _NOISE:
            return [settled(pairs, must_open, may_open, *limits) for limits in ((fewest, below), (below + 1, most))]
        if (doubt := np.minimum(opened, 1 - opened) * (may_open & ~must_open)).max() > _NOISE / 2:
            # Of twins, the first ones open.
            i = int(doubt.argmax())
            is_twin, index = self._twins == self._twins[i], np.arange(len(opened))
            return [
                settled(pairs, must_open | is_twin & (index <= i), may_open, fewest, most),
                settled(pairs, must_open, may_open & ~(is_twin & (index >= i)), fewest, most),
            ]
        if (doubt := np.minimum(assigned, 1 - assigned) * pairs * (pairs.sum(axis=0) > 1)).max() > _NOISE:
            facility, j = np.unravel_index((doubt * self._relaxation.units).argmax(), doubt.shape)
            apart, together = pairs.copy(), pairs.copy()
            apart[facility, j] = together[:, j] = False
            together[facility, j] = True
            return [settled(together, *domain.openings), settled(apart, *domain.openings)]
        return []

    def restart(self, root: Relaxed) -> None:
        """Merge the nodes into one, which starts from better prices than they have."""
        if (domain := self.remaining()) is not None:
            bound = max(root.bound, min(node.bound for node in [*self._waiting, *self._leaves]))
            self._waiting, self._leaves, self._root_prices = [], [], root.prices
            self._add(bound, domain, root.prices)

    def remaining(self) -> Domain | None:
        """The smallest domain around all nodes and leaves, if there are any."""
        if not (nodes := [*self._waiting, *self._leaves]):
            return None
        must_open, may_open, fewest, most = zip(*(node.openings for node in nodes), strict=True)
        openings = Openings(np.all(must_open, axis=0), np.any(may_open, axis=0), min(fewest), max(most))
        pairs = np.bitwise_or.reduce([node.pairs for node in nodes])
        return self._domain(_Node(0, 0, pairs, openings, self._root_prices))

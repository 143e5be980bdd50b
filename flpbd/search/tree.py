"""The open nodes, and the bound that they give."""

import heapq
import itertools
import math
from collections.abc import Iterable

import numpy as np

from flpbd.bounds.domain import Domain, Openings
from flpbd.bounds.node import Node, Stage

# The relaxation's duals may take this many bytes. Beyond that, the nodes that will be visited last share theirs.
_DUALS_BYTES = 2**27
_NODE_BYTES = 1000  # besides its arrays


class Tree:
    """Each plan that beats the incumbent is in an open node, or a symmetric one is, or it costs at least `closed`.

    The `cover` is one node around all the open ones. The strong bounder begins there, so that its first and longest
    piece of work holds for them all, and no earlier split is lost.

    Where workers share a search, other trees have some of its open nodes. No bound of those is below `elsewhere`.
    """

    def __init__(self, nodes: Iterable[Node], closed: float = math.inf, count: int = 0) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._numbers = itertools.count()
        self.closed, self.count = closed, count  # of the nodes that have been visited
        self.cover: Node | None = None
        self.n_closed, self.elsewhere = 0, math.inf
        for node in nodes:
            self.add(node)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def nodes(self) -> list[Node]:
        """The open nodes, the lowest bound first."""
        return [node for _, _, node in sorted(self._heap)]

    @property
    def lowest(self) -> Node:
        return self._heap[0][2]

    @property
    def is_at_cover(self) -> bool:
        """Whether the strong bounder has begun with the cover, and is not done with it."""
        return self.cover is not None and self.cover.stage < Stage.BOUNDED

    @property
    def in_hand(self) -> Node:
        return self.cover if self.cover and self.is_at_cover else self.lowest

    @property
    def bound(self) -> float:
        return min(self.closed, self.open_bound, self.elsewhere)

    @property
    def open_bound(self) -> float:
        """The least bound of an open node. The first node's may have risen, so it is compared with the next two."""
        least = min((node.bound for _, _, node in self._heap[:3]), default=math.inf)
        return max(least, self.cover.bound) if self.cover else least

    @property
    def bytes(self) -> int:
        """About how much memory the nodes take."""
        if not self._heap:
            return 0
        node = self.lowest
        duals = 0 if node.duals is None else min(_DUALS_BYTES, len(self) * node.duals.nbytes)
        return len(self) * (_NODE_BYTES + node.packed_pairs.nbytes + 8 * node.n_customers) + duals

    def add(self, node: Node) -> None:
        heapq.heappush(self._heap, (node.bound, number := next(self._numbers), node))
        room = math.inf if node.duals is None else _DUALS_BYTES // node.duals.nbytes + 2
        if len(self) > room / 2 and number % (room // 2) == 0:
            for late in self.nodes[int(room) // 2 :]:
                late.duals = self.lowest.duals

    def replace_lowest(self, children: Iterable[Node]) -> None:
        """The children come first, so that an interrupt in between loses no plan."""
        for child in children:
            self.add(child)
        heapq.heappop(self._heap)

    def take_lowest(self, count: int) -> list[Node]:
        return [heapq.heappop(self._heap)[2] for _ in range(count)]

    def reorder(self) -> None:
        """Restore the order after the lowest node's bound has risen."""
        if self._heap:
            _, number, node = self._heap[0]
            heapq.heapreplace(self._heap, (node.bound, number, node))

    def prune(self, cutoff: float) -> None:
        """Close the nodes whose bound has reached the cutoff."""
        floor, before = self.cover.bound if self.cover else 0.0, len(self)
        bounds = [max(floor, node.bound) for _, _, node in self._heap]
        self.closed = min([self.closed, *(bound for bound in bounds if bound >= cutoff)])
        self._heap = sorted(entry for entry, bound in zip(self._heap, bounds, strict=True) if bound < cutoff)
        self.n_closed += before - len(self)

    def rebuild(self) -> None:
        """Restore the order after the bounds of many nodes have risen."""
        self._heap = sorted((node.bound, next(self._numbers), node) for node in self.nodes)

    def close_lowest(self) -> None:
        self.closed = min(self.closed, self.lowest.bound)
        self.replace_lowest([])
        self.n_closed += 1

    def make_cover(self) -> Node:
        nodes = self.nodes
        must_open, may_open, fewest, most = zip(*(node.openings for node in nodes), strict=True)
        openings = Openings(np.all(must_open, axis=0), np.any(may_open, axis=0), min(fewest), max(most))
        self.cover = cover = nodes[0].child(Domain(nodes[0].domain.pairs, openings))
        cover.packed_pairs = np.bitwise_or.reduce([node.packed_pairs for node in nodes])
        return cover

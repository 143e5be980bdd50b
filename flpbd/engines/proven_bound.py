"""The bound of a search tree, from what its method has proven at each node and not from SCIP's LP values."""

import heapq
import math
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE

from flpbd.engines.scip import Scip
from flpbd.model.result import OPTIMALITY_GAP

_ROOT = 1


class ProvenBound:
    """Every plan belongs to one leaf of the tree, so the least bound among the leaves holds for all plans.

    A leaf starts with its parent's bound. If SCIP closes it on a wrong LP value, it still counts, at that bound.
    `before_leaving` is called when SCIP is done with a node, with its children, if it has any. `first` is a bound
    on all plans.
    """

    def __init__(
        self, scip: Scip, before_leaving: Callable[[list[Any]], None] = lambda _: None, first: float = 0.0
    ) -> None:
        self._model = scip.model
        self._before_leaving = before_leaving
        self._leaves = {_ROOT: first}
        self._lowest_first = [(first, _ROOT)]  # with outdated entries, which are dropped as they reach the top
        self._least_closed = math.inf
        self._inherited: dict[int, float] = {}  # SCIP's own bound of each leaf that it has yet to visit
        scip.on_event("leaves", SCIP_EVENTTYPE.NODESOLVED, self._leave_node)
        scip.on_event("dropped leaves", SCIP_EVENTTYPE.NODEDELETE, self._drop_node)

    @property
    def value(self) -> float:
        heap = self._lowest_first
        while heap and self._leaves.get(heap[0][1]) != heap[0][0]:
            heapq.heappop(heap)
        return min(heap[0][0] if heap else math.inf, self._least_closed, self._model.getPrimalbound())

    def prove(self, bound: float) -> None:
        """Take note that no plan at the current node costs less than `bound`."""
        node = self._model.getCurrentNode().getNumber()
        if bound > self._leaves.get(node, math.inf):
            self._set(node, bound)

    def _set(self, node: int, bound: float) -> None:
        self._leaves[node] = bound
        heapq.heappush(self._lowest_first, (bound, node))

    def _leave_node(self, event: Any) -> None:
        children = self._model.getChildren() if event.getType() == SCIP_EVENTTYPE.NODEBRANCHED else []
        self._before_leaving(children)
        node = event.getNode()
        self._inherited.pop(node.getNumber(), None)
        bound = self._leaves.pop(node.getNumber())
        for child in children:
            self._set(child.getNumber(), bound)
            self._inherited[child.getNumber()] = node.getLowerbound()
        if not children:
            self._least_closed = min(self._least_closed, bound)

    def _drop_node(self, event: Any) -> None:
        """A node that is dropped unvisited, and not for its LP value, has decisions that contradict each other."""
        node = event.getNode().getNumber()
        if (inherited := self._inherited.pop(node, None)) is not None:
            bound = self._leaves.pop(node)
            if inherited >= self._model.getPrimalbound() * (1 - OPTIMALITY_GAP):
                self._least_closed = min(self._least_closed, bound)

"""One tree for several workers. Its lowest nodes are lent out in parts, and what is left of them comes back.

As in Y. Shinano et al., "ParaSCIP: a parallel extension of SCIP", Competence in High Performance Computing, 2011. But
a part is short, so that no worker has to be interrupted for its nodes or told of a plan.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flpbd.bounds.node import Node, running_mean
from flpbd.model.arrays import Arrays
from flpbd.model.result import PRUNING_GAP
from flpbd.model.statistics import Phase
from flpbd.search.parameters import Parameters
from flpbd.search.sharing import Sharing
from flpbd.search.snapshot import restored, snapshot
from flpbd.search.tree import Tree

_SPARE_NODES = 2.0  # a part gets this many times the nodes that it is likely to visit
_INCUMBENT = "plans.open", "plans.assignment", "plans.cost"


@dataclass(frozen=True, eq=False)
class Loan:
    """The nodes that one worker has been lent. They count as open until they are back."""

    nodes: list[Node]
    plan_search: Phase | None  # in place of nodes
    budget: float  # of work
    has_all_nodes: bool
    count: int  # of the nodes that had been visited


class SharedTree:
    """It runs nothing, and reads no clock. All that it takes and gives are a search's arrays."""

    def __init__(self, saved: Arrays, parameters: Parameters, can_anneal: bool, needs_cover: bool) -> None:
        self.tree, self.sharing = restored(saved)
        self.loans: list[Loan] = []
        self._learnt = {name: array for name, array in saved.items() if name.startswith(("plans.", "strong."))}
        self._parameters, self._can_anneal, self._needs_cover = parameters, can_anneal, needs_cover
        self._node_work = math.nan  # that a node takes, lately

    @property
    def _lent_nodes(self) -> list[Node]:
        return [node for loan in self.loans for node in loan.nodes]

    @property
    def open_nodes(self) -> int:
        return len(self.tree) + sum(len(loan.nodes) for loan in self.loans)

    @property
    def cost(self) -> float:
        """The cost of the best plan."""
        return float(self._learnt["plans.cost"])

    @property
    def bound(self) -> float:
        """The least bound of all nodes, the lent ones too."""
        tree, lent = self.tree, min((node.bound for node in self._lent_nodes), default=math.inf)
        return min(tree.bound, max(lent, tree.cover.bound) if tree.cover else lent, self.cost)

    def lend(self, workers: int, least: float, usual: float) -> tuple[Loan, Arrays] | None:
        """A part for an idle worker, with a budget from `least` to `usual`. None if there is nothing to do."""
        tree, node_work = self.tree, self._node_work if self._node_work > 0 else 0.0
        # The fewer nodes wait, the sooner a part comes back with some for the others.
        budget = min(usual, max(least, len(tree) * node_work / (workers - 1))) if workers > 1 else usual
        # The cover is around all nodes, so one worker must have them all.
        has_nodes = bool(tree) and not (self._needs_cover and self._lent_nodes)
        in_hand = tree.cover if tree.cover and tree.is_at_cover else tree.lowest if tree else self._lent_nodes[0]
        if plan_search := self._plan_search(in_hand, has_nodes, workers):
            nodes, budget = [], max(budget, min(usual, node_work))
        elif has_nodes:
            enough = _SPARE_NODES * budget / node_work if node_work else math.inf
            nodes = tree.take_lowest(len(tree) if self._needs_cover else math.ceil(min(len(tree) / workers, enough)))
        else:
            return None
        loan = Loan(nodes, plan_search, budget, bool(nodes) and not self.open_nodes, tree.count)
        own = Tree(nodes or [in_hand], count=tree.count)
        own.cover, own.elsewhere = tree.cover if loan.has_all_nodes else None, self.bound
        self.loans.append(loan)
        # Each part draws random numbers of its own.
        learnt = {name: array for name, array in self._learnt.items() if not name.endswith(".random")}
        return loan, snapshot(own, self.sharing) | learnt

    def _plan_search(self, in_hand: Node, has_nodes: bool, workers: int) -> Phase | None:
        """A search for plans that is behind its share, once there are nodes for all workers.

        A worker that can have no node takes any, unless the others are about to send one back for it.
        """
        offered = [Phase.ANNEALING] * self._can_anneal + [Phase.DIVES] * (in_hand.column_duals is not None)
        spent, gap = dict(self.sharing.spent), self.cost - self.bound
        for loan in self.loans:
            if loan.plan_search is not None:
                spent[loan.plan_search] = spent.get(loan.plan_search, 0.0) + loan.budget
        if not has_nodes:
            is_spare = workers - len(self.loans) >= sum(loan.plan_search is None for loan in self.loans)
            return min(offered, key=lambda phase: spent.get(phase, 0.0), default=None) if is_spare else None
        room = min(gap, self.cost - in_hand.estimate)
        due = replace(self.sharing, spent=spent).next_plan_search(offered, gap, room, self._parameters)
        return due[0] if due and len(self.tree) >= workers else None

    def lose(self, loan: Loan) -> None:
        """A part is lost, so its nodes wait again as they were."""
        self.loans.remove(loan)
        for node in loan.nodes:
            self.tree.add(node)

    def take_back(self, loan: Loan, left: Arrays, work: Mapping[str, float], needs_cover: bool) -> None:
        """`work` is what the part has done, by phase."""
        cost, bound = self.cost, self.bound
        self.loans.remove(loan)
        if loan.plan_search is None:
            self._take_nodes(loan, *restored(left), sum(work.values()))
            self._needs_cover = needs_cover or (self._needs_cover and not loan.has_all_nodes)
            self._learnt |= {name: left[name] for name in left if name.startswith(("strong.", "plans.guide"))}
        self._learnt["plans.counts"] = np.maximum(self._learnt["plans.counts"], left["plans.counts"])
        if left["plans.cost"] < cost:
            self._learnt |= {name: left[name] for name in _INCUMBENT}
        if left["plans.cost"] != cost:
            self.tree.prune(self.cost * (1 - PRUNING_GAP))
        for phase, done in work.items():
            self.sharing.charge(Phase.COLUMNS if phase == Phase.PRICING else Phase(phase), done, 0.0)
        self.sharing.gained += max(0.0, self.bound - bound)

    def _take_nodes(self, loan: Loan, own: Tree, measured: Sharing, work: float) -> None:
        tree, sharing, visited = self.tree, self.sharing, own.count - loan.count
        for node in own.nodes:
            tree.add(node)
        tree.closed, tree.count = min(tree.closed, own.closed), tree.count + visited
        tree.cover = own.cover if loan.has_all_nodes else tree.cover
        self.sharing = replace(measured, total=sharing.total, spent=sharing.spent, gained=sharing.gained)
        self._node_work = running_mean(self._node_work, work / max(1, visited))

    def saved(self) -> Arrays:
        """The search as arrays, with the lent nodes as they were when they left."""
        whole = Tree([*self.tree.nodes, *self._lent_nodes], self.tree.closed, self.tree.count)
        whole.cover = self.tree.cover
        return snapshot(whole, self.sharing) | self._learnt

"""A whole solve: take the lowest node, bound it, look for plans, and split it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from flpbd.bounds.domain import Domain, propagated
from flpbd.bounds.node import Bounder, Fractional, Node, Stage
from flpbd.bounds.symmetry import orbits, symmetrized
from flpbd.model.plan import Plan
from flpbd.model.result import is_proven
from flpbd.model.statistics import Phase
from flpbd.search.branching import any_branch, choose_branch, split
from flpbd.search.components import Components
from flpbd.search.sharing import Sharing
from flpbd.search.tree import Tree


class Search:
    """Call `step` until the tree is empty. A LimitError leaves the tree and the plan true, and fit to go on from."""

    def __init__(self, components: Components, tree: Tree, sharing: Sharing) -> None:
        self.components, self.plans, self.tree, self.sharing = components, components.plans, tree, sharing
        self._solution: Fractional | None = None  # the newest that has not been rounded
        self._is_strong = False
        self.only_rounds = False  # where other workers anneal and dive

    @property
    def bound(self) -> float:
        return min(self.tree.bound, self.plans.incumbent.cost)

    def step(self) -> None:
        node, components = self.tree.lowest, self.components
        components.work.check()
        if self.look_for_plans():
            return
        if node.stage == Stage.NEW:
            self.bound_node(node, components.relaxation)
        elif node.stage == Stage.RELAXED and self.is_strong_due:
            node = self.first_for_strong()
            self.bound_node(node, components.relaxation if node.stage == Stage.NEW else components.strong)
        else:
            self._split(node)

    @property
    def is_strong_due(self) -> bool:
        tree, components = self.tree, self.components
        if tree.is_at_cover:
            return True
        return self.sharing.strong_pays(
            tree.lowest, components.strong, self.plans.incumbent, tree.count, components.parameters
        )

    @property
    def needs_cover(self) -> bool:
        """Whether the strong bounder's next visit should hold for all open nodes."""
        if self.tree.cover or self.sharing.has_used_strong or not self.tree:
            return self.tree.is_at_cover
        return self.tree.lowest.stage == Stage.RELAXED and self.is_strong_due and self.components.strong.is_tighter

    def first_for_strong(self) -> Node:
        tree = self.tree
        if tree.cover is None and len(tree) > 1 and self.needs_cover:
            tree.make_cover()
        return tree.in_hand

    def bound_node(self, node: Node, bounder: Bounder) -> None:
        """One visit of a bounder."""
        tree, components, started = self.tree, self.components, self.components.work.done
        with self.turn(bounder.phase):
            outcome = bounder.bound(node, self.plans.incumbent)
            tree.count += node.stage == Stage.NEW and node.visits == 0 and node is not tree.cover
            self.sharing.begun += bounder is components.strong and node.visits == 0
            node.visits, node.work = node.visits + 1, node.work + components.work.done - started
            domain: Domain | None = node.domain
            if outcome.narrowed is not None:
                domain = self._narrow(node, symmetrized(outcome.narrowed, orbits(components.classes, node.domain)))
            if outcome.solution is not None and domain is not None:
                node.branch = choose_branch(
                    domain, outcome.solution, orbits(components.classes, domain), components.units
                )
            if outcome.is_final:
                note = self.sharing.note_relaxed if bounder is components.relaxation else self.sharing.note_strong
                note(node, outcome.estimate, self.plans.incumbent)
                node.stage, node.visits, node.work, node.proof = node.stage + 1, 0, 0.0, None
            if node is tree.cover and outcome.is_final:
                self._hand_down(node)
            elif node is not tree.cover and node.bound >= self.plans.incumbent.cutoff:
                tree.close_lowest()
        if outcome.solution is not None:
            self._solution, self._is_strong = outcome.solution, bounder is not components.relaxation
            if node.branch is None or Phase.ROUNDING not in self.sharing.spent:
                self._round(0.0)

    def _narrow(self, node: Node, domain: Domain) -> Domain | None:
        if (left := propagated(domain, self.components.min_assigned)) is None:
            node.bound = math.inf
        else:
            node.domain = left
        return left

    def _hand_down(self, cover: Node) -> None:
        """What has been learnt at the cover holds in every node."""
        for node in self.tree.nodes:
            node.raise_bound(cover.bound)
            self._narrow(node, node.domain.within(cover.domain))
            node.column_duals, node.estimate, node.rounds = cover.column_duals, cover.estimate, min(cover.rounds, 1)
        self.tree.rebuild()

    def _split(self, node: Node) -> None:
        domain, components = node.domain, self.components
        with self.turn(components.strong.phase if node.stage == Stage.BOUNDED else Phase.RELAXATION):
            components.work.spend(60_000 + 5 * domain.pairs.size)
            if domain.is_decided:
                plan = Plan(
                    tuple(domain.openings.must_open.nonzero()[0].tolist()), tuple(domain.pairs.argmax(axis=0).tolist())
                )
                self.plans.polish(plan)
                node.raise_bound(components.true_cost(plan))
                self.tree.close_lowest()
            elif node.branch is None and is_proven(self.plans.incumbent.cost * (1 + 1e-7), node.bound):
                self.tree.close_lowest()
            else:
                halves = split(domain, node.branch or any_branch(domain), orbits(components.classes, domain))
                children = (propagated(half, components.min_assigned) for half in halves)
                self.tree.replace_lowest([node.child(child) for child in children if child is not None])

    @property
    def long_plan_searches(self) -> list[Phase]:
        """The searches for plans that can run now, beside rounding."""
        return [Phase.ANNEALING] * self.plans.can_anneal + [Phase.DIVES] * (self.components.columns_in_use is not None)

    def look_for_plans(self) -> bool:
        """Whether some search for plans had its turn."""
        offered = [Phase.ROUNDING] * (self._solution is not None) + self.long_plan_searches
        cost, gap = self.plans.incumbent.cost, self.plans.incumbent.cost - self.bound
        room = min(gap, cost - self.tree.in_hand.estimate)
        if (due := self.sharing.next_plan_search(offered, gap, room, self.components.parameters)) is None:
            return False
        phase, budget = due
        if phase is Phase.ROUNDING:
            self._round(budget * self._is_strong)
        elif self.only_rounds:
            return False
        else:
            self.search_plans(phase, budget)
        return True

    def search_plans(self, phase: Phase, budget: float) -> None:
        """One turn of annealing, or one dive."""
        with self.turn(phase):
            if phase is Phase.ANNEALING:
                self.plans.anneal(budget)
            elif (columns := self.components.columns_in_use) is not None and columns.last_duals is not None:
                self.plans.dive(columns.function, columns.last_duals)

    def _round(self, budget: float) -> None:
        solution, self._solution = self._solution, None
        assert solution is not None
        with self.turn(Phase.ROUNDING):
            self.plans.round(solution, budget)

    @contextmanager
    def turn(self, phase: Phase) -> Iterator[None]:
        """Book the block's work and gains to this phase, and close the nodes that it has settled."""
        tree, work, scale = self.tree, self.components.work, self.components.scale
        started, cost, bound, closed = work.done, self.plans.incumbent.cost, self.bound, tree.n_closed
        try:
            with work.phase(phase):
                yield
        finally:
            incumbent = self.plans.incumbent
            tree.reorder()
            if incumbent.cost < cost or tree.open_bound >= incumbent.cutoff:
                tree.prune(incumbent.cutoff)
            self.sharing.charge(phase, work.done - started, max(0.0, self.bound - bound))
            gains = {"plan_gain": (cost - incumbent.cost) / scale, "bound_gain": (self.bound - bound) / scale}
            work.statistics.add(phase, closed_nodes=tree.n_closed - closed, **gains)
            if self.bound > bound:
                work.statistics.closed_by = phase.value

"""Joins the master, the pricing and the tree through SCIP's callbacks."""

import math
from typing import Any

from pyscipopt import SCIP_PROPTIMING, SCIP_RESULT, Branchrule, Pricer, Prop

from flpbd.engines.proven_bound import ProvenBound
from flpbd.engines.scip import Scip, plugin
from flpbd.methods.branch_and_price.master import Master
from flpbd.methods.branch_and_price.pricing import Enough, GaveUpError, Node
from flpbd.methods.branch_and_price.root import Root
from flpbd.methods.branch_and_price.tree import Tree
from flpbd.methods.recourse.queues import initial_states
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.clock import cpu_time
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import PRUNING_GAP, Status, is_proven

_FIRST_SEARCH_AFTER = 0.3  # seconds
# A degenerate LP settles far sooner once the number of open facilities is fixed.
_STALLED_ROUNDS = 12
_SUCCESS = {"result": SCIP_RESULT.SUCCESS}
_DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}
_CUT_OFF = {"result": SCIP_RESULT.CUTOFF}


def branch_and_price(problem: Problem) -> Claim:
    root = Root(problem)
    if is_proven(root.plans.cost, root.bound) or problem.seconds_left == 0:
        status = Status.OPTIMAL if is_proven(root.plans.cost, root.bound) else Status.TIME_LIMIT
        return Claim(status=status, plan=root.plans.plan, objective=root.plans.cost, bound=root.bound, nodes=1)
    return _BranchAndPrice(problem, root).solve()


class _BranchAndPrice:
    def __init__(self, problem: Problem, root: Root) -> None:
        self._problem, allowed = problem, problem.instance.allowed
        self._parameters, self._plans, self._pricing = root.parameters, root.plans, root.pricing
        self._search, self._scip = root.search, Scip(problem)
        self._model = self._scip.model
        self._master = Master(self._model, allowed, root.first_columns(), root.plans.plan)
        node = Node(initial_states(allowed.pairs), root.center, root.parameters.smoothing)
        self._tree = Tree(self._master, problem.instance.call_frequency, root.twins, node)
        self._rounded: Node | None = None
        self._too_hard_to_prune: Node | None = None
        self._bound = ProvenBound(self._scip, first=root.bound)
        self._reported: tuple[float, float] | None = None
        self._next_search = cpu_time() + _FIRST_SEARCH_AFTER
        self._include_plugins()

    def _include_plugins(self) -> None:
        guard, model = self._scip.guard, self._model
        pricer = plugin(
            Pricer,
            pricerinit=guard(self._master.transform),
            pricerredcost=guard(self._price, _DID_NOT_RUN),
            pricerfarkas=guard(self._price_infeasible, _DID_NOT_RUN),
        )
        model.includePricer(pricer, "columns", "a facility with a set of customers")
        rule = plugin(
            Branchrule,
            branchexeclp=guard(self._tree.branch, _CUT_OFF),
            branchexecps=guard(self._tree.branch_without_lp, _CUT_OFF),
        )
        model.includeBranchrule(rule, "plans", "on N, y and x", priority=10**7, maxdepth=-1, maxbounddist=1.0)
        propagator = plugin(Prop, propexec=guard(self._tree.propagate, _DID_NOT_RUN))
        model.includeProp(propagator, "assignments", "x decisions", 0, 0, SCIP_PROPTIMING.BEFORELP, delay=False)

    def solve(self) -> Claim:
        self._scip.cut_overdue_lp_short()
        return self._claim(self._scip.optimize(), with_plan=True)

    def _claim(self, status: Status, with_plan: bool) -> Claim:
        plan, objective = self._master.best_plan() if with_plan else (None, None)
        nodes = self._model.getNNodes()
        return Claim(status=status, plan=plan, objective=objective, bound=self._bound.value, nodes=nodes)

    def _report_progress(self) -> None:
        progress = self._model.getPrimalbound(), self._bound.value
        if progress != self._reported:
            has_new_plan, self._reported = not self._reported or progress[0] != self._reported[0], progress
            self._problem.report(self._claim(Status.FEASIBLE, has_new_plan))

    def _price(self) -> dict[str, Any]:
        self._report_progress()
        if limit := self._scip.limit_reached():
            self._scip.stop(limit)
            return _DID_NOT_RUN
        node, openings, duals = self._tree.current, self._master.openings(), self._master.duals()
        known, answer = len(self._master.pool), {}
        if cpu_time() > self._next_search:
            self._search_for_plans()
        if pruning_bound := self._pruning_bound(node, openings):
            answer = {"lowerbound": pruning_bound, "stopearly": True}
        elif not self._pricing.quick(node, openings, duals) and len(self._master.pool) == known:
            self._round_lp_solution(node)
            if node.exact_rounds >= _STALLED_ROUNDS and openings.fewest < openings.most:
                return _DID_NOT_RUN  # SCIP then branches
            try:
                bound, is_exact = self._pricing.exact(node, openings, duals, self._enough(), self._between_searches)
            except GaveUpError:
                self._scip.stop(self._scip.limit_reached() or Status.MEMORY_LIMIT)
                return _DID_NOT_RUN
            self._bound.prove(bound)
            answer = {"lowerbound": bound}
            if bound >= (cutoff := self._model.getPrimalbound()):
                answer = {"lowerbound": cutoff * (1 + 1e-10), "stopearly": True}
            elif not is_exact and len(self._master.pool) == known:
                return _DID_NOT_RUN | answer  # SCIP then branches, and takes no bound from the LP
        self._master.add_new_columns()
        return _SUCCESS | answer

    def _enough(self) -> Enough:
        """A node that will be split or closed anyway needs no exact bound."""
        cutoff = self._model.getPrimalbound()
        gap, can_branch = cutoff - self._model.getLPObjVal(), self._model.getLPBranchCands()[3] > 0
        return Enough(cutoff, -0.9 * gap * (gap < -1), self._parameters.shortfall * gap * (can_branch and gap > 1))

    def _between_searches(self, bound: float) -> bool:
        """Whether exact pricing should go on. A better plan brings new columns, and may leave far less to prove."""
        known = len(self._master.pool)
        self._bound.prove(bound)
        if cpu_time() > self._next_search:
            self._search_for_plans()
        self._report_progress()
        return len(self._master.pool) == known

    def _pruning_bound(self, node: Node, openings: Openings) -> float | None:
        """The duals often reach the incumbent's cost long before a degenerate LP has the columns to show it."""
        cutoff = self._model.getPrimalbound()
        if node.estimate < cutoff * (1 - PRUNING_GAP / 2) or node is self._too_hard_to_prune:
            return None
        try:
            bound = self._pricing.try_to_prune(node, openings, cutoff)
        except GaveUpError:
            self._too_hard_to_prune = node
            return None
        if bound < cutoff * (1 - PRUNING_GAP):
            return None
        self._bound.prove(bound)
        return float(cutoff * (1 + 1e-10))

    def _round_lp_solution(self, node: Node) -> None:
        """Once per node, when its LP is all but solved."""
        if node is not self._rounded and self._model.getLPObjVal() < self._model.getPrimalbound() * (1 - PRUNING_GAP):
            self._rounded = node
            self._plans.round(*self._master.lp_solution(), self._problem.deadline, is_thorough=True)
            self._offer_best_plan()

    def _search_for_plans(self) -> None:
        """A long solve gives the local search a share of its time, and a smaller one when that finds nothing."""
        plans, deadline = self._plans, self._problem.deadline
        if self._model.getPrimalbound() < plans.cost:
            plans.polish(self._master.best_plan()[0], deadline)
        due = cpu_time()
        while self._next_search < due and self._problem.seconds_left > 0:
            started, before = cpu_time(), plans.cost
            self._search.search_plans(deadline)
            share = self._parameters.search_share * (1 if plans.cost < before else 0.5)
            seconds = cpu_time() - started
            self._next_search, due = self._next_search + (seconds / share if share else math.inf), due + seconds
        self._offer_best_plan()

    def _offer_best_plan(self) -> None:
        if self._plans.cost < self._model.getPrimalbound() * (1 - PRUNING_GAP):
            self._master.offer(self._plans.plan)
            self._tree.propagate()

    def _price_infeasible(self) -> dict[str, Any]:
        ray = self._master.duals(farkas=True)
        self._bound.prove(self._pricing.restore_feasibility(self._tree.current, self._master.openings(), ray))
        self._master.add_new_columns()
        return _SUCCESS

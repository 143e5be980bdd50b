"""Joins the master, the pricing and the tree through SCIP's callbacks."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_PROPTIMING, SCIP_RESULT, Branchrule, Pricer, Prop

from flpbd.engines.proven_bound import ProvenBound
from flpbd.engines.scip import Scip, plugin
from flpbd.methods.branch_and_price.master import Master
from flpbd.methods.branch_and_price.parameters import pricing_parameters
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.pricing import GaveUpError, Node, Pricing
from flpbd.methods.branch_and_price.tree import Tree
from flpbd.methods.heuristic.openings import Openings
from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.heuristic.separable_search import search_plan
from flpbd.methods.heuristic.volume import Columns, climb_duals
from flpbd.methods.recourse.queues import build_queues, initial_states
from flpbd.model.arrays import Floats
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.model.scaling import CEILING

_PRUNING_GAP = OPTIMALITY_GAP / 5
_SUCCESS = {"result": SCIP_RESULT.SUCCESS}
_DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}
_CUT_OFF = {"result": SCIP_RESULT.CUTOFF}


def branch_and_price(problem: Problem) -> Claim:
    return _BranchAndPrice(problem).solve()


def _add_useful_columns(pool: Pool, columns: Columns, center: Floats, per_facility: int) -> None:
    for facility, values in enumerate(columns.cost - columns.members @ center):
        is_promising = values.min() < 0.01 * abs(center.sum())
        useful = columns.share[facility] > 0.01
        useful[values.argsort()[: per_facility if is_promising else min(1, per_facility)]] = True
        for members in columns.members[facility, useful & np.isfinite(values)]:
            pool.add(facility, members)


class _BranchAndPrice:
    def __init__(self, problem: Problem) -> None:
        self._queues = queues = build_queues(problem.instance, problem.policy, CEILING)
        self._problem, allowed = problem, problem.instance.allowed
        self._parameters = parameters = pricing_parameters(problem.parameters)
        self._heuristic = heuristic_parameters(problem.parameters)
        self._scip = Scip(problem)
        self._model = self._scip.model
        center, columns = climb_duals(queues, allowed, problem.good_plan, problem.deadline, self._heuristic)
        pool = Pool(queues, allowed, parameters.neighbour_columns)
        _add_useful_columns(pool, columns, center, parameters.start_columns)
        self._master = Master(self._model, allowed, pool, problem.good_plan)
        self._pricing = Pricing(queues, allowed.min_assigned, pool, problem.deadline, parameters)
        root = Node(initial_states(allowed.pairs), center, parameters.smoothing)
        self._tree = Tree(self._master, problem.instance.call_frequency, root)
        self._rounded: Node | None = None
        self._too_hard_to_prune: Node | None = None
        self._bound = ProvenBound(self._scip)
        self._reported: tuple[float, float] | None = None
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
        return self._claim(self._scip.optimize())

    def _claim(self, status: Status) -> Claim:
        plan, objective = self._master.best_plan()
        nodes = self._model.getNNodes()
        return Claim(status=status, plan=plan, objective=objective, bound=self._bound.value, nodes=nodes)

    def _report_progress(self) -> None:
        progress = self._model.getPrimalbound(), self._bound.value
        if progress != self._reported:
            self._reported = progress
            self._problem.report(self._claim(Status.FEASIBLE))

    def _price(self) -> dict[str, Any]:
        self._report_progress()
        if limit := self._scip.limit_reached():
            self._scip.stop(limit)
            return _DID_NOT_RUN
        node, openings, duals = self._tree.current, self._master.openings(), self._master.duals()
        known, answer = len(self._master.pool), {}
        if pruning_bound := self._pruning_bound(node, openings):
            answer = {"lowerbound": pruning_bound, "stopearly": True}
        elif not self._pricing.quick(node, openings, duals) and len(self._master.pool) == known:
            self._round_lp_solution(node)
            try:
                bound = self._pricing.exact(node, openings, duals, self._take_root_bound if self._at_root() else None)
            except GaveUpError:
                self._scip.stop(self._scip.limit_reached() or Status.MEMORY_LIMIT)
                return _DID_NOT_RUN
            self._bound.prove(bound)
            answer = {"lowerbound": bound}
        self._master.add_new_columns()
        return _SUCCESS | answer

    def _at_root(self) -> bool:
        return bool(self._model.getDepth() == 0)

    def _take_root_bound(self, bound: float) -> None:
        self._bound.prove(bound)
        self._report_progress()

    def _pruning_bound(self, node: Node, openings: Openings) -> float | None:
        """The duals often reach the incumbent's cost long before a degenerate LP has the columns to show it."""
        cutoff = self._model.getPrimalbound()
        if node.estimate < cutoff * (1 - _PRUNING_GAP / 2) or node is self._too_hard_to_prune:
            return None
        try:
            bound = self._pricing.try_to_prune(node, openings, cutoff)
        except GaveUpError:
            self._too_hard_to_prune = node
            return None
        if bound < cutoff * (1 - _PRUNING_GAP):
            return None
        self._bound.prove(bound)
        return float(cutoff * (1 + 1e-10))

    def _round_lp_solution(self, node: Node) -> None:
        """Once per node, when its LP is all but solved."""
        cutoff = self._model.getPrimalbound() * (1 - _PRUNING_GAP)
        if node is self._rounded or self._model.getLPObjVal() >= cutoff:
            return
        self._rounded, instance, kicks = node, self._problem.instance, self._parameters.polishing_kicks
        if start := round_to_plan(instance, *self._master.lp_solution()):
            plan, cost = search_plan(
                self._queues, instance.allowed, start, kicks, self._problem.deadline, self._heuristic
            )
            if cost < cutoff:
                self._master.offer(plan)
                self._tree.propagate()

    def _price_infeasible(self) -> dict[str, Any]:
        ray = self._master.duals(farkas=True)
        self._bound.prove(self._pricing.restore_feasibility(self._tree.current, self._master.openings(), ray))
        self._master.add_new_columns()
        return _SUCCESS

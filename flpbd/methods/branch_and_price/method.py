"""Joins the master, the pricing and the tree through SCIP's callbacks."""

from typing import Any

from pyscipopt import SCIP_PROPTIMING, SCIP_RESULT, Branchrule, Pricer, Prop

from flpbd.errors import SolveError
from flpbd.methods.base import Claim, Problem
from flpbd.methods.branch_and_price.master import Master
from flpbd.methods.branch_and_price.pricing import Pricing
from flpbd.methods.branch_and_price.tree import Tree
from flpbd.methods.scip import Scip, plugin
from flpbd.methods.separable.queues import build_queues
from flpbd.result import Status

_SUCCESS = {"result": SCIP_RESULT.SUCCESS}
_DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


def branch_and_price(problem: Problem) -> Claim:
    return _BranchAndPrice(problem).solve()


class _BranchAndPrice:
    def __init__(self, problem: Problem) -> None:
        queues = build_queues(problem.instance, problem.policy)
        self._problem = problem
        self._scip = Scip(problem)
        self._model = self._scip.model
        self._master = Master(self._model, queues, problem.good_plan)
        self._pricing = Pricing(queues, self._master.pool, problem.deadline)
        self._tree = Tree(self._master, problem.instance.call_frequency)
        self._bound: float | None = None
        self._reported: tuple[float, float | None] | None = None
        # SCIP takes a converged LP's value as its node's bound. This is the most by which one exceeded
        # what exact pricing proved, and it is taken off every bound that leaves here.
        self._unproven = 0.0
        self._include_plugins()

    def _include_plugins(self) -> None:
        guard, model = self._scip.guard, self._model
        pricer = plugin(
            Pricer,
            pricerinit=guard(self._master.transform),
            pricerredcost=guard(self._price, _DID_NOT_RUN),
            pricerfarkas=guard(self._price_infeasible, _SUCCESS),
        )
        model.includePricer(pricer, "columns", "a facility with a set of customers")
        rule = plugin(
            Branchrule,
            branchexeclp=guard(self._tree.branch, _DID_NOT_RUN),
            branchexecps=guard(self._branch_without_lp, _DID_NOT_RUN),
        )
        model.includeBranchrule(rule, "plans", "on N, y and x", priority=10**7, maxdepth=-1, maxbounddist=1.0)
        propagator = plugin(Prop, propexec=guard(self._tree.propagate, _DID_NOT_RUN))
        model.includeProp(propagator, "assignments", "x decisions", 0, 0, SCIP_PROPTIMING.BEFORELP, delay=False)

    def solve(self) -> Claim:
        status = self._scip.optimize()
        if status is Status.OPTIMAL:
            self._raise_bound(self._scip.dual_bound())
        return self._claim(status)

    def _claim(self, status: Status) -> Claim:
        plan, objective = self._master.best_plan()
        return Claim(status=status, plan=plan, objective=objective, bound=self._bound, nodes=self._model.getNNodes())

    def _raise_bound(self, bound: float | None) -> None:
        if bound is not None and (self._bound is None or bound - self._unproven > self._bound):
            self._bound = bound - self._unproven

    def _report_progress(self) -> None:
        """Called before pricing, when every bound in SCIP's tree comes from pricing that ran to its end."""
        self._raise_bound(self._scip.dual_bound())
        progress = self._model.getPrimalbound(), self._bound
        if progress != self._reported:
            self._reported = progress
            self._problem.report(self._claim(Status.FEASIBLE))

    def _price(self) -> dict[str, Any]:
        self._report_progress()
        if limit := self._scip.limit_reached():
            self._scip.stop(limit)
            return _DID_NOT_RUN
        node, openings, duals = self._tree.current, self._master.openings(), self._master.duals()
        known = len(self._master.pool)
        if self._pricing.quick(node, openings, duals):
            self._master.add_new_columns()
            return _SUCCESS
        bound = self._pricing.exact(node, openings, duals)
        if bound is None:
            # Out of time, or else of room for the search.
            self._scip.stop(self._scip.limit_reached() or Status.MEMORY_LIMIT)
            return _DID_NOT_RUN
        if len(self._master.pool) == known:
            self._unproven = max(self._unproven, self._model.getLPObjVal() - bound)
        self._master.add_new_columns()
        return _SUCCESS | {"lowerbound": bound}

    def _price_infeasible(self) -> dict[str, Any]:
        self._pricing.restore_feasibility(self._tree.current, self._master.openings(), self._master.duals(farkas=True))
        self._master.add_new_columns()
        return _SUCCESS

    def _branch_without_lp(self, _may_add_constraints: bool) -> dict[str, Any]:
        """SCIP's own rules would branch on columns, which pricing knows nothing about."""
        raise SolveError("SCIP could not solve a master LP.")

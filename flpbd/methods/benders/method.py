"""Branch and cut for RO: SCIP branches on the first stage, and a constraint handler prices the scenarios."""

import math
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from flpbd.engines.proven_bound import ProvenBound
from flpbd.engines.scip import Scip, plugin
from flpbd.methods.benders.lp_bound import LpBound, Proof
from flpbd.methods.benders.master import Master, Point
from flpbd.methods.benders.parameters import benders_parameters
from flpbd.methods.benders.separation import Separator
from flpbd.methods.heuristic.reassignment_search import ReassignmentSearch
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.recourse.transport import build_network
from flpbd.model.arrays import Bools
from flpbd.model.clock import cpu_time
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import PRUNING_GAP, Status
from flpbd.model.scaling import CEILING

# After SCIP's own handlers, so that ours sees only points that are whole and meet the first-stage rows.
_LAST = -2 * 10**6
# Between two recomputed bounds at one node, so that a killed solve has a recent one.
_PROOF_SECONDS = 0.25


def _answer(result: int) -> dict[str, int]:
    return {"result": result}


def benders(problem: Problem) -> Claim:
    return _Benders(problem).solve()


class _Benders:
    def __init__(self, problem: Problem) -> None:
        network = build_network(problem.instance, CEILING)
        self._problem = problem
        self._scip = Scip(problem)
        self._model = self._scip.model
        self._parameters, allowed = benders_parameters(problem.parameters), problem.instance.allowed
        self._separator = Separator(network, allowed.pairs, problem.good_plan, self._parameters)
        self._master = Master(self._model, network, allowed, self._separator.cuts, self._parameters.cut_age)
        self._search = ReassignmentSearch(network, allowed)
        self._rounded: set[Plan] = set()
        self._node = 1
        self._last_round: tuple[int, float] | None = None
        self._idle_rounds = 0
        self._lp_bound = LpBound(self._model)
        self._bound = ProvenBound(self._scip, self._leave_node)
        self._proved_at = cpu_time()
        self._reported = math.inf, 0.0

        # Once the solve is ending, closing a node is the one answer that SCIP can always act on. Its bound stays.
        guard, close = self._scip.guard, _answer(SCIP_RESULT.CUTOFF)
        handler = plugin(
            Conshdlr,
            consinitsol=guard(lambda _: self._master.transform()),
            conslock=lambda _, *locks: self._master.lock(*locks),
            conssepalp=guard(self._separate, _answer(SCIP_RESULT.DIDNOTRUN)),
            consenfolp=guard(self._enforce, close),
            consenfops=guard(self._enforce_without_lp, close),
            conscheck=guard(self._check, _answer(SCIP_RESULT.INFEASIBLE)),
        )
        priorities = {"sepapriority": _LAST, "enfopriority": _LAST, "chckpriority": _LAST}
        self._model.includeConshdlr(
            handler, "scenarios", "their transport costs", sepafreq=1, needscons=False, **priorities
        )
        self._model.addSol(self._solution(problem.good_plan))

    def solve(self) -> Claim:
        self._scip.cut_overdue_lp_short()
        try:
            return self._claim(self._scip.optimize(), with_plan=True)
        finally:
            # Freeing calls the handler, so it cannot be left to the garbage collector.
            self._model.freeProb()

    def _claim(self, status: Status, with_plan: bool) -> Claim:
        plan, objective = self._master.best_plan() if with_plan else (None, None)
        nodes = self._model.getNNodes()
        return Claim(status=status, plan=plan, objective=objective, bound=self._bound.value, nodes=nodes)

    def _report_progress(self) -> None:
        progress = self._model.getPrimalbound(), self._bound.value
        if progress != self._reported:
            has_new_plan, self._reported = progress[0] != self._reported[0], progress
            self._problem.report(self._claim(Status.FEASIBLE, has_new_plan))

    def _prove_from_lp(self) -> Proof | None:
        self._proved_at = cpu_time()
        if (proof := self._lp_bound.at_current_node()) is not None:
            self._bound.prove(proof.bound)
        return proof

    def _leave_node(self, children: list[Any]) -> None:
        if (proof := self._prove_from_lp()) is not None:
            self._fix_by_reduced_cost(proof, children)
        elif not children:
            # Without an LP, a node is closed only by counting, by its setup costs, or as a single plan.
            self._bound.prove(math.inf)

    def _fix_by_reduced_cost(self, proof: Proof, children: list[Any]) -> None:
        """This matters most for the number of open facilities: SCIP branches on it until it is fixed."""
        if not children:
            return
        model = self._model
        columns, (lower, upper) = model.getLPColsData(), proof.narrowed(model.getPrimalbound())
        for change, old, new in ((model.chgVarLbNode, proof.lower, lower), (model.chgVarUbNode, proof.upper, upper)):
            for index in (new != old).nonzero()[0].tolist():
                variable = columns[index].getVar()
                for child in children:
                    change(child, variable, new[index])

    def _must_stop(self) -> bool:
        """Called with a solved LP. SCIP's own limits would cut one short, and leave no duals to prove a bound with."""
        limit = self._scip.limit_reached()
        if limit or cpu_time() > self._proved_at + _PROOF_SECONDS:
            self._prove_from_lp()
        self._report_progress()
        if limit:
            self._scip.stop(limit)
        return limit is not None

    def _solution(self, plan: Plan) -> Any:
        return self._master.solution(plan, self._search.scenario_costs(plan))

    def _is_idling(self) -> bool:
        """Whether cuts have long stopped moving the LP, which happens once they are within its tolerances."""
        this_round = self._model.getCurrentNode().getNumber(), self._model.getLPObjVal()
        self._idle_rounds = self._idle_rounds + 1 if this_round == self._last_round else 0
        self._last_round = this_round
        return self._idle_rounds > self._parameters.idle_rounds

    def _is_within_gap(self) -> bool:
        return bool(self._model.getLPObjVal() >= self._model.getPrimalbound() * (1 - PRUNING_GAP))

    def _add_cuts(self, groups: Bools) -> dict[str, int]:
        rows = self._master.add_cuts(self._separator.cuts, groups.nonzero()[0])
        self._lp_bound.remember(rows, self._master.variables)
        return _answer(SCIP_RESULT.SEPARATED)

    def _separate(self, *_: object) -> dict[str, int]:
        if self._must_stop():
            return _answer(SCIP_RESULT.DIDNOTRUN)
        if self._is_within_gap():
            return _answer(SCIP_RESULT.CUTOFF)
        model, point = self._model, self._master.point()
        if (node := model.getCurrentNode().getNumber()) != self._node:
            self._node = node
            self._separator.enter_node(*self._master.upper_bounds())
        groups = self._separator.worthwhile(point, model.getLPObjVal(), model.getPrimalbound(), model.getDepth() == 0)
        if groups is not None and not self._is_idling():
            return self._add_cuts(groups)
        self._round(point)
        return _answer(SCIP_RESULT.DIDNOTFIND)

    def _round(self, point: Point) -> None:
        start = round_to_plan(self._problem.instance, point.y, point.x.T)
        if start is not None and start not in self._rounded:
            self._rounded.add(start)
            plan, cost = self._search.settle(start, self._model.getPrimalbound(), self._problem.deadline)
            if cost < self._model.getPrimalbound():
                self._offer(plan)

    def _offer(self, plan: Plan) -> None:
        self._model.trySol(self._solution(plan), printreason=False)

    def _enforce(self, *_: object) -> dict[str, int]:
        """SCIP never gets to keep the LP's point, which is a plan and its cost only within the tolerances."""
        if self._must_stop():
            return _answer(SCIP_RESULT.CUTOFF)
        point = self._master.point()
        violated = self._separator.violated(point)
        if violated.any() and not self._is_idling():
            return self._add_cuts(violated)
        self._offer(point.plan())
        return _answer(SCIP_RESULT.CUTOFF) if self._is_within_gap() else self._branch_or_close()

    def _enforce_without_lp(self, *_: object) -> dict[str, int]:
        """An LP has failed. Branching is safe, since the children keep this node's bound and solve their own LPs."""
        return _answer(SCIP_RESULT.CUTOFF) if self._must_stop() else self._branch_or_close()

    def _branch_or_close(self) -> dict[str, int]:
        if self._model.getPseudoBranchCands()[1] > 0:
            return _answer(SCIP_RESULT.INFEASIBLE)  # SCIP then branches
        # One plan is left. SCIP's own handlers have passed it.
        self._offer(Point(*self._master.upper_bounds(), np.empty(0)).plan())
        self._bound.prove(math.inf)
        return _answer(SCIP_RESULT.CUTOFF)

    def _check(self, _constraints: object, solution: Any, *_: object) -> dict[str, int]:
        violated = self._separator.violated(self._master.point(solution))
        return _answer(SCIP_RESULT.INFEASIBLE if violated.any() else SCIP_RESULT.FEASIBLE)

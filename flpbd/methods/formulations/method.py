"""Solving a formulation that is written out whole."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

from flpbd.methods.base import Claim, Problem
from flpbd.methods.formulations.first_stage import FirstStage
from flpbd.methods.formulations.paper import PAPER_FORMULATIONS
from flpbd.methods.formulations.split import split_formulation
from flpbd.methods.scip import Scip, plugin
from flpbd.plan import Plan
from flpbd.result import Status


def paper(problem: Problem) -> Claim:
    """The published formulation on its own: it gets no help from the local search."""
    return _solve(problem, PAPER_FORMULATIONS[problem.policy], problem.start)


def split(problem: Problem) -> Claim:
    return _solve(problem, split_formulation, problem.good_plan)


class _OutOfTimeError(Exception):
    pass


def _solve(problem: Problem, second_stage: Callable[[FirstStage], None], start: Plan | None) -> Claim:
    def checkpoint() -> None:
        if problem.seconds_left == 0:
            raise _OutOfTimeError

    scip = Scip(problem)
    # At the default of 1e-6, a solution's value can be off by as much as the optimality gap.
    scip.model.setParam("numerics/feastol", 1e-7)
    try:
        stage = FirstStage(scip.model, problem.instance, checkpoint)
        second_stage(stage)
    except _OutOfTimeError:
        return Claim(status=Status.TIME_LIMIT, nodes=0)
    if start is not None:
        stage.suggest(start)
    _report_progress(scip, stage)
    scip.watch_limits()
    return _claim(scip, stage, scip.optimize())


def _claim(scip: Scip, stage: FirstStage, status: Status, with_plan: bool = True) -> Claim:
    model = scip.model
    claim = Claim(status=status, bound=scip.dual_bound(), nodes=model.getNTotalNodes())
    if not with_plan or model.getNSols() == 0:
        return claim
    solution = model.getBestSol()
    return replace(
        claim, plan=stage.plan(solution), objective=model.getSolObjVal(solution), has_slack=status is not Status.OPTIMAL
    )


def _report_progress(scip: Scip, stage: FirstStage) -> None:
    def report(event: Any) -> None:
        new_plan = event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND
        scip.problem.report(_claim(scip, stage, Status.FEASIBLE, with_plan=new_plan))

    def subscribe() -> None:
        scip.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.DUALBOUNDIMPROVED, handler)

    handler = plugin(Eventhdlr, eventinit=scip.guard(subscribe), eventexec=scip.guard(report))
    scip.model.includeEventhdlr(handler, "progress", "reports each better plan and bound")

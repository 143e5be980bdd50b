"""Solving a formulation that is written out whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flpbd.methods.base import Claim, Problem
from flpbd.methods.formulations.first_stage import FirstStage
from flpbd.methods.formulations.paper import PAPER_FORMULATIONS
from flpbd.methods.formulations.split import split_formulation
from flpbd.methods.scip import Scip
from flpbd.result import Status


def paper(problem: Problem) -> Claim:
    return _solve(problem, PAPER_FORMULATIONS[problem.policy])


def split(problem: Problem) -> Claim:
    return _solve(problem, split_formulation)


class _OutOfTimeError(Exception):
    pass


def _solve(problem: Problem, second_stage: Callable[[FirstStage], None]) -> Claim:
    def checkpoint() -> None:
        if problem.seconds_left == 0:
            raise _OutOfTimeError

    scip = Scip(problem)
    try:
        stage = FirstStage(scip.model, problem.instance, checkpoint)
        second_stage(stage)
    except _OutOfTimeError:
        return Claim(status=Status.TIME_LIMIT, nodes=0)
    if problem.start is not None:
        stage.suggest(problem.start)
    scip.report_progress(partial(_claim, scip, stage))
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

"""Solving a formulation that is written out whole."""

from collections.abc import Callable
from dataclasses import replace

from pyscipopt import SCIP_EVENTTYPE

from flpbd.engines.scip import Scip
from flpbd.formulations.first_stage import FirstStage
from flpbd.formulations.paper import PAPER_FORMULATIONS
from flpbd.formulations.split import split_formulation
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Status
from flpbd.model.scaling import CEILING

# The most that the LP's dual tolerance may cost the bound. It is under a third of the gap that counts as a proof.
_TOLERATED_LOSS = 0.01
# Coefficients of the objective within this range are far from both the tolerances and the cost of a whole plan.
_TAME_COSTS = 1e-2, CEILING / 4
# Otherwise the costs are kept out of all of SCIP's reasoning but the LP. The rows have only small coefficients.
_FOR_WILD_COSTS = {
    "conflict/enable": False,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/scaleobj": False,
    "misc/usesymmetry": 0,
    "propagating/pseudoobj/freq": -1,
    "propagating/pseudoobj/maxprerounds": 0,
}


def paper(problem: Problem) -> Claim:
    return solve_formulation(problem, PAPER_FORMULATIONS[Policy(str(problem.policy))])


def split(problem: Problem) -> Claim:
    return solve_formulation(problem, split_formulation)


class _OutOfTimeError(Exception):
    pass


def solve_formulation(problem: Problem, second_stage: Callable[[FirstStage], None]) -> Claim:
    def checkpoint() -> None:
        if problem.seconds_left == 0:
            raise _OutOfTimeError

    scip = Scip(problem)
    try:
        stage = FirstStage(scip.model, problem.instance, checkpoint, CEILING)
        second_stage(stage)
    except _OutOfTimeError:
        return Claim(status=Status.TIME_LIMIT, nodes=0)
    if problem.start is not None:
        stage.suggest(problem.start)
    model, variables = scip.model, scip.model.getNVars()
    model.setParam("numerics/dualfeastol", min(1e-7, max(1e-9, _TOLERATED_LOSS / variables)))
    model.setParam("constraints/linear/singletonstuffing", False)  # it can cut off the optimum in SCIP 10.0
    costs = (variable.getObj() for variable in model.getVars())
    if any(cost and not _TAME_COSTS[0] <= cost <= _TAME_COSTS[1] for cost in costs):
        model.setParams(_FOR_WILD_COSTS)

    def claim(status: Status, with_plan: bool) -> Claim:
        # After SCIP's presolving and cuts, no bound can be recomputed from duals. So it is lowered by what the
        # tolerances allow: the primal one in each comparison with the incumbent, the dual one in each reduced cost.
        primal, dual = model.getParam("numerics/feastol"), model.getParam("numerics/dualfeastol")
        bound = model.getDualbound() * (1 - 2 * primal) - variables * dual
        found = Claim(status=status, bound=bound if 0 < bound < CEILING else None, nodes=model.getNTotalNodes())
        if not with_plan or model.getNSols() == 0:
            return found
        solution = model.getBestSol()
        objective = model.getSolObjVal(solution)
        return replace(found, plan=stage.plan(solution), objective=objective, has_slack=status is not Status.OPTIMAL)

    scip.on_event(
        "progress",
        SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.DUALBOUNDIMPROVED,
        lambda event: problem.report(claim(Status.FEASIBLE, event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND)),
    )
    scip.watch_limits()
    return claim(scip.optimize(), with_plan=True)

"""Running one of our own methods at a scale that suits the numbers, until it has a proof or they defeat it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from flpbd.engines.scip import NumericalError
from flpbd.errors import InputError
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Result, Status, is_proven
from flpbd.model.scaling import Scaling
from flpbd.solving.referee import Referee
from flpbd.solving.registry import METHODS

# For a second try, after a search that ended without a proof.
_CAUTIOUS = {"numerics/feastol": 1e-8, "numerics/dualfeastol": 1e-9, "lp/scaling": 2}


def run_built_in(original: Problem, referee: Referee, *, unaided: bool) -> Result:
    """The referee must hold a plan already. An `unaided` search gets no plan but the user's."""
    name, instance, is_cautious = referee.algorithm, original.instance, False
    while (known_cost := _best_cost(referee)) > 0:
        scaling = Scaling(instance, known_cost)
        problem = replace(
            original,
            instance=scaling.instance,
            start=original.start if unaided else referee.plan,
            report=partial(_report, referee, scaling),
            _find_good_plan=partial(lambda plan: plan, referee.plan),
        )
        if is_cautious:
            problem = replace(problem, scip_parameters={**problem.scip_parameters, **_CAUTIOUS})
        if problem.scip_log is not None and name != "heuristic":
            _head_log(problem.scip_log, f"{instance.name}, {problem.policy}, {name}", scaling.scale)
        obstacle = "the LP's tolerances are too coarse for them"
        try:
            claim = METHODS[name].load()(problem)
        except NumericalError as error:
            claim, obstacle = Claim(status=Status.OPTIMAL, nodes=referee.nodes), str(error)
        referee.judge(claim, scaling)

        cost = _best_cost(referee)
        if claim.status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            return referee.result(claim.status)
        if scaling.suits(known_cost) and not scaling.suits(cost):
            continue  # at the scale of the far better plan
        if claim.status is Status.FEASIBLE or is_proven(cost, referee.bound):
            return referee.result(claim.status)
        if is_cautious:
            advice = "Bring the largest costs nearer to the others, or try another method."
            return referee.result(Status.FEASIBLE, f"The numbers defeat a proof by {name}: {obstacle}. {advice}")
        is_cautious = True

    # No cost is negative, so a free plan is optimal.
    referee.bound = 0.0
    return referee.result(Status.FEASIBLE if name == "heuristic" else Status.OPTIMAL)


def _best_cost(referee: Referee) -> float:
    assert referee.cost is not None
    return referee.cost.total


def _head_log(path: Path, title: str, scale: float) -> None:
    try:
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"# {title}. SCIP sees every cost multiplied by {scale:.17g}.\n")
    except OSError as error:
        raise InputError(f"{path}: The log cannot be written ({error.strerror}). Choose another place.") from None


def _report(referee: Referee, scaling: Scaling, claim: Claim | Plan) -> None:
    assert isinstance(claim, Claim)
    referee.judge(claim, scaling)
    referee.announce()

"""Running a user's own method, and taking nothing that it says on trust."""

import copy
import reprlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from flpbd.errors import InputError, SolveError
from flpbd.model.clock import clock_with_helpers
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Method, Problem
from flpbd.model.result import OPTIMALITY_GAP, Status, is_proven
from flpbd.model.validation import number
from flpbd.results.result import Result
from flpbd.solving.referee import Referee

_CLAIMABLE = (Status.OPTIMAL, Status.FEASIBLE, Status.TIME_LIMIT, Status.MEMORY_LIMIT, Status.INFEASIBLE)
# For the heuristic that tests a bound, after a method that has used all of its time.
_GRACE_SECONDS = 0.25


def run_user_method(
    method: Method, original: Problem, referee: Referee, starting_plan: Callable[[float], Plan]
) -> Result:
    """The result has the method's own plan, even where the heuristic's is better, so that the two can be compared."""
    name, start = referee.algorithm, referee.plan

    @cache
    def good_plan() -> Plan:
        found = starting_plan(problem.seconds_left + _GRACE_SECONDS)
        return min([found, start or found], key=lambda plan: referee.cost_of(plan).total)

    def judge(answer: object) -> Claim:
        claim = _as_claim(name, answer)
        if claim.bound is not None and claim.bound > (known := referee.cost_of(good_plan()).total) * (
            1 + OPTIMALITY_GAP
        ):
            raise SolveError(f"{name} claimed the bound {claim.bound!r}, but the heuristic's plan costs {known!r}.")
        referee.judge(claim)
        return claim

    refuted: list[SolveError] = []

    def report(answer: object) -> None:
        try:
            judge(answer)
        except SolveError as error:
            refuted.append(error)  # the method may catch it
            raise
        referee.announce()

    # A copy, so that nothing the method does to it can reach the evaluator.
    instance, clock = copy.deepcopy(original.instance), clock_with_helpers()
    deadline = clock() + original.seconds_left
    problem = replace(
        original, instance=instance, deadline=deadline, report=report, _find_good_plan=good_plan, _clock=clock
    )
    referee.go_by(clock)
    try:
        answer = method(problem)
    except (SolveError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise SolveError(f"{name} raised {type(error).__name__}: {error}") from error
    if refuted:
        raise refuted[0]
    return referee.result(_status(judge(answer), referee, problem))


def _as_claim(name: str, answer: object) -> Claim:
    claim = Claim(plan=answer) if isinstance(answer, Plan) else answer
    if not isinstance(claim, Claim) or not isinstance(claim.plan, Plan | None):
        given = claim.plan if isinstance(claim, Claim) else claim
        raise SolveError(f"{name} gave {reprlib.repr(given)}. Give a flpbd.Plan, or a flpbd.Claim with one.")
    if claim.status not in _CLAIMABLE:
        raise SolveError(f"{name} claimed the status {claim.status!r}. Choose from: {', '.join(_CLAIMABLE)}.")
    try:
        objective, bound, nodes = (
            None if (value := getattr(claim, field)) is None else number(field, value, least=-float("inf"), most=1e300)
            for field in ("objective", "bound", "nodes")
        )
        nodes = None if nodes is None else int(number("nodes", nodes))
    except InputError as error:
        raise SolveError(f"{name} made a claim whose {error}") from None
    return replace(claim, status=Status(claim.status), objective=objective, bound=bound, nodes=nodes)


def _status(claim: Claim, referee: Referee, problem: Problem) -> Status:
    if claim.status is Status.OPTIMAL or is_proven(referee.cost.total if referee.cost else None, referee.bound):
        return Status.OPTIMAL
    if claim.status is not Status.FEASIBLE:
        return claim.status
    if problem.seconds_left == 0:
        return Status.TIME_LIMIT
    if referee.plan is None:
        raise SolveError(f"{referee.algorithm} ended without a plan. Return one, or claim the limit that stopped it.")
    return Status.FEASIBLE

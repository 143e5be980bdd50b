"""Running one of our own methods: the search, or a formulation that starts from the search's root."""

from dataclasses import replace
from functools import partial

from flpbd.engines.scip import NumericalError
from flpbd.formulations.scip_solve import paper, split
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Problem
from flpbd.model.queue_policy import with_scaled_costs
from flpbd.model.result import Status, is_proven
from flpbd.model.scaling import LEAST_SUITED_COST, Scaling
from flpbd.model.statistics import Phase
from flpbd.results.result import Result
from flpbd.search.strategies import for_part, for_plans, root_only, to_the_end
from flpbd.solving.checkpoints import Checkpoints
from flpbd.solving.claim_relay import IMPRECISE, ClaimRelay, Doubt, doubt_about
from flpbd.solving.referee import Referee
from flpbd.solving.registry import METHODS
from flpbd.solving.search_run import run_search, write_log

FORMULATIONS = {"paper": paper, "split": split}
# For a second try, after SCIP has ended without a proof.
_CAUTIOUS = {"numerics/feastol": 1e-8, "numerics/dualfeastol": 1e-9, "lp/scaling": 2}


def run_built_in(
    problem: Problem, referee: Referee, feasible: Plan, checkpoints: Checkpoints | None, *, unaided: bool
) -> Result:
    """An `unaided` formulation gets no plan but the user's."""
    name, declaration = referee.algorithm, METHODS[referee.algorithm]
    write_log(problem.scip_log, f"{problem.instance.name}, {problem.policy}, {name}.")
    referee.offer(feasible)
    if not declaration.is_search:
        status, _ = run_search(replace(problem, scip_parameters={}, memory_limit=None), referee, root_only)
        if referee.best_cost == 0 or status is not Status.OPTIMAL:
            return referee.result(Status.OPTIMAL if is_proven(referee.best_cost, referee.bound) else status)
        return _run_formulation(problem, referee, unaided)
    if checkpoints and (part := checkpoints.piece.part):
        status, _ = run_search(problem, referee, partial(for_part, part), checkpoints)
        return referee.result(Status.PENDING if status is Status.OPTIMAL else status)
    status, doubt = run_search(problem, referee, to_the_end if declaration.is_exact else for_plans, checkpoints)
    if not declaration.is_exact:
        return referee.result(status if status is Status.PENDING else Status.FEASIBLE)
    if is_proven(referee.best_cost, referee.bound):
        return referee.result(Status.OPTIMAL)
    return _unproven(referee, doubt) if status is Status.OPTIMAL else referee.result(status)


def _run_formulation(original: Problem, referee: Referee, unaided: bool) -> Result:
    """Until SCIP has a proof, or the numbers defeat it."""
    is_cautious, deadline = False, referee.count_time_as(Phase.FORMULATION, original.deadline)
    while (known_cost := referee.best_cost) > 0:
        scaling = Scaling(original.instance, known_cost)
        relay = ClaimRelay(referee, scaling, doubt := doubt_about(scaling, original.policy))
        problem = replace(
            original,
            instance=scaling.instance,
            policy=with_scaled_costs(original.policy, scaling.scale),
            start=original.start if unaided else referee.plan,
            deadline=deadline - referee.seconds_per_check,
            report=relay.report,
            scip_parameters={**original.scip_parameters, **(_CAUTIOUS if is_cautious else {})},
        )
        write_log(original.scip_log, f"SCIP sees every cost multiplied by {scaling.scale:.17g}.")
        try:
            claim, obstacle = FORMULATIONS[referee.algorithm](problem), ""
        except NumericalError as error:
            claim, obstacle = Claim(status=Status.OPTIMAL), str(error)
        relay.finish(claim)

        if claim.status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            return referee.result(claim.status)
        if scaling.suits(known_cost) and not scaling.suits(referee.best_cost):
            continue  # at the scale of the far better plan
        # SCIP also stops for a plan that is far better only at its clipped costs.
        is_misled = doubt.may_underprice and claim.objective is not None and claim.objective < LEAST_SUITED_COST
        if (claim.status is Status.FEASIBLE and not is_misled) or is_proven(referee.best_cost, referee.bound):
            return referee.result(claim.status)
        if is_cautious:
            return _unproven(referee, doubt, obstacle)
        is_cautious = True
    referee.bound = 0.0  # no cost is negative
    return referee.result(Status.OPTIMAL)


def _unproven(referee: Referee, doubt: Doubt, obstacle: str = "") -> Result:
    if (error := doubt.integration_error) >= IMPRECISE:
        reason = f"The shock could be integrated only to a share of {error:.1g} of a plan's cost, which is no proof."
        return referee.result(Status.FEASIBLE, f"{reason} A lower strength, or lower penalties, would allow one.")
    usual = "a prohibitive cost is clipped" if doubt.may_underprice else "the LP's tolerances are too coarse for them"
    advice = "Bring the largest costs nearer to the others, or try another method."
    return referee.result(
        Status.FEASIBLE, f"The numbers defeat a proof by {referee.algorithm}: {obstacle or usual}. {advice}"
    )

"""Running one of our own methods: the common start, and then the method at a scale that suits the numbers."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from flpbd.engines.scip import NumericalError
from flpbd.errors import InputError
from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.start import Start
from flpbd.methods.recourse.queues import has_prohibitive_service, integration_error
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim, Problem
from flpbd.model.queue_policy import with_scaled_costs
from flpbd.model.result import PRUNING_GAP, Status, is_proven
from flpbd.model.scaling import CEILING, LEAST_SUITED_COST, Scaling
from flpbd.results.result import Result
from flpbd.solving.progress import IMPRECISE, Progress
from flpbd.solving.referee import Referee
from flpbd.solving.registry import METHODS

# For a second try, after a search that ended without a proof.
_CAUTIOUS = {"numerics/feastol": 1e-8, "numerics/dualfeastol": 1e-9, "lp/scaling": 2}
# In trouble SCIP divides this by 1,000, and below 1e-10 SoPlex prints a complaint. Any duals give a true bound.
_CAUTIOUS_WITH_OWN_BOUNDS = _CAUTIOUS | {"numerics/dualfeastol": 1.1e-7}
# With more pairs than this, the relaxation takes long enough for even a poor plan to be worth reporting.
_SLOW_START_PAIRS = 20_000


def run_built_in(original: Problem, referee: Referee, feasible: Plan, *, unaided: bool) -> Result:
    """An `unaided` search gets no plan but the user's."""
    name, progress = referee.algorithm, Progress(referee)
    declaration, title = METHODS[name], f"{original.instance.name}, {original.policy}, {name}"
    log = original.scip_log if declaration.is_exact else None
    _write_log(log, f"{title}.")
    if original.instance.service_cost.size > _SLOW_START_PAIRS:
        progress.report(Claim(plan=feasible))
    start = Start(replace(original, report=progress.report), feasible)
    progress.finish(Claim(plan=start.plans.plan, bound=start.bound, nodes=start.nodes))
    referee.announce()
    # The last plan has to be checked within the limit too.
    original = replace(original, deadline=original.deadline - referee.seconds_per_check)
    ended = Status.FEASIBLE
    if declaration.branches_first:
        most_nodes = math.inf if declaration.is_exact else heuristic_parameters(original.parameters).nodes
        ended = start.search(most_nodes, original.deadline, lambda plan: referee.cost_of(plan).total)
        progress.finish(Claim(plan=start.plans.plan, bound=start.bound, nodes=start.nodes))
    referee.floor = referee.bound
    if is_proven(_best_cost(referee), referee.bound) and (declaration.branches_first or _best_cost(referee) == 0):
        _write_log(log, "The Lagrangian relaxation proves the optimum, so SCIP has nothing to do.")
        return referee.result(Status.OPTIMAL if declaration.is_exact else Status.FEASIBLE)
    if ended is Status.TIME_LIMIT or (declaration.branches_first and start.is_at_users_limit):
        return referee.result(ended if declaration.is_exact else Status.FEASIBLE)
    return _run_scaled(original, referee, start, log, unaided)


def _run_scaled(original: Problem, referee: Referee, start: Start, log: Path | None, unaided: bool) -> Result:
    """Until the method has a proof, or the numbers defeat it."""
    name, is_cautious = referee.algorithm, False
    declaration = METHODS[name]
    cautious = _CAUTIOUS_WITH_OWN_BOUNDS if declaration.branches_first else _CAUTIOUS
    while (known_cost := _best_cost(referee)) > 0:
        assert referee.plan is not None
        instance, elsewhere = original.instance, math.inf
        if declaration.branches_first and declaration.is_exact and not is_cautious:
            instance, elsewhere = start.what_is_left(referee.plan, known_cost * (1 - 2 * PRUNING_GAP))
        scaling = Scaling(instance, known_cost)
        policy, nodes = with_scaled_costs(original.policy, scaling.scale), start.nodes * declaration.branches_first
        may_underprice = has_prohibitive_service(scaling.instance, policy, CEILING)
        doubt = integration_error(scaling.instance, policy, CEILING)
        progress = Progress(referee, scaling, elsewhere, nodes, doubt + IMPRECISE * may_underprice)
        problem = replace(
            original,
            instance=scaling.instance,
            policy=policy,
            start=original.start if unaided else referee.plan,
            report=progress.report,
            scip_parameters={**original.scip_parameters, **(cautious if is_cautious else {})},
            _find_good_plan=partial(lambda plan: plan, referee.plan),
            _duals=start.duals * scaling.scale,
        )
        _write_log(log, f"SCIP sees every cost multiplied by {scaling.scale:.17g}.")
        obstacle = "a prohibitive cost is clipped" if may_underprice else "the LP's tolerances are too coarse for them"
        try:
            claim = declaration.load()(problem)
        except NumericalError as error:
            claim, obstacle = Claim(status=Status.OPTIMAL), str(error)
        progress.finish(claim)

        cost = _best_cost(referee)
        if claim.status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            return referee.result(claim.status)
        if scaling.suits(known_cost) and not scaling.suits(cost):
            continue  # at the scale of the far better plan
        # The method also stops for a plan that is far better only at its clipped costs.
        is_misled = may_underprice and claim.objective is not None and claim.objective < LEAST_SUITED_COST
        if (claim.status is Status.FEASIBLE and not is_misled) or is_proven(cost, referee.bound):
            return referee.result(claim.status)
        if doubt >= IMPRECISE:
            reason = (
                f"The shock could be integrated only to a share of {doubt:.1g} of a plan's cost, which is no proof."
            )
            return referee.result(Status.FEASIBLE, f"{reason} A lower strength, or lower penalties, would allow one.")
        if is_cautious:
            advice = "Bring the largest costs nearer to the others, or try another method."
            return referee.result(Status.FEASIBLE, f"The numbers defeat a proof by {name}: {obstacle}. {advice}")
        is_cautious = True

    # No cost is negative, so a free plan is optimal.
    referee.bound = 0.0
    return referee.result(Status.OPTIMAL if declaration.is_exact else Status.FEASIBLE)


def _best_cost(referee: Referee) -> float:
    assert referee.cost is not None
    return referee.cost.total


def _write_log(path: Path | None, line: str) -> None:
    if path is None:
        return
    try:
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"# {line}\n")
    except OSError as error:
        raise InputError(f"{path}: The log cannot be written ({error.strerror}). Choose another place.") from None

"""`method=mean_demand`: the best plan for the mean scenario, at what it really costs."""

import math
from dataclasses import replace
from functools import partial

from flpbd.engines.scip import NumericalError
from flpbd.errors import SolveError
from flpbd.methods.formulations.mean_scenario import mean_formulation
from flpbd.methods.formulations.method import solve_formulation
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.relaxation.adam import Schedule
from flpbd.methods.relaxation.ascent import Relaxation
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.demand import WholeLaw
from flpbd.model.instance import with_demand
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem, share_of_time
from flpbd.model.result import Result, Status
from flpbd.model.scaling import Scaling
from flpbd.solving.referee import Referee

_FIRST_CLIMB = Schedule(600, 1.0, 1e-3)


def run_mean_demand(problem: Problem, referee: Referee, feasible: Plan) -> Result:
    """Real costs never choose between plans. The mean scenario proves nothing about them, so there is no bound."""
    referee.bound = referee.floor = None

    def report(claim: Claim | Plan) -> None:
        if isinstance(claim, Claim) and claim.plan is not None:
            referee.adopt(claim.plan)
            referee.announce()

    report(Claim(plan=problem.start or _rough_plan(problem, referee, feasible)))
    assert referee.cost is not None
    known_cost, status = referee.cost.total, Status.FEASIBLE
    while known_cost > 0:
        scaling = Scaling(problem.instance, known_cost)
        scaled = replace(problem, instance=scaling.instance, start=referee.plan, report=report)
        try:
            claim = solve_formulation(scaled, partial(mean_formulation, policy=problem.policy))
        except NumericalError as error:
            raise SolveError(f"mean_demand failed: {error}. Bring the largest costs nearer to the others.") from None
        referee.nodes, status = claim.nodes, Status.FEASIBLE if claim.status is Status.OPTIMAL else claim.status
        report(claim)
        cost = math.inf if claim.objective is None else claim.objective / scaling.scale
        if status is not Status.FEASIBLE or scaling.suits(cost) or not scaling.suits(known_cost):
            break
        known_cost = cost  # a far better plan needs a finer scale
    return referee.result(status)


def _rough_plan(problem: Problem, referee: Referee, feasible: Plan) -> Plan:
    """For a limit that comes before SCIP has a plan. The relaxation of a whole law sees only its means."""
    instance, allowed = problem.instance, problem.instance.allowed
    if (known_cost := referee.cost_of(feasible).total) == 0:
        return feasible
    means, policy = with_demand(instance, WholeLaw(instance.call_frequency)), problem.policy
    relaxation = Relaxation(means, Policy.CD_CO if policy is Policy.RO else policy, known_cost)
    prices, deadline = relaxation.first_prices(allowed.pairs), share_of_time(problem.deadline, 0.2)
    relaxed = relaxation.climb(allowed.pairs, Openings.of(allowed), prices, _FIRST_CLIMB, known_cost, deadline)
    return round_to_plan(instance, relaxed.opened, relaxed.assigned) or feasible

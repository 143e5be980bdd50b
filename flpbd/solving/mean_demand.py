"""`method=mean_demand`: the best plan for the mean scenario, at what it really costs."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from flpbd.bounds.domain import Domain
from flpbd.bounds.lagrangian.bounder import Relaxation
from flpbd.bounds.lagrangian.parameters import RelaxationParameters
from flpbd.bounds.node import Node
from flpbd.bounds.subgradient import Schedule
from flpbd.engines.scip import NumericalError
from flpbd.engines.work import Work
from flpbd.errors import SolveError
from flpbd.formulations.mean_scenario import mean_formulation
from flpbd.formulations.scip_solve import solve_formulation
from flpbd.model.demand import WholeLaw
from flpbd.model.evaluator import transport_parts
from flpbd.model.instance import Instance, with_demand
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Status, is_proven
from flpbd.model.scaling import Scaling
from flpbd.primal.rounding import round_to_plan
from flpbd.results.result import Result
from flpbd.solving.referee import Referee

_FIRST_ASCENT = Schedule(600, 1.0, 1e-3, budget=0.5)
_MOST_ROUNDS = 200


def run_mean_demand(problem: Problem, referee: Referee, feasible: Plan) -> Result:
    """Real costs never choose between plans. The mean scenario proves nothing about them, so there is no bound."""
    assert isinstance(problem.policy, Policy)
    referee.bound = referee.floor = None
    cost_of, least = cache(partial(mean_cost, problem.instance, policy=problem.policy)), math.inf

    def report(claim: Claim | Plan) -> None:
        nonlocal least
        if isinstance(claim, Claim) and claim.plan is not None and cost_of(claim.plan) <= least:
            least = cost_of(claim.plan)
            referee.adopt(claim.plan)
            referee.announce()

    report(Claim(plan=problem.start or _rough_plan(problem, referee, feasible)))
    underpriced: list[Plan] = []
    while least > 0:
        scaling = Scaling(problem.instance, least)
        scaled = replace(problem, instance=scaling.instance, start=referee.plan, report=report)
        try:
            claim = solve_formulation(scaled, partial(mean_formulation, policy=problem.policy, underpriced=underpriced))
        except NumericalError as error:
            raise SolveError(f"mean_demand failed: {error}. Bring the largest costs nearer to the others.") from None
        referee.nodes = claim.nodes
        report(claim)
        if claim.status not in (Status.OPTIMAL, Status.FEASIBLE):
            return referee.result(claim.status)
        if not scaling.suits(scaling.known_cost):
            break
        if not scaling.suits(least):  # a far better plan needs a finer scale
            continue
        if claim.plan is None or claim.objective is None or is_proven(least, claim.objective / scaling.scale):
            break
        if len(underpriced) == _MOST_ROUNDS:
            bound = claim.objective / scaling.scale
            doubt = f"It costs {least:.10g} for the means, and another plan may cost {bound:.10g}."
            return referee.result(Status.FEASIBLE, f"{doubt} Bring the largest costs nearer to the others.")
        underpriced.append(claim.plan)
    return referee.result(Status.FEASIBLE)


def _rough_plan(problem: Problem, referee: Referee, feasible: Plan) -> Plan:
    """For a limit that comes before SCIP has a plan. The relaxation of a whole law sees only its means."""
    instance, allowed = problem.instance, problem.instance.allowed
    if (known_cost := referee.cost_of(feasible).total) == 0:
        return feasible
    means, policy = with_demand(instance, WholeLaw(instance.call_frequency)), problem.policy
    (work := Work()).stop_at(problem.deadline)
    relaxation = Relaxation(
        means, Policy.CD_CO if policy is Policy.RO else policy, known_cost, RelaxationParameters(), work
    )
    _, relaxed = relaxation.ascend(Node.of(Domain.of(allowed), 0.0), _FIRST_ASCENT, known_cost)
    return round_to_plan(instance, relaxed.opened, relaxed.assigned) or feasible


def mean_cost(instance: Instance, plan: Plan, policy: Policy) -> float:
    """A plan's cost in the mean scenario. That has no order of calls, so the cheapest come first, under OD-CO too."""
    demand, terms = instance.call_frequency, instance.setup_cost[list(plan.open)].tolist()
    if policy is Policy.RO:
        return math.fsum([*terms, *transport_parts(instance, plan, np.arange(len(demand)), demand)])
    for facility in plan.open:
        own = np.flatnonzero(np.array(plan.assignment) == facility)
        room, penalty = float(instance.capacity[facility]), instance.outsourcing_cost.item(facility)
        for service, amount in sorted(zip(instance.service_cost[facility, own], demand[own], strict=True)):
            served = 0.0 if policy is Policy.CD_CO and service > penalty else min(room, amount)
            room -= served
            terms += [service * (amount if policy is Policy.FO else served), penalty * (amount - served)]
    return math.fsum(terms)

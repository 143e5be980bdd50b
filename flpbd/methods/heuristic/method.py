"""A good plan, fast. Every exact method starts from it."""

import numpy as np

from flpbd.methods.heuristic.any_plan import greedy_plan
from flpbd.methods.heuristic.parameters import HeuristicParameters, heuristic_parameters
from flpbd.methods.heuristic.reassignment_search import ReassignmentSearch
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.heuristic.separable_search import search_plan
from flpbd.methods.heuristic.volume import climb_duals
from flpbd.methods.recourse.queues import build_queues
from flpbd.methods.recourse.transport import build_network
from flpbd.model.instance import Instance, with_costs
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Status
from flpbd.model.scaling import CEILING


def starting_plan(
    instance: Instance, policy: Policy, feasible: Plan, deadline: float, parameters: HeuristicParameters
) -> Plan:
    """The effort follows the instance's size, so the plan is the same on every machine unless the deadline comes.

    `feasible` is where the search starts if the greedy plan fails.
    """
    allowed, (m, n) = instance.allowed, instance.service_cost.shape
    if policy is Policy.RO:
        # RO without its reassignments is CD-CO at the outside supplier's price.
        unmoved = with_costs(instance, outsourcing_cost=np.full(m, instance.external_cost))
        plan = starting_plan(unmoved, Policy.CD_CO, feasible, deadline, parameters)
        search = ReassignmentSearch(build_network(instance), allowed, deadline, parameters)
        return search.improve(plan, parameters.ro_evaluations * m)[0]
    queues, kicks = build_queues(instance, policy), min(parameters.kicks, m * n // 4)
    cost_alone = queues.setup + np.where(instance.is_forbidden, queues.base.max(), queues.base).sum(axis=1)
    plan, cost = search_plan(
        queues, allowed, greedy_plan(instance, cost_alone) or feasible, kicks // 2, deadline, parameters
    )
    # Kicks seldom find the best set of facilities by themselves. The Lagrangian solution points to it.
    guide = round_to_plan(instance, *climb_duals(queues, allowed, plan, deadline, parameters)[1].average())
    guided, guided_cost = search_plan(queues, allowed, guide or plan, kicks, deadline, parameters)
    return guided if guided_cost < cost else plan


def heuristic(problem: Problem) -> Claim:
    """Searches on from the starting plan for longer than pays off in an exact method."""
    instance, parameters = problem.instance, heuristic_parameters(problem.parameters)
    if problem.policy is Policy.RO:
        search = ReassignmentSearch(build_network(instance, CEILING), instance.allowed, problem.deadline, parameters)
        plan, cost = search.improve(problem.good_plan, parameters.ro_evaluations * instance.n_facilities)
    else:
        kicks = min(parameters.extra_kicks, instance.n_facilities * instance.n_customers)
        queues = build_queues(instance, problem.policy, CEILING)
        plan, cost = search_plan(queues, instance.allowed, problem.good_plan, kicks, problem.deadline, parameters)
    return Claim(status=Status.FEASIBLE, plan=plan, objective=cost)

"""A good plan, fast. Every exact method starts from it."""

import numpy as np

from flpbd.methods.heuristic.reassignment_search import PlanSearch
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


def starting_plan(instance: Instance, policy: Policy, deadline: float) -> Plan:
    """The effort follows the instance's size, so the plan is the same on every machine unless the deadline comes."""
    if policy is Policy.RO:
        # RO without its reassignments is CD-CO at the outside supplier's price.
        outside = np.full(instance.n_facilities, instance.external_cost)
        plan = starting_plan(with_costs(instance, outsourcing_cost=outside), Policy.CD_CO, deadline)
        return PlanSearch(build_network(instance), deadline).improve(plan, 8 * instance.n_facilities)[0]
    queues = build_queues(instance, policy)
    rounds = min(100, instance.n_facilities * instance.n_customers // 4)
    plan, cost = search_plan(queues, rounds // 2, deadline)
    # Kicks seldom find the best set of facilities by themselves. The Lagrangian solution points to it.
    guide = round_to_plan(instance, *climb_duals(queues, plan, deadline)[1].average())
    guided, guided_cost = search_plan(queues, rounds, deadline, guide)
    return guided if guided_cost < cost else plan


def heuristic(problem: Problem) -> Claim:
    """Searches on from the starting plan for longer than pays off in an exact method."""
    instance = problem.instance
    if problem.policy is Policy.RO:
        search = PlanSearch(build_network(instance, CEILING), problem.deadline)
        plan, cost = search.improve(problem.good_plan, 8 * instance.n_facilities)
    else:
        rounds = min(500, instance.n_facilities * instance.n_customers)
        queues = build_queues(instance, problem.policy, CEILING)
        plan, cost = search_plan(queues, rounds, problem.deadline, problem.good_plan)
    return Claim(status=Status.FEASIBLE, plan=plan, objective=cost)

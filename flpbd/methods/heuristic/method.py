"""`method=heuristic`: what the exact methods do before their LP, and some more rounds of it."""

from flpbd.methods.heuristic.column_search import ColumnSearch
from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.plan_search import PlanSearch
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem
from flpbd.model.scaling import CEILING


def heuristic(problem: Problem) -> Claim:
    if problem.policy is Policy.RO:
        return Claim()  # the relaxation's tree has found the plans
    instance, parameters = problem.instance, heuristic_parameters(problem.parameters)
    plans = PlanSearch(instance, problem.policy, problem.good_plan, parameters, problem.report, CEILING)
    assert problem._duals is not None
    search = ColumnSearch(instance, plans, problem._duals, parameters)
    while search.rounds < parameters.rounds and problem.seconds_left > 0:
        search.next_round(problem.deadline)
        search.dive(problem.deadline)
    return Claim(plan=plans.plan, objective=plans.cost)

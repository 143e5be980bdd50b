"""What branch and price does before its LP: good duals, columns and plans, and for a large instance a bound."""

import time

import numpy as np

from flpbd.methods.branch_and_price.parameters import pricing_parameters
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.pricing import Pricing
from flpbd.methods.heuristic.column_search import ColumnSearch
from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.plan_search import PlanSearch
from flpbd.methods.recourse.queues import initial_states
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.problem import Claim, Problem, share_of_time
from flpbd.model.result import is_proven
from flpbd.model.scaling import CEILING

# The rounds end once one raises the estimate by less than this share of the gap.
_CONVERGED = 0.03
_MOST_ROUNDS = 12


class Root:
    """On a large instance the LP needs minutes to reach the duals that subgradient steps find in seconds."""

    def __init__(self, problem: Problem) -> None:
        self._problem, instance, heuristic = problem, problem.instance, heuristic_parameters(problem.parameters)
        self.parameters = parameters = pricing_parameters(problem.parameters)
        self.plans = PlanSearch(instance, problem.policy, problem.good_plan, heuristic, problem.report, CEILING)
        self._pool = Pool(self.plans.queues, instance.allowed, parameters.neighbour_columns)
        self.pricing = Pricing(self.plans.queues, instance.allowed, self._pool, problem.deadline, parameters)
        assert problem._duals is not None
        self._search = ColumnSearch(instance, self.plans, problem._duals, heuristic)
        self.bound = 0.0
        self._search.next_round(problem.deadline)
        if instance.n_customers > parameters.rounds_above:
            self._go_on_without_lp()
        self.center = self._search.ascent.duals

    def _go_on_without_lp(self) -> None:
        problem, search, plans = self._problem, self._search, self.plans
        while problem.seconds_left > 0 and search.rounds < _MOST_ROUNDS and not is_proven(plans.cost, self.bound):
            started, before = time.process_time(), search.estimate
            search.next_round(problem.deadline)
            is_converged = abs(search.estimate - before) <= _CONVERGED * (plans.cost - before) or before >= plans.cost
            if search.rounds % 2 == 1 or is_converged:
                seconds = 2 * (time.process_time() - started)
                self._prove_bound(min(time.process_time() + seconds, share_of_time(problem.deadline, 0.9)))
            if is_converged and search.rounds > 2:
                return

    def _prove_bound(self, deadline: float) -> None:
        ascent, allowed = self._search.ascent, self._problem.instance.allowed
        known = np.array([ascent.least_value(i) for i in range(len(allowed.may_open))])
        state, openings = initial_states(allowed.pairs), Openings.of(allowed)
        for bound in self.pricing.bounds(state, openings, ascent.duals, known, ascent.add, deadline):
            if bound > self.bound:
                self.bound = min(bound, self.plans.cost)
                self._problem.report(Claim(bound=self.bound, nodes=1))

    def first_columns(self) -> Pool:
        m, n = self._problem.instance.service_cost.shape
        for i in range(m):
            for rank, (members, value, share) in enumerate(self._search.ascent.columns(i)):
                wanted = self.parameters.start_columns if value < 0.01 * abs(self.center.sum()) else 1
                if share > 0.01 or rank < min(wanted, self.parameters.start_columns):
                    is_member = np.zeros(n, dtype=bool)
                    is_member[members] = True
                    self._pool.add(i, is_member)
        return self._pool

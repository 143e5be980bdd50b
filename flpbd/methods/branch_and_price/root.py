"""What branch and price does before its LP: good duals, columns and plans, and for a large instance a bound."""

import math
from collections.abc import Iterator

import numpy as np

from flpbd.methods.branch_and_price.parameters import pricing_parameters
from flpbd.methods.branch_and_price.pool import Pool
from flpbd.methods.branch_and_price.pricing import Pricing
from flpbd.methods.heuristic.column_search import ColumnSearch
from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.plan_search import PlanSearch
from flpbd.methods.recourse.queues import initial_states
from flpbd.methods.relaxation.openings import Openings
from flpbd.methods.relaxation.twins import twin_classes
from flpbd.model.arrays import Floats
from flpbd.model.clock import cpu_time
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import is_proven
from flpbd.model.scaling import CEILING

# The rounds end once one raises the estimate by less than this share of the gap.
_CONVERGED = 0.05
_LEAST_GAP = 5e-4  # subgradient steps resolve nothing finer, so the LP takes over
_LEAST_SECONDS = 0.05  # for exact pricing in a round
_MOST_ROUNDS = 12
# Nearer to the relaxation's duals, the bound that pricing can reach is lower, and is reached far sooner.
_DETOURS = 0.5, 0.2
_PATIENCE = 30


class Root:
    """On a large instance the LP needs minutes to reach the duals that subgradient steps find in seconds."""

    def __init__(self, problem: Problem) -> None:
        self._problem, instance, heuristic = problem, problem.instance, heuristic_parameters(problem.parameters)
        self.parameters = parameters = pricing_parameters(problem.parameters)
        self.plans = PlanSearch(instance, problem.policy, problem.good_plan, heuristic, problem.report, CEILING)
        self._pool = Pool(self.plans.queues, instance.allowed, parameters.neighbour_columns)
        self.twins = twin_classes(instance, problem.policy)
        self.pricing = Pricing(
            self.plans.queues, instance.allowed, self.twins, self._pool, problem.deadline, parameters
        )
        assert problem._duals is not None
        self.search = ColumnSearch(instance, self.plans, problem._duals, heuristic)
        self._relaxed_duals, self.bound = problem._duals, 0.0
        self.search.next_round(problem.deadline)
        if instance.n_customers > parameters.rounds_above:
            self._go_on_without_lp()
        self.center = self.search.ascent.duals

    def _go_on_without_lp(self) -> None:
        """Until the duals have settled, and exact pricing has all but confirmed their bound."""
        problem, search, plans = self._problem, self.search, self.plans
        bound_seconds, is_last, detours = _LEAST_SECONDS, False, list(_DETOURS)
        while not (is_last or search.rounds == _MOST_ROUNDS or self._is_over):
            started, before = cpu_time(), search.estimate
            search.next_round(problem.deadline)
            now, gap = cpu_time(), max(_LEAST_GAP * plans.cost, plans.cost - search.estimate)
            margin = _CONVERGED * gap
            is_settled = abs(min(search.estimate, plans.cost) - min(before, plans.cost)) <= margin
            seconds = max(2 * bound_seconds, now - started)
            # Exact pricing starts anew at new duals, so its last turn gets all that is left.
            is_last = problem.seconds_left < 2.5 * seconds + 2 * (now - started)
            turn = min(problem.deadline, math.inf if is_last else now + seconds)
            for short in self._raise_bound(search.ascent.duals, search.ascent.values, turn):
                if short <= margin / 2:
                    break
            bound_seconds = max(_LEAST_SECONDS, cpu_time() - now)
            if is_settled and self.bound >= min(search.estimate, plans.cost) - 3 * margin:
                return
            self._search_plans(self._share_after(started))
            while detours and search.rounds > 1 and search.estimate - self.bound > max(0, plans.cost - search.estimate):
                self._take_detour(detours.pop(0))
        if is_last:
            self._search_plans(problem.deadline)

    @property
    def _is_over(self) -> bool:
        return self._problem.seconds_left == 0 or is_proven(self.plans.cost, self.bound)

    def _search_plans(self, deadline: float) -> None:
        while cpu_time() < deadline and not self._is_over and self.search.estimate < self.plans.cost:
            self.search.search_plans(min(deadline, self._problem.deadline))

    def _share_after(self, started: float) -> float:
        """The end of the plan search's turn, after other work that began at `started`."""
        now, share = cpu_time(), self.parameters.search_share
        return now + (now - started) * share / (1 - share)

    def _take_detour(self, weight: float) -> None:
        """Price at a mix of the two duals, until the mix itself costs more than the unfinished searches."""
        search, deadline = self.search, self._problem.deadline
        if self._is_over:
            return
        duals = weight * self._relaxed_duals + (1 - weight) * search.ascent.duals
        estimate, values = search.ascent.estimate_at(duals, _PATIENCE, self.plans.cost)
        if estimate - self.bound > (loss := search.estimate - estimate):
            for short in self._raise_bound(duals, values, deadline):
                if short <= max(loss, (self.plans.cost - estimate) / 2):
                    return

    def _raise_bound(self, duals: Floats, known: Floats, deadline: float) -> Iterator[float]:
        """Yields what the bound is short of all that these duals can give. `known` are the best columns' values."""
        allowed = self._problem.instance.allowed
        state, openings = initial_states(allowed.pairs), Openings.of(allowed)
        for bound, short in self.pricing.bounds(state, openings, duals, known, self.search.ascent.add, deadline):
            if bound > self.bound:
                self.bound = min(bound, self.plans.cost)
                self._problem.report(Claim(bound=self.bound, nodes=1))
            yield short

    def first_columns(self) -> Pool:
        m, n = self._problem.instance.service_cost.shape
        for i in range(m):
            for rank, (members, value, share) in enumerate(self.search.ascent.columns(i)):
                wanted = self.parameters.start_columns if value < 0.01 * abs(self.center.sum()) else 1
                if share > 0.01 or rank < min(wanted, self.parameters.start_columns):
                    is_member = np.zeros(n, dtype=bool)
                    is_member[members] = True
                    self._pool.add(i, is_member)
        return self._pool

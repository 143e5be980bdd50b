"""The best plan so far, and the ways to look for a better one."""

import math

import numpy as np

from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.node import Fractional, Incumbent
from flpbd.bounds.subgradient import Schedule
from flpbd.engines.work import Work
from flpbd.model.arrays import Arrays, Floats
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.primal.dive import dive
from flpbd.primal.parameters import HeuristicParameters
from flpbd.primal.reassignment_search import ReassignmentSearch
from flpbd.primal.rounding import round_to_plan
from flpbd.primal.separable_search import Effort, SeparableSearch
from flpbd.recourse.queues import Queues
from flpbd.recourse.random_bits import new_random
from flpbd.recourse.transport import Network

_DESCENT = Effort(0, 0, 0, math.inf, 1)
_HIGHEST_LEVEL = 8
_IMPROVEMENT = 1e-10  # above rounding errors, so that the evaluator agrees on which plan is better


class Plans:
    def __init__(
        self,
        instance: Instance,
        recourse: Queues | Network,
        plan: Plan,
        parameters: HeuristicParameters,
        seed: int,
        work: Work,
    ) -> None:
        self._instance, self._parameters, self._seed, self._work = instance, parameters, seed, work
        self._random = new_random(seed, 1)
        self._search: ReassignmentSearch | SeparableSearch
        if isinstance(recourse, Network):
            self._search = ReassignmentSearch(recourse, instance.allowed, work)
        else:
            self._search = SeparableSearch(recourse, instance.allowed, instance.service_cost, parameters, self._random)
        self._tried: set[int] = set()
        self._guide = np.full(instance.n_facilities, 0.5)
        self.annealings = self.dives = 0
        self.incumbent = Incumbent(plan, self._search.cost_of(plan))

    @property
    def can_anneal(self) -> bool:
        return isinstance(self._search, SeparableSearch)

    def state(self) -> Arrays:
        state = {"counts": (self.annealings, self.dives), "guide": self._guide, "random": self._random}
        state |= vars(self.incumbent.plan) | {"cost": self.incumbent.cost}
        return {f"plans.{name}": np.array(value) for name, value in state.items()}

    def restore(self, state: Arrays) -> None:
        """The saved nodes leave out the plans that do not beat the saved incumbent, so ours must be no worse."""
        plan = Plan(state["plans.open"].tolist(), state["plans.assignment"].tolist())
        if (cost := self._search.cost_of(plan)) < self.incumbent.cost:
            self.incumbent = Incumbent(plan, cost)
        self.annealings, self.dives = state["plans.counts"].tolist()
        self._guide, self._random[:] = state["plans.guide"], state.get("plans.random", self._random)

    def polish(self, plan: Plan, effort: Effort = _DESCENT) -> None:
        """Local search from this plan."""
        if isinstance(self._search, ReassignmentSearch):
            plan, cost = self._search.settle(plan, self.incumbent.cost)
        else:
            plan, cost = self._search.improve(plan, effort, self._guide)
        self._work.spend(100_000 + 500 * len(plan.assignment))
        self._work.check()
        if cost < self.incumbent.cost * (1 - _IMPROVEMENT):
            self.incumbent = Incumbent(plan, cost)

    def round(self, solution: Fractional, budget: float = 0.0) -> None:
        """Search from a plan near a fractional one, which also guides later kicks. With a budget, it anneals too."""
        self._guide = solution.opened
        self._work.spend(200_000 + 10 * solution.assigned.size)
        if (plan := round_to_plan(self._instance, *solution[:2])) and hash(plan) not in self._tried:
            self._tried.add(hash(plan))
            self.polish(plan, Effort(self._parameters.sweeps, len(self._guide), 30, budget, 1) if budget else _DESCENT)

    def anneal(self, budget: float) -> None:
        """Anneal and kick the best plan, each time for about twice as long as before."""
        parameters, level = self._parameters, min(self.annealings, _HIGHEST_LEVEL)
        self.annealings += 1
        kicks = round(parameters.kicks * self._instance.n_facilities * 1.5**level)
        self.polish(self.incumbent.plan, Effort(parameters.sweeps * 2**level, kicks, 30, budget, 1 + level // 2))

    def dive(self, function: ColumnFunction, duals: Floats) -> None:
        """One dive. Each takes longer than the one before, up to a point."""
        self.dives += 1
        steps, size = round(self._parameters.dive_steps * min(self.dives, 25) ** 0.5), self._parameters.column_length
        schedule, smallest = Schedule(steps, 1.5 * size, 0.3 * size), self._instance.allowed.min_assigned
        fixed = dive(function, duals, smallest, self.incumbent.cost, schedule, (self._seed, self.dives))
        if plan := round_to_plan(self._instance, *fixed[:2]):
            self.polish(plan, Effort(self._parameters.sweeps, 0, 0, math.inf, 1))

"""The best plan so far, and the local search that suits the policy."""

import math
from collections.abc import Callable

import numpy as np

from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.heuristic.reassignment_search import ReassignmentSearch
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.heuristic.separable_search import Effort, SeparableSearch
from flpbd.methods.recourse.queues import build_queues
from flpbd.methods.recourse.transport import build_network
from flpbd.model.arrays import Floats
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy

_DESCENT = Effort(0, 0, 0, 1)
_HIGHEST_LEVEL = 8


class PlanSearch:
    """Costs are clipped at `ceiling`. `on_plan` gets each better plan."""

    def __init__(
        self,
        instance: Instance,
        policy: AnyPolicy,
        plan: Plan,
        parameters: HeuristicParameters,
        on_plan: Callable[[Plan], None],
        ceiling: float = math.inf,
    ) -> None:
        self._instance, self._parameters, self._on_plan = instance, parameters, on_plan
        self._search: ReassignmentSearch | SeparableSearch
        if policy is Policy.RO:
            self._search = ReassignmentSearch(build_network(instance, ceiling), instance.allowed)
        else:
            self.queues = build_queues(instance, policy, ceiling)
            self._search = SeparableSearch(self.queues, instance.allowed, instance.service_cost, parameters)
        self._tried: set[int] = set()
        self._level = 0
        self._opened = np.full(instance.n_facilities, 0.5)
        self.plan, self.cost = plan, self._search.cost_of(plan)

    def polish(self, plan: Plan, deadline: float, effort: Effort = _DESCENT) -> None:
        """Search from this plan."""
        if isinstance(self._search, ReassignmentSearch):
            plan, cost = self._search.settle(plan, self.cost, deadline)
        else:
            plan, cost = self._search.improve(plan, effort, self._opened, deadline)
        if cost < self.cost:
            self.plan, self.cost = plan, cost
            self._on_plan(plan)

    def round(self, opened: Floats, assigned: Floats, deadline: float, is_thorough: bool = False) -> None:
        """Search from a plan near a fractional solution, which also guides later kicks."""
        self._opened = opened
        if (plan := round_to_plan(self._instance, opened, assigned)) and hash(plan) not in self._tried:
            self._tried.add(hash(plan))
            self.polish(
                plan, deadline, Effort(self._parameters.sweeps, len(opened), 30, 1) if is_thorough else _DESCENT
            )

    def intensify(self, deadline: float) -> None:
        """Anneal and kick the best plan, each time for about twice as long as before."""
        parameters, level = self._parameters, min(self._level, _HIGHEST_LEVEL)
        self._level += 1
        if isinstance(self._search, SeparableSearch):
            kicks = round(parameters.kicks * self._instance.n_facilities * 1.5**level)
            self.polish(self.plan, deadline, Effort(parameters.sweeps * 2**level, kicks, 30, 1 + level // 2))

"""Rounds of steps on the columns' dual, each with a search for plans near its solution."""

import numpy as np

from flpbd.methods.heuristic.column_ascent import ColumnAscent
from flpbd.methods.heuristic.dive import dive
from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.heuristic.plan_search import PlanSearch
from flpbd.methods.heuristic.rounding import round_to_plan
from flpbd.methods.heuristic.separable_search import Effort
from flpbd.methods.relaxation.adam import Schedule, call_units
from flpbd.model.arrays import Floats
from flpbd.model.clock import cpu_time
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.problem import share_of_time

_GAINFUL = 0.2


class ColumnSearch:
    """For a separable policy. Each round takes about twice as long as the one before."""

    def __init__(self, instance: Instance, plans: PlanSearch, duals: Floats, parameters: HeuristicParameters) -> None:
        self._instance = instance
        self._units = units = call_units(instance.call_frequency)
        self.ascent = ColumnAscent(plans.queues, instance.allowed, units, duals, parameters.kept_columns)
        self._plans, self._parameters = plans, parameters
        self._size = max(1.0, instance.n_customers / 60)
        self._added: Plan | None = None
        self._dives, self._dive_lead = 0, 0.0  # in seconds over annealing, where a search that gains counts for less
        self.rounds = 0
        self.estimate = 0.0  # of the columns' bound

    def next_round(self, deadline: float) -> None:
        parameters, plans, ascent = self._parameters, self._plans, self.ascent
        if plans.plan != self._added:
            self._added, assignment = plans.plan, np.array(plans.plan.assignment)
            for i in plans.plan.open:
                ascent.add(i, assignment == i)
        steps = round(parameters.column_steps * self._size**0.25 * 1.3**self.rounds)
        patience = round(parameters.patience * min(self._size, 10) * 1.5**self.rounds)
        length = parameters.column_length / 1.5**self.rounds
        schedule = Schedule(steps, length, length / 15)
        self.estimate = ascent.climb(schedule, patience, plans.cost, share_of_time(deadline, 0.2))
        if self.estimate < plans.cost * (1 - 1e-9):
            plans.round(*ascent.average(), deadline, is_thorough=True)
            plans.intensify(share_of_time(deadline, 0.25))
        self.rounds += 1

    def dive(self, deadline: float) -> None:
        """Each dive takes longer than the one before, up to a point."""
        self._dives += 1
        steps, length = round(self._parameters.dive_steps * min(self._dives, 25) ** 0.5), self._parameters.column_length
        schedule = Schedule(steps, 1.5 * length, 0.3 * length)
        fixed = dive(self.ascent, self._units, self._plans.cost, schedule, self._dives, deadline)
        if plan := round_to_plan(self._instance, *fixed):
            self._plans.polish(plan, deadline, Effort(self._parameters.sweeps, 0, 0, 1))

    def search_plans(self, deadline: float) -> None:
        """One turn of diving or of annealing. Each is far better than the other on some instances."""
        started, before, dives = cpu_time(), self._plans.cost, self._dive_lead <= 0
        (self.dive if dives else self._plans.intensify)(deadline)
        seconds = (cpu_time() - started) * (_GAINFUL if self._plans.cost < before else 1)
        self._dive_lead += seconds if dives else -seconds

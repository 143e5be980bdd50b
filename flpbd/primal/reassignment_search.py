"""A good RO plan for a given set of facilities."""

import numpy as np

from flpbd.engines.work import Work
from flpbd.model.arrays import Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed
from flpbd.primal.rounding import assign_customers
from flpbd.recourse.transport import Network, new_solution, solve_transport

_IMPROVEMENT = 1e-10


class ReassignmentSearch:
    def __init__(self, network: Network, allowed: Allowed, work: Work) -> None:
        self._network, self._allowed, self._solution, self._work = network, allowed, new_solution(network), work

    def cost_of(self, plan: Plan) -> float:
        return self._cost(self._opened(plan), np.array(plan.assignment))

    def settle(self, plan: Plan, rival: float) -> tuple[Plan, float]:
        """Assign each customer to where it is served most often, while that gains and might beat `rival`."""
        y, assignment = self._opened(plan), np.array(plan.assignment)
        cost = self._cost(y, assignment)
        while True:
            self._work.check()
            self._work.spend(60_000 + 10 * self._network.service.size)
            # What each home would save at the present flows. Nearness breaks ties.
            merit = self._solution.served * self._network.reassignment[:, None] - 1e-6 * self._network.service
            other = assign_customers(self._allowed, y > 0.5, merit)
            if other is None or np.array_equal(other, assignment):
                break
            if (other_cost := self._cost(y, other)) >= cost * (1 - _IMPROVEMENT):
                break
            gained, assignment, cost = cost - other_cost, other, other_cost
            if cost - 2 * gained > rival:
                break
        return Plan(plan.open, tuple(assignment.tolist())), cost

    def _opened(self, plan: Plan) -> Floats:
        y = np.zeros(len(self._network.setup))
        y[list(plan.open)] = 1
        return y

    def _cost(self, y: Floats, assignment: Ints) -> float:
        x = np.zeros(self._network.service.shape)
        x[np.arange(len(x)), assignment] = 1
        return float(self._network.setup[y > 0].sum() + solve_transport(self._network, y, x, self._solution))

"""A good RO plan. Tolls suggest the moves, and the transport problems judge them."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.heuristic.rounding import best_homes
from flpbd.methods.recourse.queues import Floats, Ints
from flpbd.methods.recourse.transport import Network, Solution, new_solution, solve_transport
from flpbd.model.plan import Plan

_IMPROVEMENT = 1e-10


class PlanSearch:
    def __init__(self, network: Network, deadline: float) -> None:
        self._network = network
        self._deadline = deadline
        self._solution = new_solution(network)
        self._merit = np.empty(network.service.shape)
        self._evaluations = 0

    def cost(self, y: Floats, home: Ints) -> float:
        self._evaluations += 1
        x = np.eye(len(y))[home]
        return float(self._network.setup @ y + solve_transport(self._network, y, x, self._solution))

    def scenario_costs(self, plan: Plan) -> Floats:
        self.cost(*self._arrays(plan))
        return self._solution.cost.copy()

    def _arrays(self, plan: Plan) -> tuple[Floats, Ints]:
        y = np.zeros(len(self._network.setup))
        y[list(plan.open)] = 1
        return y, np.array(plan.assignment, dtype=np.int64)

    def improve(self, plan: Plan, evaluations: int) -> tuple[Plan, float]:
        """Open, close and swap facilities until no move gains, or about that many plans have been costed."""
        last = self._evaluations + evaluations
        y, home = self._arrays(plan)
        home, cost = self._settle(y, home, np.inf)
        improved = True
        while improved:
            improved = False
            self.cost(y, home)
            tolls = self._solution.toll.copy()
            for other in self._neighbours(y):
                if self._evaluations >= last or time.process_time() > self._deadline:
                    break
                # Homes by where the callers would go if moving were free.
                self._solution.toll[:] = tolls
                self._evaluations += 1
                x = np.tile(other, (len(home), 1))
                if self._network.setup @ other + solve_transport(self._network, other, x, self._solution) < cost:
                    other_home, other_cost = self._settle(other, self._homes(other), cost)
                    if improved := other_cost < cost * (1 - _IMPROVEMENT):
                        y, home, cost = other, other_home, other_cost
                        break
        return Plan(tuple(y.nonzero()[0].tolist()), tuple(home.tolist())), cost

    def _settle(self, y: Floats, home: Ints, rival: float) -> tuple[Ints, float]:
        """Move each customer's home to where it is served most often, while that gains and might beat `rival`."""
        cost = self.cost(y, home)
        while not np.array_equal(other := self._homes(y), home):
            other_cost = self.cost(y, other)
            if other_cost >= cost * (1 - _IMPROVEMENT):
                break
            gained, home, cost = cost - other_cost, other, other_cost
            if cost - 2 * gained > rival:
                break
        return home, cost

    def _homes(self, y: Floats) -> Ints:
        _tally(self._network, self._solution, self._merit)
        return best_homes(self._merit, y > 0.5, self._network.min_assigned)

    def _neighbours(self, y: Floats) -> Iterator[Floats]:
        """The likeliest first: by what each facility earns at the present duals, and how alike two are."""
        network, n = self._network, len(self._merit)
        earns = np.zeros(len(y))
        _earnings(network, self._solution, earns)
        surplus = earns - network.setup
        opened, closed = (y > 0.5).nonzero()[0], (y < 0.5).nonzero()[0]
        moves: list[tuple[float, tuple[Any, ...]]] = [(surplus[i], (i,)) for i in opened]
        for k in closed:
            unlike = np.abs(network.service[:, opened] - network.service[:, [k]]).mean(axis=0)
            moves.append((-surplus[k], (k,)))
            moves += [(surplus[i] - surplus[k], (i, k)) for i in opened[unlike.argsort()[:3]]]
        for _, flipped in sorted(moves):
            other = y.copy()
            other[list(flipped)] = 1 - y[list(flipped)]
            if other.any() and network.min_assigned @ other <= n:
                yield other


@kernel
def _tally(network: Network, solution: Solution, merit: Floats) -> None:
    """What each home would save each customer in moving costs, with nearness to break ties."""
    n, m = merit.shape
    for j in range(n):
        for i in range(m):
            merit[j, i] = -1e-6 * network.service[j, i]
    for scenario in range(len(network.weight)):
        for call in range(network.first[scenario], network.first[scenario + 1]):
            j = network.callers[call]
            for i in range(m):
                merit[j, i] += network.weight[scenario] * network.moving[j] * solution.flow[call, i]


@kernel
def _earnings(network: Network, solution: Solution, earns: Floats) -> None:
    """What each facility's capacity is worth to the callers who would gain most from it."""
    gains = np.empty(network.service.shape[0])
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        for i in range(len(earns)):
            count = 0
            for call in range(start, end):
                gains[count] = solution.worth[call] - network.service[network.callers[call], i]
                count += gains[count] > 0
            for _ in range(min(count, int(network.capacity[i]))):
                top = 0
                for k in range(count):
                    top = k if gains[k] > gains[top] else top
                earns[i] += network.weight[scenario] * gains[top]
                gains[top] = 0.0

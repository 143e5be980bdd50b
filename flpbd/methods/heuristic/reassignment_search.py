"""A good RO plan by local search. The transport problems' duals suggest the moves, and their costs judge them."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from flpbd.engines.jit import kernel
from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.heuristic.rounding import assign_customers
from flpbd.methods.recourse.transport import Network, Solution, new_solution, solve_transport
from flpbd.model.arrays import Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.rules import Allowed

_IMPROVEMENT = 1e-10


class ReassignmentSearch:
    def __init__(self, network: Network, allowed: Allowed, deadline: float, parameters: HeuristicParameters) -> None:
        self._network, self._allowed, self._deadline, self._parameters = network, allowed, deadline, parameters
        self._solution = new_solution(network)
        self._merit = np.empty(network.service.shape)
        self._evaluations = 0

    def scenario_costs(self, plan: Plan) -> Floats:
        self._cost_of(*self._arrays(plan))
        return self._solution.cost.copy()

    def improve(self, plan: Plan, evaluations: int) -> tuple[Plan, float]:
        """Open, close and swap facilities until no move gains, or about that many plans have been costed."""
        last = self._evaluations + evaluations
        y, assignment = self._arrays(plan)
        assignment, cost = self._settle(y, assignment, np.inf)
        while better := self._better_neighbour(y, assignment, cost, last):
            y, assignment, cost = better
        return Plan(tuple(y.nonzero()[0].tolist()), tuple(assignment.tolist())), cost

    def _better_neighbour(
        self, y: Floats, assignment: Ints, cost: float, last: int
    ) -> tuple[Floats, Ints, float] | None:
        self._cost_of(y, assignment)
        prices = self._solution.capacity_price.copy()
        for other in self._neighbours(y):
            if self._evaluations >= last or time.process_time() > self._deadline:
                break
            self._solution.capacity_price[:] = prices
            # Bound the neighbour with no reassignment cost.
            if self._cost(other, np.tile(other, (len(assignment), 1))) >= cost:
                continue
            if (start := self._assignment_by_flow(other)) is not None:
                settled, settled_cost = self._settle(other, start, cost)
                if settled_cost < cost * (1 - _IMPROVEMENT):
                    return other, settled, settled_cost
        return None

    def _cost(self, y: Floats, x: Floats) -> float:
        self._evaluations += 1
        return float(self._network.setup @ y + solve_transport(self._network, y, x, self._solution))

    def _cost_of(self, y: Floats, assignment: Ints) -> float:
        return self._cost(y, np.eye(len(y))[assignment])

    def _arrays(self, plan: Plan) -> tuple[Floats, Ints]:
        y = np.zeros(len(self._network.setup))
        y[list(plan.open)] = 1
        return y, np.array(plan.assignment, dtype=np.int64)

    def _settle(self, y: Floats, assignment: Ints, rival: float) -> tuple[Ints, float]:
        """Assign each customer to where it is served most often, while that gains and might beat `rival`."""
        cost = self._cost_of(y, assignment)
        while (other := self._assignment_by_flow(y)) is not None and not np.array_equal(other, assignment):
            other_cost = self._cost_of(y, other)
            if other_cost >= cost * (1 - _IMPROVEMENT):
                break
            gained, assignment, cost = cost - other_cost, other, other_cost
            if cost - 2 * gained > rival:
                break
        return assignment, cost

    def _assignment_by_flow(self, y: Floats) -> Ints | None:
        _reassignment_savings(self._network, self._solution, self._merit)
        return assign_customers(self._allowed, y > 0.5, self._merit)

    def _neighbours(self, y: Floats) -> Iterator[Floats]:
        """The likeliest first: by what each facility earns at the present duals, and how alike two are."""
        network, allowed, earnings = self._network, self._allowed, np.zeros(len(y))
        _earnings(network, self._solution, earnings)
        profit = earnings - network.setup
        opened = ((y > 0.5) & ~allowed.must_open).nonzero()[0]
        moves: list[tuple[float, tuple[Any, ...]]] = [(profit[i], (i,)) for i in opened]
        for k in ((y < 0.5) & allowed.may_open).nonzero()[0]:
            distance = np.abs(network.service[:, opened] - network.service[:, [k]]).mean(axis=0)
            moves.append((-profit[k], (k,)))
            moves += [(profit[i] - profit[k], (i, k)) for i in opened[distance.argsort()[: self._parameters.ro_swaps]]]
        for _, flipped in sorted(moves):
            other = y.copy()
            other[list(flipped)] = 1 - y[list(flipped)]
            if max(1, allowed.fewest) <= other.sum() <= allowed.most and allowed.min_assigned @ other <= len(
                self._merit
            ):
                yield other


@kernel
def _reassignment_savings(network: Network, solution: Solution, merit: Floats) -> None:
    """What being assigned to each facility would save each customer at the present flows. Nearness breaks ties."""
    n, m = merit.shape
    for j in range(n):
        for i in range(m):
            merit[j, i] = -1e-6 * network.service[j, i]
    for scenario in range(len(network.weight)):
        for call in range(network.first[scenario], network.first[scenario + 1]):
            j = network.callers[call]
            for i in range(m):
                merit[j, i] += network.weight[scenario] * network.reassignment[j] * solution.flow[call, i]


@kernel
def _earnings(network: Network, solution: Solution, earnings: Floats) -> None:
    """What each facility would earn at the demand prices, from the callers who gain most from it."""
    gains = np.empty(network.service.shape[0])
    for scenario in range(len(network.weight)):
        start, end = network.first[scenario], network.first[scenario + 1]
        for i in range(len(earnings)):
            count = 0
            for call in range(start, end):
                gains[count] = solution.demand_price[call] - network.service[network.callers[call], i]
                count += gains[count] > 0
            for _ in range(min(count, int(network.capacity[i]))):
                top = 0
                for k in range(count):
                    top = k if gains[k] > gains[top] else top
                earnings[i] += network.weight[scenario] * gains[top]
                gains[top] = 0.0

"""The cost of a plan, written straight from the policies' definitions.

It is the referee of every method, so it shares no code with them and favours plainness over speed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flpbd.model.arrays import Floats, Ints
from flpbd.model.demand import CallHistory, WholeLaw
from flpbd.model.expectation import expected_parts
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan, check_plan
from flpbd.model.policy import SEPARABLE_POLICIES, Policy
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy, checked_policy
from flpbd.model.transport import cheapest_flow

# Of a caller and a unit of capacity. Past this, RO is costed without a table of them.
_MOST_PAIRS = 10**6


@dataclass(frozen=True)
class Cost:
    """What a plan costs, in four parts.

    Attributes:
        setup: The setup cost of the open facilities.
        service: The expected cost of the calls that facilities serve.
        outsourcing: The expected cost of the calls that go to a third party.
        reassignment: The expected extra cost of serving customers away from their own facility. Only RO has it.
    """

    setup: float
    service: float
    outsourcing: float
    reassignment: float

    @property
    def total(self) -> float:
        """The sum of the four parts."""
        return self.setup + self.service + self.outsourcing + self.reassignment


def evaluate(instance: Instance, plan: Plan, policy: AnyPolicy | str, *, all_calls: bool = False) -> Cost:
    """Cost a plan, from the policy's definition.

    Args:
        instance: The costs, scenarios and rules.
        plan: The open facilities and the assignment.
        policy: fo, cd_co, od_co, ro, or a QueuePolicy.
        all_calls: For an instance that was read from a call log, also count each customer's later calls of a period,
            which its scenarios leave out. Each then takes a unit of capacity and is paid for, as a first call is.

    Returns:
        The cost, in its parts.

    Raises:
        InputError: If the plan is not feasible. The message names the rule that it breaks. Also for RO
            on all scenarios, which has no exact form.
    """
    policy = checked_policy(policy, instance)
    check_plan(instance, plan)
    if isinstance(instance.demand, WholeLaw):
        weighted = expected_parts(instance, instance.demand, plan, policy)
    else:
        demand = instance.demand
        weighted = [
            [scenario.probability * part for part in scenario_parts(instance, plan, policy, scenario.calls)]
            for scenario in (demand.all_calls if all_calls and isinstance(demand, CallHistory) else demand.outcomes)
        ]
    service, outsourcing, reassignment = (math.fsum(part) for part in zip(*weighted, strict=True))
    return Cost(math.fsum(instance.setup_cost[list(plan.open)]), service, outsourcing, reassignment)


def costed_policies(instance: Instance) -> tuple[Policy, ...]:
    """Those that `evaluate` takes for this instance."""
    return SEPARABLE_POLICIES if isinstance(instance.demand, WholeLaw) else tuple(Policy)


# One scenario's service, outsourcing and reassignment cost.
Parts = tuple[float, float, float]


def scenario_parts(instance: Instance, plan: Plan, policy: AnyPolicy, calls: Sequence[int]) -> Parts:
    if isinstance(policy, Policy):
        return RECOURSE[policy](instance, plan, calls)
    return _by_rank(policy, instance, plan, calls)


def _queues(instance: Instance, plan: Plan, calls: Sequence[int]) -> Iterator[tuple[list[float], int, float]]:
    """For each facility that is called: its callers' service costs in call order, its capacity and its penalty."""
    costs = defaultdict(list)
    for customer in calls:
        facility = plan.assignment[customer]
        costs[facility].append(instance.service_cost.item(facility, customer))
    for facility, queue in costs.items():
        yield queue, instance.capacity.item(facility), instance.outsourcing_cost.item(facility)


def _facility_outsourcing(instance: Instance, plan: Plan, calls: Sequence[int]) -> Parts:
    service = outsourcing = 0.0
    for queue, capacity, penalty in _queues(instance, plan, calls):
        service += sum(queue)
        outsourcing += penalty * max(0, len(queue) - capacity)
    return service, outsourcing, 0.0


def _cost_driven(instance: Instance, plan: Plan, calls: Sequence[int]) -> Parts:
    service = outsourcing = 0.0
    for queue, capacity, penalty in _queues(instance, plan, calls):
        served = [cost for cost in sorted(queue)[:capacity] if cost <= penalty]
        service += sum(served)
        outsourcing += penalty * (len(queue) - len(served))
    return service, outsourcing, 0.0


def _order_driven(instance: Instance, plan: Plan, calls: Sequence[int]) -> Parts:
    service = outsourcing = 0.0
    for queue, capacity, penalty in _queues(instance, plan, calls):
        service += sum(queue[:capacity])
        outsourcing += penalty * len(queue[capacity:])
    return service, outsourcing, 0.0


def _by_rank(policy: QueuePolicy, instance: Instance, plan: Plan, calls: Sequence[int]) -> Parts:
    callers = defaultdict(list)
    for customer in calls:
        callers[plan.assignment[customer]].append(customer)
    service = outsourcing = 0.0
    for facility, own in callers.items():
        queue, capacity = sorted(own, key=policy.rank[facility].item), instance.capacity.item(facility)
        service += sum(policy.served.item(facility, customer) for customer in queue[:capacity])
        outsourcing += sum(policy.refused.item(facility, customer) for customer in queue[capacity:])
    return service, outsourcing, 0.0


def _reassignment(instance: Instance, plan: Plan, calls: Sequence[int]) -> Parts:
    """The transport problem as an assignment of callers to units of capacity, or to the outside supplier."""
    from scipy.optimize import linear_sum_assignment  # takes half a second, which most commands need not wait for

    callers = np.array(calls, dtype=int)
    opened = np.array(plan.open)
    units = np.repeat(opened, np.minimum(instance.capacity[opened], len(callers)))
    if len(callers) * (len(units) + len(callers)) > _MOST_PAIRS:
        return transport_parts(instance, plan, callers, np.ones(len(callers)))
    assigned, pairs = np.array(plan.assignment)[callers], np.ix_(units, callers)
    service = np.where(instance.is_forbidden[pairs], np.inf, instance.service_cost[pairs]).T
    moving = (assigned[:, None] != units) * instance.reassignment_cost[callers, None]
    outside = np.full((len(callers), len(callers)), instance.external_cost)
    caller, unit = linear_sum_assignment(np.hstack([service + moving, outside]))
    inside = unit < len(units)
    served = caller[inside], unit[inside]
    return float(service[served].sum()), instance.external_cost * int((~inside).sum()), float(moving[served].sum())


def transport_parts(instance: Instance, plan: Plan, callers: Ints, demand: Floats) -> Parts:
    """Under RO, for any number of callers, and for calls that can be split."""
    opened = np.array(plan.open)
    pairs = np.ix_(opened, callers)
    service = instance.service_cost[pairs]
    moving = (opened[:, None] != np.array(plan.assignment)[callers]) * instance.reassignment_cost[callers]
    inside = np.where(instance.is_forbidden[pairs], np.inf, service + moving)
    cost = np.vstack([np.full(len(callers), instance.external_cost), inside])
    flow = cheapest_flow(cost, demand, np.append(np.inf, instance.capacity[opened]))
    outsourcing = instance.external_cost * float(flow[0].sum())
    return float(np.vdot(flow[1:], service)), outsourcing, float(np.vdot(flow[1:], moving))


RECOURSE: dict[Policy, Callable[[Instance, Plan, Sequence[int]], Parts]] = {
    Policy.FO: _facility_outsourcing,
    Policy.CD_CO: _cost_driven,
    Policy.OD_CO: _order_driven,
    Policy.RO: _reassignment,
}

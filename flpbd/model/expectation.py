"""The evaluator's part for the whole independent law. It too shares no code with the methods, and only adds costs."""

from functools import reduce

import numpy as np

from flpbd.model.arrays import Floats
from flpbd.model.demand import no_whole_law
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy


def expected_parts(instance: Instance, plan: Plan, policy: AnyPolicy) -> list[list[float]]:
    """Each open facility's expected service, outsourcing and reassignment cost."""
    if policy is Policy.RO:
        raise no_whole_law(f"The policy {policy}")
    parts = []
    for facility in plan.open:
        own = np.array(plan.assignment) == facility
        costs, chances = instance.service_cost[facility, own], instance.call_frequency[own]
        capacity, penalty = instance.capacity.item(facility), instance.outsourcing_cost.item(facility)
        if isinstance(policy, Policy):
            service, outsourced_calls = _EXPECTATIONS[policy](costs, chances, capacity, penalty)
            parts.append([service, penalty * outsourced_calls, 0.0])
        else:
            rank, served, refused = (array[facility, own] for array in (policy.rank, policy.served, policy.refused))
            parts.append([*_by_rank(rank, served, refused, chances, capacity), 0.0])
    return parts


def _with_caller(by_calls: Floats, chance: float) -> Floats:
    """From a quantity by the number of calls, the same after one more customer."""
    return np.convolve(by_calls, [1 - chance, chance])


def call_counts(chances: Floats) -> Floats:
    """The probability of each number of calls."""
    return reduce(_with_caller, chances, np.ones(1))


def _facility_outsourcing(costs: Floats, chances: Floats, capacity: int, _penalty: float) -> tuple[float, float]:
    calls = call_counts(chances)
    return float(costs @ chances), float(calls @ (np.arange(len(calls)) - capacity).clip(0))


def _cost_driven(costs: Floats, chances: Floats, capacity: int, penalty: float) -> tuple[float, float]:
    cheaper_calls, service, outsourced = np.ones(1), 0.0, 0.0
    for cost, chance in sorted(zip(costs.tolist(), chances.tolist(), strict=True)):
        room = capacity if cost <= penalty else 0
        service += chance * cheaper_calls[:room].sum() * cost
        outsourced += chance * cheaper_calls[room:].sum()
        cheaper_calls = _with_caller(cheaper_calls, chance)
    return float(service), float(outsourced)


def _costs_by_calls(costs: Floats, chances: Floats) -> Floats:
    """For each number of calls: its probability, times the expected sum of the callers' costs."""
    calls, asked = np.ones(1), np.zeros(1)
    for cost, chance in zip(costs, chances, strict=True):
        asked = _with_caller(asked, chance) + np.append(0, chance * cost * calls)
        calls = _with_caller(calls, chance)
    return asked


def _order_driven(costs: Floats, chances: Floats, capacity: int, penalty: float) -> tuple[float, float]:
    """The first K of k callers are a random K of them, so they have that share of the callers' costs."""
    served = (capacity / np.arange(len(costs) + 1).clip(1)).clip(max=1)
    return float(_costs_by_calls(costs, chances) @ served), _facility_outsourcing(costs, chances, capacity, penalty)[1]


def _by_rank(rank: Floats, served: Floats, refused: Floats, chances: Floats, capacity: int) -> tuple[float, float]:
    """The callers of one rank share at random the capacity that those of lower ranks have left."""
    ahead, service, outsourcing = np.ones(1), 0.0, 0.0
    for group in (rank == value for value in np.unique(rank)):
        calls = np.arange(group.sum() + 1)
        admitted = np.minimum((capacity - np.arange(len(ahead))).clip(0)[:, None], calls)  # [calls ahead, own calls]
        service += ahead @ (admitted / calls.clip(1)) @ _costs_by_calls(served[group], chances[group])
        outsourcing += ahead @ ((calls - admitted) / calls.clip(1)) @ _costs_by_calls(refused[group], chances[group])
        ahead = reduce(_with_caller, chances[group], ahead)
    return float(service), float(outsourcing)


_EXPECTATIONS = {Policy.FO: _facility_outsourcing, Policy.CD_CO: _cost_driven, Policy.OD_CO: _order_driven}

"""The evaluator's part for a whole law. It too shares no code with the methods, and only adds costs.

Calls are independent within a regime, and at each value of a shock. So each figure here is an array over those.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from flpbd.model.arrays import Bools, Floats
from flpbd.model.demand import Mixture, WholeLaw, no_whole_law, under_shock
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy

# Of the shock, in standard deviations. The chance of more is 1e-33, which no valid penalty can make count.
_WIDEST = 12
_REGIMES_AT_ONCE = 256
_SATURATED = 1e-40


def expected_parts(instance: Instance, law: WholeLaw, plan: Plan, policy: AnyPolicy) -> list[list[float]]:
    """Parts of the expected service, outsourcing and reassignment cost, which are to be added up."""
    if policy is Policy.RO:
        raise no_whole_law(f"The policy {policy}")
    parts, assignment = [], np.array(plan.assignment)
    for facility in plan.open:
        own = assignment == facility
        costs = instance.service_cost[facility, own]
        capacity, penalty = instance.capacity.item(facility), instance.outsourcing_cost.item(facility)
        for weight, chances in _regimes(law, own):
            if isinstance(policy, Policy):
                service, outsourced_calls = _EXPECTATIONS[policy](costs, chances, capacity, penalty)
                outsourcing = penalty * outsourced_calls
            else:
                rank, served, refused = (array[facility, own] for array in (policy.rank, policy.served, policy.refused))
                service, outsourcing = _by_rank(rank, served, refused, chances, capacity)
            parts.append([float(weight @ service), float(weight @ outsourcing), 0.0])
    return parts


def call_counts(law: WholeLaw, customers: Bools) -> Floats:
    """The probability of each number of calls from these customers."""
    return np.sum([_counts(chances) @ weight for weight, chances in _regimes(law, customers)], axis=0)


def _regimes(law: WholeLaw, customers: Bools) -> Iterator[tuple[Floats, Floats]]:
    """Weights, and the chances of calling as [customer, regime], for some regimes at a time."""
    if law.strength:
        weight, chances = shock_grid(law.call_frequency[customers], law.strength)
    else:
        weight, chances = law.mixture
        chances = chances[:, customers]
    for start in range(0, len(weight), _REGIMES_AT_ONCE):
        yield weight[start : start + _REGIMES_AT_ONCE], chances[start : start + _REGIMES_AT_ONCE].T


def shock_grid(probability: Floats, strength: float) -> Mixture:
    """The trapezoid rule for these customers.

    Whether some number of L customers call is a step in the shock, no sharper than the median of L normals is precise.
    At two nodes per standard deviation of that, the rule's error is below the rounding.
    """
    step = 0.5 / np.sqrt(1 + strength / (1 - strength) * max(1, len(probability) / 1.5))
    shocks = step * np.arange(-(count := int(_WIDEST / step)), count + 1)
    weight, chances = np.exp(-(shocks**2) / 2), under_shock(probability, strength, shocks)
    # Under a strong shock most nodes are alike: everyone who can call does, or nobody does who need not.
    is_new = np.append(True, np.diff(chances.clip(min=_SATURATED), axis=0).any(axis=1))
    return Mixture(np.add.reduceat(weight, is_new.nonzero()[0]) / weight.sum(), chances[is_new])


def _with_caller(by_calls: Floats, chance: Floats) -> Floats:
    """From a quantity by the number of calls, as [calls, regime], the same after one more customer."""
    after = np.zeros((len(by_calls) + 1, len(chance)))
    after[1:] = by_calls * chance
    after[:-1] += by_calls * (1 - chance)
    return after


def _counts(chances: Floats) -> Floats:
    return reduce(_with_caller, chances, np.ones((1, chances.shape[1])))


def _facility_outsourcing(costs: Floats, chances: Floats, capacity: int, _penalty: float) -> tuple[Floats, Floats]:
    return costs @ chances, (np.arange(len(costs) + 1) - capacity).clip(0) @ _counts(chances)


def _cost_driven(costs: Floats, chances: Floats, capacity: int, penalty: float) -> tuple[Floats, Floats]:
    cheaper_calls, (service, outsourced) = _counts(chances[:0]), np.zeros((2, chances.shape[1]))
    for j in costs.argsort():
        room = capacity if costs[j] <= penalty else 0
        service += chances[j] * cheaper_calls[:room].sum(axis=0) * costs[j]
        outsourced += chances[j] * cheaper_calls[room:].sum(axis=0)
        cheaper_calls = _with_caller(cheaper_calls, chances[j])
    return service, outsourced


def _costs_by_calls(costs: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """For each number of calls: its probability, and that times the expected sum of the callers' costs."""
    calls, asked = _counts(chances[:0]), np.zeros((1, chances.shape[1]))
    for cost, chance in zip(costs, chances, strict=True):
        asked = _with_caller(asked, chance)
        asked[1:] += chance * cost * calls
        calls = _with_caller(calls, chance)
    return calls, asked


def _order_driven(costs: Floats, chances: Floats, capacity: int, _penalty: float) -> tuple[Floats, Floats]:
    """The first K of k callers are a random K of them, so they have that share of the callers' costs."""
    number, (calls, asked) = np.arange(len(costs) + 1), _costs_by_calls(costs, chances)
    return (capacity / number.clip(1)).clip(max=1) @ asked, (number - capacity).clip(0) @ calls


def _by_rank(rank: Floats, served: Floats, refused: Floats, chances: Floats, capacity: int) -> tuple[Floats, Floats]:
    """The callers of one rank share at random the capacity that those of lower ranks have left."""
    ahead, (service, outsourcing) = _counts(chances[:0]), np.zeros((2, chances.shape[1]))
    for group in (rank == value for value in np.unique(rank)):
        calls, own = np.arange(group.sum() + 1), chances[group]
        admitted = np.minimum((capacity - np.arange(len(ahead))).clip(0)[:, None], calls)  # [calls ahead, own calls]
        service += (ahead * (admitted / calls.clip(1) @ _costs_by_calls(served[group], own)[1])).sum(axis=0)
        outsourcing += (ahead * ((calls - admitted) / calls.clip(1) @ _costs_by_calls(refused[group], own)[1])).sum(0)
        ahead = reduce(_with_caller, own, ahead)
    return service, outsourcing


_EXPECTATIONS = {Policy.FO: _facility_outsourcing, Policy.CD_CO: _cost_driven, Policy.OD_CO: _order_driven}

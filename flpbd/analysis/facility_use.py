"""How busy a plan keeps each of its facilities."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flpbd.model.arrays import Bools
from flpbd.model.demand import WholeLaw
from flpbd.model.expectation import call_counts
from flpbd.model.instance import Instance, with_demand
from flpbd.model.plan import Plan


@dataclass(frozen=True)
class FacilityUse:
    facility: int
    customers: list[int]
    expected_calls: float  # of its own customers
    overflow_probability: float  # that more of them call than it can serve
    holdout_overflow_probability: float | None  # the same on the held-out periods


def overflows(instance: Instance, plan: Plan) -> Iterator[tuple[float, Bools]]:
    """Each scenario's probability, and which facilities have more calls than capacity in it."""
    homes = np.array(plan.assignment)
    for scenario in instance.scenarios:
        calls = np.bincount(homes[list(scenario.calls)], minlength=instance.n_facilities)
        yield scenario.probability, calls > instance.capacity


def overflow_by_facility(instance: Instance, plan: Plan) -> list[float]:
    """Each facility's chance of more calls than it can serve, which is exact on a whole law too."""
    homes, overflow = np.array(plan.assignment), np.zeros(instance.n_facilities)
    if isinstance(instance.demand, WholeLaw):
        for i in plan.open:
            overflow[i] = call_counts(instance.demand, homes == i)[instance.capacity[i] + 1 :].sum()
    else:
        for probability, is_overflowing in overflows(instance, plan):
            overflow += probability * is_overflowing
    return overflow.clip(max=1).tolist()


def facility_use(instance: Instance, plan: Plan) -> list[FacilityUse]:
    homes, overflow = np.array(plan.assignment), overflow_by_facility(instance, plan)
    later = instance.held_out and overflow_by_facility(with_demand(instance, instance.held_out), plan)
    return [
        FacilityUse(
            i,
            np.flatnonzero(homes == i).tolist(),
            math.fsum(instance.call_frequency[homes == i]),
            overflow[i],
            later[i] if later else None,
        )
        for i in plan.open
    ]

"""Facilities that no cost, capacity or rule tells apart."""

import numpy as np

from flpbd.model.arrays import Ints
from flpbd.model.instance import Instance, service_cost_or


def twin_classes(instance: Instance) -> Ints:
    """For each facility, the first that is just like it. Swapping two of a class turns a plan into one as good."""
    allowed = instance.allowed
    own = instance.setup_cost, instance.capacity, instance.outsourcing_cost, allowed.min_assigned
    traits = np.column_stack([*own, allowed.must_open, allowed.may_open, allowed.pairs, service_cost_or(instance, -1)])
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), i) for i, row in enumerate(traits)])

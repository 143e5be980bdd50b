"""Facilities that no cost, capacity or rule tells apart."""

import numpy as np

from flpbd.model.arrays import Ints
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy


def twin_classes(instance: Instance, policy: AnyPolicy) -> Ints:
    """For each facility, the first that is just like it. Swapping two of a class turns a plan into one as good."""
    allowed = instance.allowed
    own = instance.setup_cost, instance.capacity, instance.outsourcing_cost, allowed.min_assigned
    arrays = (policy.served, policy.refused, policy.rank) if isinstance(policy, QueuePolicy) else ()
    by_pair = (np.where(instance.is_forbidden, -1, array) for array in (instance.service_cost, *arrays))
    traits = np.column_stack([*own, allowed.must_open, allowed.may_open, allowed.pairs, *by_pair])
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), i) for i, row in enumerate(traits)])

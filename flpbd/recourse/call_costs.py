"""A queue policy as the methods use it: what each call costs, and its place in its facility's queue."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.model.arrays import Bools, Floats
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy

Ranks = NDArray[np.uint16]
# What a sum of two costs may have lost to rounding, as a share of it.
_ROUNDING = 2 * np.finfo(float).eps


class CallCosts(NamedTuple):
    served: Floats  # [facility, customer]
    refused: Floats  # [facility, customer]
    penalty: Floats  # [facility, customer]: what refusing a call adds to its cost. It can be negative.
    rank: Floats  # [facility, customer]


class QueueOrder(NamedTuple):
    rank: Ranks  # [facility, customer]: 0, 1, 2 and so on
    # [facility]: whether no other choice of whom to refuse could cost less, as under FO and CD-CO. The penalties then
    # fall along the queue, none is negative, and the order of the calls does not matter.
    is_best: Bools


def call_costs(instance: Instance, policy: AnyPolicy) -> CallCosts:
    queue, rows = QueuePolicy.of(policy, instance), np.arange(instance.n_facilities)[:, None]
    cheapest = rows, np.where(instance.is_forbidden, np.inf, queue.refused).argmin(axis=1)[:, None]
    # A forbidden pair's own numbers must never matter, so it takes those of an allowed one.
    served, refused, rank = (
        np.where(instance.is_forbidden, array[cheapest], array) if instance.forbidden else array
        for array in (queue.served, queue.refused, queue.rank)
    )
    penalty = refused - served
    # Rounding must not hide that a facility's penalties are all the same, as they are under FO.
    is_common = (np.abs(penalty - penalty[cheapest]) <= _ROUNDING * refused).all(axis=1, keepdims=True)
    np.copyto(penalty, penalty[cheapest], where=is_common & (penalty[cheapest] >= 0))
    return CallCosts(served, refused, penalty, rank)


def queue_order(costs: CallCosts) -> QueueOrder:
    """The ranks as small whole numbers, and which facilities have the best order."""
    rows, penalty = np.arange(len(costs.rank))[:, None], costs.penalty
    queues = np.lexsort((penalty, costs.rank)).astype(np.uint16)
    rises = np.diff(penalty[rows, queues])
    is_best = np.array((rises <= 0).all(axis=1) & (penalty >= 0).all(axis=1))
    # In the best order, customers with the same penalty can share a rank.
    is_next = np.where(is_best[:, None], rises != 0, np.diff(costs.rank[rows, queues]) != 0)
    rank = np.zeros(queues.shape, dtype=np.uint16)
    rank[rows, queues[:, 1:]] = is_next.cumsum(axis=1, dtype=np.uint16)
    return QueueOrder(rank, is_best)

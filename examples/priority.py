"""A policy of your own: the customers who call most often are served first, and cost more to refuse."""

import numpy as np

import flpbd


def policy(instance: flpbd.Instance, share: float = 0.2, premium: float = 2) -> flpbd.QueuePolicy:
    by_frequency = np.argsort(-instance.call_frequency, kind="stable")
    has_priority = np.isin(np.arange(instance.n_customers), by_frequency[: round(share * instance.n_customers)])
    refused = np.outer(instance.outsourcing_cost, np.where(has_priority, premium, 1))
    rank = np.tile(np.where(has_priority, 0, 1), (instance.n_facilities, 1))
    return flpbd.QueuePolicy(name="priority", served=instance.service_cost, refused=refused, rank=rank)

"""Random queue policies: with ties in rank, refusals that are cheaper than service, and an instance's extreme costs."""

import random

import numpy as np

from flpbd import QueuePolicy
from flpbd.model.policy import SEPARABLE_POLICIES

QUEUE_POLICIES = (*SEPARABLE_POLICIES, "random")


def policy_for(name, instance, seed):
    return random_policy(instance, seed) if name == "random" else name


def random_policy(instance, seed):
    """On the whole law, each facility's ranks all differ or are all equal."""
    rng, (m, n) = random.Random(f"policy {seed}"), instance.service_cost.shape
    costs = [*instance.service_cost.flat, *instance.outsourcing_cost, *instance.reassignment_cost, 0]
    kinds = ["equal", "distinct", "by penalty", *["classes"] * 3 * (instance.scenarios != "all")]
    mix, cheap_share = rng.sample(kinds, rng.choice([1, 1, 2])), rng.choice([0, 0, 0.2, 0.6, 1])

    def row(i):
        served, price = instance.service_cost[i], instance.outsourcing_cost[i]
        way = rng.choice(["on top", "by class", "any"])
        dear = {
            "on top": lambda cost: cost + price,
            "by class": lambda _: price * rng.choice([1, 1, 3]),
            "any": lambda _: rng.choice(costs),
        }[way]
        refused = np.array([cost * rng.random() if rng.random() < cheap_share else dear(cost) for cost in served])
        rank = {
            "equal": lambda: [2.5] * n,
            "distinct": lambda: rng.sample(range(-n, n), n),
            "by penalty": lambda: (served - refused).argsort().argsort(),
            "classes": lambda: rng.choices(range(rng.choice([2, 2, 3])), k=n),
        }[rng.choice(mix)]()
        return served, refused, rank

    rows = [row(i) for i in range(m)]
    if rng.random() < 0.3:  # facilities that are alike in the instance may then be alike under the policy too
        rows = [rows[0] if rng.random() < 0.7 else own for own in rows]
    served, refused, rank = zip(*rows, strict=True)
    return QueuePolicy(name=f"random{seed}", served=served, refused=refused, rank=rank)

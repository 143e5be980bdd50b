"""Instances that are aimed at the fixing and at the symmetry rule, and faults that the differential test must catch."""

import copy
import random
from dataclasses import dataclass
from unittest import mock

import numpy as np

from flpbd import Instance, Plan, Scenario
from flpbd.bounds import fixing, symmetry
from flpbd.search import snapshot
from flpbd.search.shared_tree import SharedTree
from tests.audit import AllPlans
from tests.oracle import changed, contested_instance

_BY_FACILITY = ("setup_cost", "min_assigned", "capacity", "service_cost", "outsourcing_cost")


@dataclass
class Aimed:
    instance: Instance
    rules: dict
    optimum: float | None
    start: Plan | None  # just above the optimum
    plans: AllPlans | None = None  # if they can be listed


def near_tie(seed, policy):
    """The best plans for two sets of facilities are a hair apart, and the search starts from the dearer."""
    rng, instance = random.Random(seed), contested_instance(seed, m=4, n=6, scenarios=4)
    plans = AllPlans(instance, policy)
    if len(rivals := (plans.opened != plans.opened[0]).any(axis=1).nonzero()[0]) and rng.random() < 0.6:
        differs, setup = plans.opened[0] * 1 - plans.opened[rivals[0]], instance.setup_cost.astype(float)
        lead, i = plans.costs[rivals[0]] - plans.costs[0], np.abs(differs).argmax()
        setup[i] = max(0, setup[i] + differs[i] * (lead - plans.costs[0] * rng.choice([3e-6, 1e-4, 1e-2])))
        instance = changed(instance, setup_cost=setup)
    return _listed(instance, policy, {}, rng)


def nearly_symmetric(seed, policy):
    """Three facilities are alike, but one of them may differ by a rule or by min_assigned."""
    rng, instance = random.Random(seed), contested_instance(seed, m=4, n=6, scenarios=4)
    order = rng.sample([0, 0, 0, 1], 4)
    fields = {name: np.array(getattr(instance, name))[order] for name in _BY_FACILITY}
    odd = rng.choice([i for i in range(4) if order[i] == 0])
    rules = rng.choice([{}, {}, {}, {"must_open": [odd]}, {"must_close": [odd]}, {"forbidden": [(odd, seed % 6)]}])
    if not rules and rng.random() < 0.7:
        fields["min_assigned"][odd] = (fields["min_assigned"][odd] + rng.randint(1, 4)) % 5
    return _listed(changed(instance, **fields), policy, rules | rng.choice([{}, {}, {"max_open": 2}]), rng)


def _listed(instance, policy, rules, rng):
    plans = AllPlans(instance, policy, **rules)
    if not len(plans.costs):
        return Aimed(instance, rules, None, None, plans)
    dearer = int(plans.costs.searchsorted(plans.costs[0] * (1 + 2e-6))) + rng.choice([0, 0, 0, 3, 30])
    return Aimed(instance, rules, plans.costs[0], plans.plan(min(dearer, len(plans.costs) - 1)), plans)


def joined_blocks(seed, policy):
    """100 customers in 20 blocks that share only max_open. Dynamic programming over its count gives the optimum."""
    rng, m, n, count = random.Random(seed), 3, 5, 20
    blocks = [changed(contested_instance(rng.randrange(10**9), m, n, 3), min_assigned=[1] * m) for _ in range(count)]
    most, best = rng.randint(count + 2, 2 * count), {0: [(0.0, [], [])]}
    for k, block in enumerate(blocks):
        plans, grown = AllPlans(block, policy), {}
        for size in range(1, m + 1):
            for index in (plans.opened.sum(axis=1) == size).nonzero()[0][:2]:
                plan = plans.plan(index)
                opened, homes = [k * m + i for i in plan.open], [k * m + i for i in plan.assignment]
                for used, ways in best.items():
                    extended = [(cost + plans.costs[index], y + opened, x + homes) for cost, y, x in ways]
                    grown.setdefault(used + size, []).extend(extended)
        best = {used: sorted(ways)[:4] for used, ways in grown.items() if used <= most}
    ways = sorted(way for each in best.values() for way in each)
    is_own = np.kron(np.eye(count), np.ones((m, n))) > 0
    service = np.zeros(is_own.shape)
    service[is_own] = np.concatenate([block.service_cost.ravel() for block in blocks])
    joined = {name: np.concatenate([getattr(block, name) for block in blocks]) for name in _BY_FACILITY}
    instance = Instance(
        **joined | {"service_cost": service},
        external_cost=blocks[0].external_cost,
        reassignment_cost=np.concatenate([block.reassignment_cost for block in blocks]),
        scenarios=[
            Scenario(each.probability, [k * n + j for k, block in enumerate(blocks) for j in block.scenarios[s].calls])
            for s, each in enumerate(blocks[0].scenarios)
        ],
    )
    start = next((way for way in ways if way[0] > ways[0][0] * (1 + 2e-6)), ways[-1])
    rules = {"max_open": most, "forbidden": np.argwhere(~is_own).tolist()}
    return Aimed(instance, rules, ways[0][0], Plan(*start[1:]))


def _bold_fixing():
    usual = fixing._fix_openings
    return mock.patch.object(
        fixing, "_fix_openings", lambda openings, values, slack: usual(openings, values, slack / 2)
    )


def _blind_symmetry():
    def classes(instance, policy):
        blind = copy.copy(instance)
        vars(blind)["allowed"] = instance.allowed._replace(min_assigned=0 * instance.min_assigned)
        return symmetry.symmetry_classes(blind, policy)

    return mock.patch("flpbd.search.components.symmetry_classes", classes)


def _forgetful_checkpoint():
    usual = snapshot.Tree
    return mock.patch.object(snapshot, "Tree", lambda nodes, *rest: usual(nodes[: max(1, len(nodes) - 1)], *rest))


def _forgetful_spread():
    """The nodes that workers have count for nothing in the bound."""
    return mock.patch.object(SharedTree, "bound", property(lambda shared: min(shared.tree.bound, shared.cost)))


SEEDED_FAULTS = {
    "fixing": _bold_fixing,
    "symmetry": _blind_symmetry,
    "checkpoint": _forgetful_checkpoint,
    "spread": _forgetful_spread,
}

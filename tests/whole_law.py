"""Instances on the whole independent law, and their costs by enumeration of outcomes and call orders."""

import itertools
import math
import random

from flpbd import Scenario
from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.generator.recipe import Recipe
from flpbd.laws.choosing import law_of
from flpbd.laws.correlation import Correlation
from tests.oracle import changed

_CORNERS = (0, 1, 1e-9, 1 - 1e-9, 0.5, 0.01)


def on_whole_law(instance, seed):
    """With one common probability, with ordinary ones, or with some at their corners."""
    rng = random.Random(seed)
    common, corners = rng.choice([rng.random(), None, None, None]), rng.choice([0, 0.3, 0.7])
    chances = [
        common or (rng.choice(_CORNERS) if rng.random() < corners else rng.random()) for _ in instance.reassignment_cost
    ]
    return changed(instance, scenarios="all", demand_probability=chances)


def written_out(instance, orders=True):
    """The same law as a list of scenarios."""
    chances, scenarios = instance.demand_probability, []
    for outcome in itertools.product([False, True], repeat=len(chances)):
        probability = math.prod(p if calls else 1 - p for p, calls in zip(chances, outcome, strict=True))
        callers = list(itertools.compress(range(len(chances)), outcome))
        queues = list(itertools.permutations(callers)) if orders else [callers]
        scenarios += [Scenario(probability / len(queues), queue) for queue in queues if probability]
    return changed(instance, scenarios=scenarios)


def fresh_costs(instance, plan, policy, count, seed, names=("independent", "spatial")):
    laws = {name: law_of(Correlation(name), instance, min_distance=Recipe.min_distance) for name in names}
    return {name: out_of_sample_cost(instance, plan, policy, law, count, seed) for name, law in laws.items()}

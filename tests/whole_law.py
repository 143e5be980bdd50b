"""Instances on a whole law, and their costs by enumeration of outcomes and call orders."""

import itertools
import random
from dataclasses import astuple

import numpy as np
from scipy.stats import norm

from flpbd import Regime, Scenario
from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import Correlation
from flpbd.laws.law import law_of
from tests.oracle import changed

_CORNERS = (0, 1, 1e-9, 1 - 1e-9, 0.5, 0.01)


def on_whole_law(instance, seed):
    """With one common probability, with ordinary ones, or with some at their corners."""
    rng = random.Random(seed)
    common, corners = rng.choice([rng.random(), None, None, None]), rng.choice([0, 0.3, 0.7])
    chances = [
        common or (rng.choice(_CORNERS) if rng.random() < corners else rng.random()) for _ in instance.reassignment_cost
    ]
    return changed(instance, scenarios="all", demand_probability=chances, regimes=None, shock_strength=None)


def on_mixture(instance, seed):
    """With regimes, some of them rare, or with a shock of any strength."""
    rng = random.Random(seed)
    if rng.random() < 0.5:
        return changed(on_whole_law(instance, seed), shock_strength=rng.choice([1e-6, 0.1, 0.3, 0.6, 0.9, 0.99]))
    shares = [rng.choice([1, 1, rng.random(), 1e-7]) for _ in range(rng.choice([1, 2, 2, 3, 5, 9]))]
    regimes = [
        Regime(share / sum(shares), on_whole_law(instance, rng.randrange(10**9)).demand_probability) for share in shares
    ]
    return changed(instance, scenarios="all", demand_probability=None, regimes=regimes)


def on_any_law(instance, seed):
    return (on_mixture if seed % 3 else on_whole_law)(instance, seed)


def as_regimes(instance):
    """Weights and probabilities. A shock is integrated by Gauss–Legendre on short pieces, unlike in flpbd."""
    if instance.regimes:
        return [np.array(each) for each in zip(*map(astuple, instance.regimes), strict=True)]
    if not (strength := instance.shock_strength):
        return np.ones(1), instance.demand_probability[None]
    nodes, weights = np.polynomial.legendre.leggauss(10)
    shocks = np.add.outer(np.arange(-13, 13, 0.1), 0.05 * nodes).ravel()
    limits = (norm.ppf(instance.demand_probability) - strength**0.5 * shocks[:, None]) / (1 - strength) ** 0.5
    return np.resize(0.05 * weights, len(shocks)) * norm.pdf(shocks), norm.cdf(limits)


def written_out(instance, orders=True):
    """The same law as a list of scenarios."""
    (weight, chances), scenarios = as_regimes(instance), []
    for outcome in itertools.product([False, True], repeat=instance.n_customers):
        probability = min(1, weight @ np.where(outcome, chances, 1 - chances).prod(axis=1))
        callers = list(itertools.compress(range(len(outcome)), outcome))
        queues = list(itertools.permutations(callers)) if orders else [callers]
        scenarios += [Scenario(probability / len(queues), queue) for queue in queues if probability]
    return changed(instance, scenarios=scenarios, regimes=None, shock_strength=None)


def fresh_costs(instance, plan, policy, count, seed, names=("independent", "spatial")):
    laws = {name: law_of(Correlation(name), instance, min_distance=Recipe.min_distance) for name in names}
    return {name: out_of_sample_cost(instance, plan, policy, law, count, seed) for name, law in laws.items()}

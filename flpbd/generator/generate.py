"""From a design and a recipe to an instance."""

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.generator.design import Design
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import INDEPENDENT, Correlation
from flpbd.laws.sample import Sample, drawn
from flpbd.laws.seeds import Seed, stream
from flpbd.model.demand import ALL
from flpbd.model.instance import Instance
from flpbd.model.nodes import UNROUNDED, Nodes, rounded
from flpbd.model.variation import AS_GIVEN, Variation

Floats = NDArray[np.float64]


def generate_instance(
    design: Design,
    *,
    nodes: Nodes | None = None,
    correlation: Correlation | str = INDEPENDENT,
    scenario_count: int | str = Sample.count,
    scenario_seed: int = Sample.seed,
    recipe: Recipe | None = None,
    variation: Variation = AS_GIVEN,
) -> Instance:
    """An instance on sites drawn from `nodes`, or from a square if there are none.

    The `variation` changes only the probabilities here. The capacities are still sized for the original ones.
    """
    recipe = recipe or Recipe()
    sample = Sample(Correlation.of(correlation), scenario_count, scenario_seed)
    return drawn(designed(design, nodes, recipe), sample, seed_of(design, recipe), recipe.min_distance, variation)


def seed_of(design: Design, recipe: Recipe) -> Seed:
    """Neither γ nor the pattern nor the correlation is in it, so comparisons across them are paired."""
    return design.source, design.size, design.draw, recipe.seed


def designed(design: Design, nodes: Nodes | None, recipe: Recipe) -> Instance:
    """With its probabilities, and no sample yet."""
    m, n, seed = design.n_facilities, design.n_customers, seed_of(design, recipe)
    nodes, chosen = _sites(design, nodes, recipe, seed)
    service, points = nodes.distances(chosen[:m], chosen[m:]), nodes.map_points()
    mean_setup = recipe.setup_factor * service.mean()
    as_costs = np.asarray if nodes.metric == UNROUNDED else rounded
    setup = as_costs(stream(*seed, "setup").normal(mean_setup, recipe.setup_deviation * mean_setup, m)).clip(0)
    probability = _demand_probability(design, recipe, seed)
    capacity = _capacity(design, recipe, seed, setup, service, probability.sum())
    min_assigned = np.minimum(
        np.ceil(recipe.min_assigned_of_capacity * capacity), np.floor(recipe.min_assigned_of_customers * n)
    )
    return Instance(
        name=design.name,
        setup_cost=setup,
        min_assigned=min_assigned.astype(int),
        capacity=capacity.astype(int),
        service_cost=service,
        outsourcing_cost=np.full(m, recipe.outsourcing_factor * service.max()),
        external_cost=recipe.external_factor * service.max(),
        reassignment_cost=as_costs(np.full(n, recipe.reassignment_factor * service.mean())),
        demand_probability=probability,
        facility_sites=None if points is None else points[chosen[:m]],
        customer_sites=None if points is None else points[chosen[m:]],
        site_unit=nodes.site_unit,
        scenarios=ALL,
    )


def _sites(design: Design, nodes: Nodes | None, recipe: Recipe, seed: Seed) -> tuple[Nodes, NDArray[np.int_]]:
    """The nodes, and which of them are the facilities and then the customers."""
    needed = design.n_facilities + design.n_customers
    random = stream(*seed, "sites")
    if nodes is None:
        return Nodes("EUC_2D", random.uniform(0, recipe.extent, (needed, 2))), np.arange(needed)
    if len(nodes) < needed:
        raise InputError(
            f"{design.source} has {len(nodes)} nodes, but {design.size} needs {needed}. Use a smaller size."
        )
    return nodes, random.permutation(len(nodes))[:needed]


def _demand_probability(design: Design, recipe: Recipe, seed: Seed) -> Floats:
    n = design.n_customers
    random = stream(*seed, "probability")
    band = np.searchsorted(rounded(np.cumsum(design.shares)[:2] * n), random.permutation(n), side="right")
    least, most = np.array(recipe.bands)[band].T
    return least + (most - least) * random.random_sample(n)


def _capacity(design: Design, recipe: Recipe, seed: Seed, setup: Floats, service: Floats, demand: float) -> Floats:
    m, n = service.shape
    # Costs are whole numbers, so the floor only matters where every site is the same point.
    weight = setup / np.maximum(service.mean(axis=1), 1 / n)
    share = weight / weight.sum() if weight.any() else np.full(m, 1 / m)
    noise = stream(*seed, "capacity").uniform(1 - recipe.capacity_noise, 1 + recipe.capacity_noise, m)
    capacity = rounded(recipe.capacity_factor * design.gamma * share * noise * demand)
    return np.minimum(np.maximum(capacity, recipe.min_capacity), n)

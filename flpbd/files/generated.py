"""Generating an instance, or only its scenarios, from plain arguments."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.correlations import LawChoice, correlation_of
from flpbd.files.draft import under_law
from flpbd.files.text import stem
from flpbd.files.tsplib import read_tsplib
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.generator.recipe import Recipe
from flpbd.laws.sample import Sample
from flpbd.model.instance import Instance


def generate(
    n_facilities: int = Design.n_facilities,
    n_customers: int = Design.n_customers,
    *,
    draw: int = Design.draw,
    gamma: float = Design.gamma,
    pattern: str = Design.pattern,
    tsplib: str | PathLike[str] | None = None,
    correlation: LawChoice = "independent",
    scenario_count: int | str = Sample.count,
    scenario_seed: int = Sample.seed,
    recipe: Mapping[str, float] | None = None,
) -> Instance:
    """The instance that a sweep with these settings solves. docs/problem.md has the recipe.

    Args:
        n_facilities: The number of facilities.
        n_customers: The number of customers.
        draw: The number of a random draw. Each has its own sites.
        gamma: The capacity factor γ.
        pattern: PT1 or PT2, the shares of customers with low, medium and high demand.
        tsplib: A TSPLIB file to take the sites from. Without one they are uniform in a square.
        correlation: The law of the calls, as for `resample`.
        scenario_count: How many scenarios to sample, or "all" for the whole law.
        scenario_seed: The seed of the sample.
        recipe: The constants to change, such as {"setup_factor": 2}.

    Returns:
        The same instance on every machine.

    Raises:
        InputError: For a bad setting, or a TSPLIB file that cannot be read or has too few nodes.
    """
    source = Design.source if tsplib is None else stem(Path(tsplib))
    return generate_instance(
        Design(
            source=source, n_facilities=n_facilities, n_customers=n_customers, draw=draw, gamma=gamma, pattern=pattern
        ),
        nodes=None if tsplib is None else read_tsplib(tsplib),
        correlation=correlation_of(correlation),
        scenario_count=scenario_count,
        scenario_seed=scenario_seed,
        recipe=Recipe.of(recipe),
    )


def resample(
    instance: Instance,
    correlation: LawChoice,
    *,
    scenario_count: int | str = Sample.count,
    scenario_seed: int = Sample.seed,
) -> Instance:
    """The same instance under another law of demand. docs/correlation.md describes the laws.

    Args:
        instance: The instance. Its demand_probability is kept, or without one, its scenarios' frequencies.
        correlation: independent, spatial, shock, distance, regimes or fitted. Or a dict with settings, such as
            {"name": "shock", "strength": 0.6} or {"name": "matrix", "path": "table.csv"}. Or your own
            function(instance, count, rng), which gives a count by n array of who calls.
        scenario_count: How many scenarios to sample, or "all" for the whole law.
        scenario_seed: The seed of the sample.

    Returns:
        A copy. Under fitted, its `fitted_law` says what was found.

    Raises:
        InputError: For a bad setting, or a law that does not apply to the instance.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"instance is a {type(instance).__name__}. Give an Instance, such as read_instance returns.")
    return under_law(instance, Sample(correlation_of(correlation), scenario_count, scenario_seed), Recipe())

"""One generated instance, from plain arguments."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from flpbd.files.text import stem
from flpbd.files.tsplib import read_tsplib
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.generator.recipe import Recipe
from flpbd.generator.scenarios import Sample
from flpbd.model.instance import Instance


def generate(
    n_facilities: int = Design.n_facilities,
    n_customers: int = Design.n_customers,
    *,
    draw: int = Design.draw,
    gamma: float = Design.gamma,
    pattern: str = Design.pattern,
    tsplib: str | PathLike[str] | None = None,
    correlation: str = Sample.correlation,
    scenario_count: int = Sample.count,
    scenario_seed: int = Sample.seed,
    recipe: Mapping[str, float] | None = None,
) -> Instance:
    """The instance that a sweep with these settings solves, on synthetic sites or on those of a TSPLIB file."""
    source = Design.source if tsplib is None else stem(Path(tsplib))
    return generate_instance(
        Design(
            source=source, n_facilities=n_facilities, n_customers=n_customers, draw=draw, gamma=gamma, pattern=pattern
        ),
        nodes=None if tsplib is None else read_tsplib(tsplib),
        correlation=correlation,
        scenario_count=scenario_count,
        scenario_seed=scenario_seed,
        recipe=Recipe.of(recipe),
    )

"""From an entry on the instance axis, a law and the settings, to the instance that a solve gets."""

import contextlib
import sys
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.files.correlations import Matrix, read_matrix
from flpbd.files.draft import Draft, under_law
from flpbd.files.text import naming
from flpbd.generator.design import Design
from flpbd.generator.generate import designed, seed_of
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import GIVEN, MATRIX, RANGES, Correlation
from flpbd.laws.sample import Sample, drawn
from flpbd.model.instance import Instance
from flpbd.notices import notices_to
from runner.grid.instances import (
    InstanceEntry,
    history_of,
    read_source,
    set_under,
    settings_under,
    variation_of,
    varied,
)
from runner.grid.users_code import UsersCode, blaming

_DESIGN_FIELDS = [field.name for field in fields(Design)]


@dataclass(frozen=True)
class LawFiles:
    """What a sweep's laws are made of, beside their settings."""

    samplers: dict[str, UsersCode] = field(default_factory=dict)  # by name
    matrices: dict[str, str] = field(default_factory=dict)  # the digest of each, by its path

    def correlation(self, name: str, settings: dict[str, Any]) -> Correlation:
        if (code := self.samplers.get(name)) is not None:

            def sampler(*arguments: Any) -> Any:
                with blaming(f"The sampler {name}", code.target), contextlib.redirect_stdout(sys.stderr):
                    return code.load().function(*arguments, **set_under(f"correlation.{name}.", settings))

            return Correlation(name, sampler=sampler)
        own = set_under("correlation.", settings)
        matrix = self.matrix(own["path"]).among if name == MATRIX and "path" in own else None
        return Correlation(name, matrix=matrix, **{key: own[key] for key in own.keys() & RANGES})

    def matrix(self, path: str) -> Matrix:
        """The table, if it still holds what it held when the sweep was planned."""
        matrix = read_matrix(Path(path).expanduser())
        if matrix.digest != self.matrices.get(path, matrix.digest):
            raise changed_matrix(path)
        return matrix


def changed_matrix(path: str) -> InputError:
    return InputError(
        f"{path} is not the matrix that this sweep began with: its numbers have changed. "
        "Put the old file back, give the new one another name, or choose another out=DIR."
    )


class LoadedInstance(NamedTuple):
    """An instance before the settings change its costs, its counts and its rules."""

    given: Instance  # with its own demand, from which any law can be made
    drawn: Instance  # under the cell's law


def load(entry: InstanceEntry, correlation: str, settings: dict[str, Any], files: LawFiles) -> LoadedInstance:
    content = read_source(entry) if entry.path else None
    recipe, variation = Recipe(**settings_under("recipe.", settings)), variation_of(settings)
    with notices_to(lambda _: None):  # they were given when the sweep was planned
        law = files.correlation(correlation, settings)
        count, seed = settings["scenarios.count"], settings["scenarios.seed"]
        if isinstance(content, Draft):
            with naming(Path(str(entry.path))):
                given = content.over(history_of(settings)).filled(recipe)
                sample = None if correlation == GIVEN else Sample(law, count, seed)
                return LoadedInstance(given, under_law(given, sample, recipe, variation))
        design = Design(**{name: getattr(entry, name) for name in _DESIGN_FIELDS})
        given = designed(design, content, recipe)
        return LoadedInstance(
            given, drawn(given, Sample(law, count, seed), seed_of(design, recipe), recipe.min_distance, variation)
        )


def load_instance(entry: InstanceEntry, correlation: str, settings: dict[str, Any], files: LawFiles) -> Instance:
    return varied(load(entry, correlation, settings, files).drawn, settings)

"""A sweep's axes, and the cells that they span."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from flpbd.errors import InputError
from runner.grid.instances import GIVEN, InstanceEntry
from runner.grid.limits import Limits, time_limit_for

MAX_CELLS = 1_000_000

Variant = tuple[tuple[str, Any], ...]


class Cell(NamedTuple):
    """One solve, named by its content and never by its position.

    `variant` lists the settings that differ from their first value in the folder, in the order of their keys.
    So a cell keeps its name when a setting that was fixed gets more values.
    """

    instance: str
    policy: str
    correlation: str
    method: str
    variant: Variant = ()

    def __str__(self) -> str:
        return " ".join([*self[:4], *(f"{key}={value}" for key, value in self.variant)])


@dataclass(frozen=True)
class Grid:
    instances: dict[str, InstanceEntry]
    policies: list[str]
    correlations: list[str]
    methods: list[str]
    settings: dict[str, list[Any]]  # every other setting that changes results, with its values

    def __post_init__(self) -> None:
        axes = [self.instances, self.policies, self.correlations, self.methods, *self.settings.values()]
        check_size(math.prod(map(len, axes)))

    @cached_property
    def swept(self) -> dict[str, list[Any]]:
        return {key: values for key, values in sorted(self.settings.items()) if len(values) > 1}

    @cached_property
    def first_values(self) -> dict[str, Any]:
        return {key: values[0] for key, values in self.settings.items()}

    def cells(self, folder_grid: "Grid | None" = None) -> Iterator[Cell]:
        """This grid's cells, under the names that they have in `folder_grid`, which contains it."""
        first = (folder_grid or self).first_values
        axes = [[(key, value) for value in values] for key, values in sorted(self.settings.items())]
        varied = [axis for axis in axes if len(axis) > 1 or axis[0][1] != first[axis[0][0]]]
        variants = [tuple(pair for pair in pairs if pair[1] != first[pair[0]]) for pairs in product(*varied)]
        sampled = [correlation for correlation in self.correlations if correlation != GIVEN]
        # A file that brings its scenarios is the same under every setting of the generator.
        for_files = list(dict.fromkeys(tuple(pair for pair in v if not shapes_instances(pair[0])) for v in variants))
        for label, entry in self.instances.items():
            correlations, own = (sampled, variants) if entry.is_generated else ([GIVEN], for_files)
            for coordinates in product(self.policies, correlations, self.methods, own):
                yield Cell(label, *coordinates)

    def settings_of(self, cell: Cell) -> dict[str, Any]:
        return self.first_values | dict(cell.variant)

    def limits_of(self, cell: Cell) -> Limits:
        settings = self.settings_of(cell)
        return Limits(
            time_limit_for(settings["limits.time"], self.instances[cell.instance].size), settings["limits.memory"]
        )


def shapes_instances(key: str) -> bool:
    """Whether a setting is the generator's, and so means nothing to a file."""
    return key.startswith(("scenarios.", "recipe."))


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The grid has {cells:,} cells, and a sweep holds up to {MAX_CELLS:,}. Split it into folders.")

"""A sweep's axes, and the cells that they span."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.solving.registry import PARAMETERS, takes_parameter
from runner.config.values import MAX_CELLS, UNSET
from runner.grid.instances import GIVEN, InstanceEntry
from runner.grid.limits import Limits, time_limit_for
from runner.grid.users_methods import UsersMethod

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
    users_methods: dict[str, UsersMethod] = field(default_factory=dict)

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
        settings = {key: [UNSET] for key in first} | self.settings
        axes = [[(key, value) for value in values] for key, values in sorted(settings.items())]
        varied = [axis for axis in axes if len(axis) > 1 or axis[0][1] != first[axis[0][0]]]
        sampled = [correlation for correlation in self.correlations if correlation != GIVEN]
        variants: dict[tuple[bool, tuple[str, ...], str], list[tuple[str, Variant]]] = {}
        for (label, entry), policy in product(self.instances.items(), self.policies):
            if (alike := (entry.is_generated, entry.filled_by, policy)) not in variants:
                variants[alike] = [
                    (method, tuple(pair for pair in pairs if pair[1] != first[pair[0]]))
                    for method in self.methods
                    for pairs in product(*(axis for axis in varied if _changes(axis[0][0], entry, policy, method)))
                ]
            for correlation, (method, variant) in product(sampled if entry.is_sampled else [GIVEN], variants[alike]):
                yield Cell(label, policy, correlation, method, variant)

    def depends_on(self, key: str) -> bool:
        return any(_changes(key, *solve) for solve in product(self._unlike_entries, self.policies, self.methods))

    @cached_property
    def _unlike_entries(self) -> list[InstanceEntry]:
        return list({(entry.is_generated, entry.filled_by): entry for entry in self.instances.values()}.values())

    def settings_of(self, cell: Cell) -> dict[str, Any]:
        return self.first_values | dict(cell.variant)

    def swept_values(self, cell: Cell) -> dict[str, Any]:
        """Of the swept settings that can change this cell. Unlike its variant, they include first values."""
        settings, entry = self.settings_of(cell), self.instances[cell.instance]
        return {key: settings[key] for key in self.swept if _changes(key, entry, cell.policy, cell.method)}

    def limits_of(self, cell: Cell) -> Limits:
        settings = self.settings_of(cell)
        return Limits(
            time_limit_for(settings["limits.time"], self.instances[cell.instance].size), settings["limits.memory"]
        )


def dimension(key: str) -> str:
    """A swept setting's name in the dataset."""
    return key.replace(".", "_").replace("/", "_")


def shapes_instances(key: str) -> bool:
    return key.startswith(("scenarios.", "recipe.", "rules."))


def _changes(key: str, entry: InstanceEntry, policy: str, method: str) -> bool:
    """Whether this setting can change the cells of this instance, policy and method."""
    if shapes_instances(key):
        return entry.is_shaped_by(key)
    if (name := key.removeprefix("method.")) in PARAMETERS:
        return takes_parameter(method, policy, name)
    return not key.startswith("method.") or key.startswith(f"method.{method}.")


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The grid has {cells:,} cells, and a sweep holds up to {MAX_CELLS:,}. Split it into folders.")

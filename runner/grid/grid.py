"""A sweep's axes, and the cells that they span."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.generator.scenarios import Correlation
from flpbd.model.demand import ALL
from flpbd.solving.registry import AUTO, PARAMETERS, takes_parameter, takes_whole_law
from runner.config.values import MAX_CELLS, UNSET
from runner.grid.instances import GIVEN, InstanceEntry
from runner.grid.limits import Limits, time_limit_for
from runner.grid.users_methods import UsersMethod

Variant = tuple[tuple[str, Any], ...]

COUNT, SEED = "scenarios.count", "scenarios.seed"
INDEPENDENT = Correlation.INDEPENDENT.value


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

    @property
    def has_first_recipe(self) -> bool:
        """A sweep keeps one set of sites per instance: that of the recipe's first values."""
        return not any(key.startswith("recipe.") for key, _ in self.variant)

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
        solves: dict[tuple[Any, ...], list[tuple[str, str, Variant]]] = {}
        for (label, entry), policy in product(self.instances.items(), self.policies):
            if (alike := (entry.likeness, policy)) not in solves:
                solves[alike] = list(self._solves(entry, policy, folder_grid or self))
            for correlation, method, variant in solves[alike]:
                yield Cell(label, policy, correlation, method, variant)

    def _solves(self, entry: InstanceEntry, policy: str, folder_grid: "Grid") -> Iterator[tuple[str, str, Variant]]:
        first = folder_grid.first_values
        settings = {key: [UNSET] for key in first} | self.settings
        axes = [[(key, value) for value in values] for key, values in sorted(settings.items())]
        varied = [axis for axis in axes if len(axis) > 1 or axis[0][1] != first[axis[0][0]]]
        for correlation, method in product(self.correlations, self.methods):
            own = [axis for axis in varied if _changes(axis[0][0], entry, policy, method)]
            is_exact = takes_whole_law(AUTO if method in self.users_methods else method, policy)
            for count in self._counts(entry, correlation, is_exact, folder_grid):
                # No seed changes the whole law, so it is solved once, at the folder's first.
                free = [axis for axis in own if axis[0][0] != COUNT and (axis[0][0], count) != (SEED, ALL)]
                for pairs in product([(COUNT, count)], *free):
                    yield correlation, method, tuple(sorted(pair for pair in pairs if pair[1] != first[pair[0]]))

    def _counts(self, entry: InstanceEntry, correlation: str, is_exact: bool, folder_grid: "Grid") -> list[Any]:
        """The values of scenarios.count at which there are solves. `is_exact` says that the whole law is possible."""
        counts, folders = self.settings[COUNT], folder_grid.settings[COUNT]
        if entry.n_scenarios == 0:
            return folders[:1] if correlation == GIVEN and is_exact else []
        if correlation == GIVEN:
            is_wanted = entry.lists_scenarios and counts != [ALL]
            return [count for count in folders if count != ALL][:1] if is_wanted else []
        is_exact &= correlation == INDEPENDENT and (entry.is_sampled or entry.has_probabilities)
        return [count for count in counts if (is_exact if count == ALL else entry.is_sampled)]

    def depends_on(self, key: str) -> bool:
        if key == COUNT and ALL in self.settings[COUNT]:
            return True
        return any(_changes(key, *solve) for solve in product(self._unlike_entries, self.policies, self.methods))

    @cached_property
    def _unlike_entries(self) -> list[InstanceEntry]:
        return list({entry.likeness: entry for entry in self.instances.values()}.values())

    def settings_of(self, cell: Cell) -> dict[str, Any]:
        return self.first_values | dict(cell.variant)

    def settings_that_matter(self, cell: Cell, keys: Iterable[str] | None = None) -> dict[str, Any]:
        """Of all settings, or of `keys`, those that can change this cell."""
        settings, entry = self.settings_of(cell), self.instances[cell.instance]
        exact = {COUNT: True, SEED: False} if settings[COUNT] == ALL and cell.correlation != GIVEN else {}
        return {
            key: settings.get(key, UNSET)
            for key in (settings if keys is None else keys)
            if exact.get(key, _changes(key, entry, cell.policy, cell.method))
        }

    def swept_values(self, cell: Cell) -> dict[str, Any]:
        """Of the swept settings that can change this cell. Unlike its variant, they include first values."""
        return self.settings_that_matter(cell, self.swept)

    def renamed(self, cell: Cell, larger: "Grid") -> Cell:
        """The name that one of this grid's cells has in a grid that contains it."""
        values = self.settings_that_matter(cell, larger.swept)
        if cell.correlation == GIVEN:
            values[COUNT] = self._counts(self.instances[cell.instance], GIVEN, True, larger)[0]
        return Cell(
            *cell[:4], tuple(sorted(pair for pair in values.items() if pair[1] != larger.first_values[pair[0]]))
        )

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

"""What a plan is costed under after its solve, beside the built-in policies. A grid that grows asks for more."""

import hashlib
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from flpbd.laws.correlation import INDEPENDENT, KEEPS_SCENARIOS, SPATIAL, traits
from runner.config.lookup import unset
from runner.grid.grid import Cell, Grid
from runner.grid.layout import Layout, Places
from runner.grid.union import show_value

# Each plan is costed under each law, so the work grows with the square of their number.
MOST_LAWS = 100


class NamedLaw(NamedTuple):
    name: str
    settings: dict[str, Any]  # all of its own

    def __str__(self) -> str:
        """Its label in a record, such as "shock strength=0.3", which no later change of the grid can outdate."""
        pairs = (f"{key.split('.', 2)[-1]}={show_value(key, value)}" for key, value in self.settings.items())
        return " ".join([self.name, *pairs])


class EvaluatedLaws:
    """The laws that a grid's plans are costed under, and their labels on the dimension evaluated_correlation.

    A bare name is that law with the cell's own settings. A law with a swept setting also has a label for each value.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, laws = grid, every_law(grid)
        self._names = list(dict.fromkeys([INDEPENDENT, SPATIAL, *(law.name for law in laws)]))
        swept = {str(law): law for law in laws if law.settings.keys() & grid.swept.keys()}
        self._swept = swept if len(laws) <= MOST_LAWS else {}
        self.labels = [*self._names, *self._swept]
        self.wanted = sorted(map(str, laws))  # for `costing_digest`

    def _at(self, cell: Cell) -> list[NamedLaw]:
        settings = self._grid.settings_of(cell)
        own = (
            NamedLaw(name, {key: settings.get(key, unset(key)) for key in _keys(self._grid, name)})
            for name in self._names
        )
        return [*own, *self._swept.values()]

    def in_record(self, cell: Cell) -> list[str]:
        """What the cell's record calls each of the labels."""
        return list(map(str, self._at(cell))) if self.wanted else self.labels

    def own_label(self, cell: Cell) -> str:
        if cell.correlation in KEEPS_SCENARIOS:
            return cell.correlation
        label = self.in_record(cell)[self._names.index(cell.correlation)]
        return label if label in self._swept else cell.correlation

    def to_cost(self, cell: Cell) -> dict[str, tuple[NamedLaw, bool]]:
        """By label, each law with whether it was chosen. The others count only where there are probabilities."""
        entry, chosen = self._grid.instances[cell.instance], self._grid.correlations * self._grid.replaces_scenarios
        laws = {str(law): law for law in self._at(cell) if entry.takes(law.name)}
        return {label: (law, law.name in chosen) for label, law in laws.items()}


def _keys(grid: Grid, name: str) -> list[str]:
    own = (key for key in grid.settings if key.startswith(f"correlation.{name}."))
    return sorted(own) or [f"correlation.{setting}" for setting in traits(name).settings]


def every_law(grid: Grid) -> list[NamedLaw]:
    """The grid's laws with each combination of their settings, but for independent and spatial."""
    keys = {name: _keys(grid, name) for name in grid.correlations if name not in KEEPS_SCENARIOS}
    return [
        NamedLaw(name, dict(zip(own, values, strict=True)))
        for name, own in keys.items()
        for values in product(*(grid.settings.get(key, [unset(key)]) for key in own))
    ]


def other_values(grid: Grid, cell: Cell) -> dict[str, list[Any]]:
    """For each swept number that is at its first value in this cell, and acts on it: its other values."""
    keys = grid.settings_that_matter(cell, _at_first_value(grid, cell))
    return {key: grid.settings[key][1:] for key in keys}


def _at_first_value(grid: Grid, cell: Cell) -> list[str]:
    return [key for key in grid.swept_numbers if key not in dict(cell.variant)]


def costing_digest(grid: Grid, laws: EvaluatedLaws, cell: Cell) -> str | None:
    """A digest of the user's policies, laws, other values and plans of today that the cell's costing takes in, if any.

    A record stores it. If the grid has since gained one of them, the two differ, and the plan is costed again.
    """
    return _digest(grid, laws, _at_first_value(grid, cell))


def _digest(grid: Grid, laws: EvaluatedLaws, keys: Iterable[str]) -> str | None:
    wanted = [*sorted(grid.users_policies), *laws.wanted, *((key, grid.settings[key]) for key in keys)]
    wanted += filter(None, [grid.today_digest])
    return hashlib.sha256(ascii(wanted).encode()).hexdigest()[:8] if wanted else None


def by_costing_digest(layout: Layout, places: Places) -> dict[str, Places]:
    """The places that have a digest, grouped by it."""
    keys, laws = layout.grid.swept_numbers, EvaluatedLaws(layout.grid)
    kinds = sum(((layout.position(key, places) == 0) << bit for bit, key in enumerate(keys)), np.zeros_like(places))
    digests = {
        kind: _digest(layout.grid, laws, (key for bit, key in enumerate(keys) if kind >> bit & 1))
        for kind in np.unique(kinds).tolist()
    }
    return {digest: places[kinds == kind] for kind, digest in digests.items() if digest}

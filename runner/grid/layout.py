"""A grid's cells as numbers, so that a million of them fit in a few arrays.

A cell's place is its flat index in the dataset. It changes when the grid grows, and so is never stored.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runner.config.lookup import unset
from runner.grid.grid import Block, Cell, Grid
from runner.grid.instances import InstanceEntry

Places = NDArray[np.int64]

_MAIN = ("instance", "policy", "correlation", "method")


class Layout:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.entries = list(grid.instances.values())
        main = list(grid.instances), grid.policies, grid.correlations, grid.methods
        self.axes: dict[str, list[Any]] = dict(zip(_MAIN, main, strict=True)) | grid.swept
        self.shape = tuple(map(len, self.axes.values()))
        self.size = grid.size
        self._strides = {name: math.prod(self.shape[index + 1 :]) for index, name in enumerate(self.axes)}
        self.per_instance = self._strides["instance"]
        # For each axis, what each of its labels adds to a place.
        self.offsets = {
            name: dict(zip(labels, range(0, self.size, self._strides[name]), strict=False))
            for name, labels in self.axes.items()
        }

    def place(self, cell: Cell) -> int:
        """Raises KeyError if an axis lacks one of the cell's labels."""
        return sum(self.offsets[name][label] for name, label in (*zip(_MAIN, cell, strict=False), *cell.variant))

    def position(self, axis: str, places: Any) -> Any:
        """The index along one axis, for one place or for an array of them."""
        return places // self._strides[axis] % len(self.axes[axis])

    def label(self, axis: str, place: int) -> Any:
        """A place's value on one axis. A setting with a single value has no axis, and gives that value."""
        if axis in self.axes:
            return self.axes[axis][self.position(axis, place)]
        return self.grid.first_values.get(axis, unset(axis))

    def entry(self, place: int) -> InstanceEntry:
        return self.entries[place // self.per_instance]

    def cell(self, place: int) -> Cell:
        pairs = [
            (key, values[index]) for key, values in self.grid.swept.items() if (index := self.position(key, place))
        ]
        instance, policy, correlation, method = (self.label(axis, place) for axis in _MAIN)
        return Cell(instance, policy, correlation, method, tuple(pairs))

    def at_first_value(self, axis: str, places: Places) -> Places:
        """The same places, moved to the first value of one axis."""
        return places - self.position(axis, places) * self._strides[axis]

    def has_first_recipe(self, place: int) -> bool:
        return not any(key.startswith("recipe.") and self.position(key, place) for key in self.grid.swept)

    def places(self, part: Grid | None = None) -> Places:
        """The places of all solves, or of those of a grid that this one contains, in that grid's order."""
        part = part or self.grid
        within = {
            entry.likeness: np.concatenate(
                [np.zeros(0, int), *map(self._within_instance, part.blocks(entry, self.grid))]
            )
            for entry in part.unlike_entries
        }
        each = [within[entry.likeness] for entry in part.instances.values()]
        starts = np.repeat([self.offsets["instance"][label] for label in part.instances], list(map(len, each)))
        return starts + np.concatenate(each)

    def _within_instance(self, block: Block) -> Places:
        places = np.array([sum(self.offsets[name][label] for name, label in zip(_MAIN[1:], block, strict=False))])
        for key, values in block.settings.items():
            if key in self.offsets:
                places = np.add.outer(places, [self.offsets[key][value] for value in values]).ravel()
        return places

    @cached_property
    def has_solve(self) -> NDArray[np.bool_]:
        """For each place, whether it has a solve. A file with its own scenarios has none under `spatial`, say."""
        return self.mask(self.places())

    def mask(self, places: Places) -> NDArray[np.bool_]:
        mask = np.zeros(self.size, dtype=bool)
        mask[places] = True
        return mask

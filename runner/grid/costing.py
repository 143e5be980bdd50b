"""What a plan is costed under after its solve, beside the built-in policies. A grid that grows asks for more."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from runner.grid.grid import Cell, Grid
from runner.grid.layout import Layout, Places


def other_values(grid: Grid, cell: Cell) -> dict[str, list[Any]]:
    """For each swept number that is at its first value in this cell, and acts on it: its other values."""
    keys = grid.settings_that_matter(cell, _at_first_value(grid, cell))
    return {key: grid.settings[key][1:] for key in keys}


def _at_first_value(grid: Grid, cell: Cell) -> list[str]:
    return [key for key in grid.swept_numbers if key not in dict(cell.variant)]


def costing_digest(grid: Grid, cell: Cell) -> str | None:
    """A digest of the user's policies and the other values that the cell's plan is to be costed under, if any.

    A record stores it. If the grid has since gained a policy or a value, the two differ, and the plan is costed again.
    """
    return _digest(grid, _at_first_value(grid, cell))


def _digest(grid: Grid, keys: Iterable[str]) -> str | None:
    wanted = [*sorted(grid.users_policies), *((key, grid.settings[key]) for key in keys)]
    return hashlib.sha256(ascii(wanted).encode()).hexdigest()[:8] if wanted else None


def by_costing_digest(layout: Layout, places: Places) -> dict[str, Places]:
    """The places that have a digest, grouped by it."""
    keys = layout.grid.swept_numbers
    kinds = sum(((layout.position(key, places) == 0) << bit for bit, key in enumerate(keys)), np.zeros_like(places))
    digests = {
        kind: _digest(layout.grid, (key for bit, key in enumerate(keys) if kind >> bit & 1))
        for kind in np.unique(kinds).tolist()
    }
    return {digest: places[kinds == kind] for kind, digest in digests.items() if digest}

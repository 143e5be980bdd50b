"""What each command in a folder asked for. The folder's grid also has all other combinations of their values."""

from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runner.grid.grid import Grid
from runner.grid.layout import Layout

# A grid's axes as JSON. Its instances are ranges of the folder's, which only ever gains more at the end.
Command = dict[str, Any]

_AXES = ("policies", "correlations", "methods", "settings")


def command_for(part: Grid, folder_grid: Grid) -> Command:
    ranges, start = [], 0
    for is_asked_for, labels in groupby(folder_grid.instances, part.instances.__contains__):
        stop = start + len(list(labels))
        ranges += [[start, stop]] * is_asked_for
        start = stop
    return {"instances": ranges} | {axis: getattr(part, axis) for axis in _AXES}


def grid_of(command: Command, folder_grid: Grid) -> Grid:
    entries = list(folder_grid.instances.values())
    instances = {entry.label: entry for start, stop in command["instances"] for entry in entries[start:stop]}
    return Grid(
        instances,
        users_code=folder_grid.users_code,
        matrices=folder_grid.matrices,
        **{axis: command[axis] for axis in _AXES},
    )


def asked_for(commands: list[Command], layout: Layout) -> NDArray[np.bool_]:
    """For each place, whether one of the commands asked for its cell."""
    mask = np.zeros(layout.size, dtype=bool)
    for command in commands:
        mask[layout.places(grid_of(command, layout.grid))] = True
    return mask

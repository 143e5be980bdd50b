"""Steps up a Lagrangian function, each price by the running mean and size of its own subgradients.

D. P. Kingma and J. Ba, "Adam: a method for stochastic optimization", ICLR, 2015.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import cpu_seconds, greater, lesser, step
from flpbd.model.arrays import Floats

_MEAN_WEIGHT, _SQUARE_WEIGHT, _LEAST_SQUARE = 0.07, 0.03, 1e-3
# Keeps a fading mean from the subnormal numbers, which are slow.
_TINY = 1e-20
_STEPS_PER_LOOK = 4  # at the clock
# The choices after this much progress are averaged. That nearly solves the LP whose dual is climbed.
AVERAGED_AFTER = 0.6


class Schedule(NamedTuple):
    """The length of the steps falls from `first` to `last`, as shares of the mean cost of a call."""

    steps: int
    first: float
    last: float


class Moments(NamedTuple):
    """In the shape of the prices."""

    slope: Floats  # the newest subgradient
    mean: Floats
    square: Floats


def call_units(frequency: Floats) -> Floats:
    """For the customers' prices: how often each calls, but never 0, since each needs a facility."""
    return frequency + 0.05 * (frequency.mean() or 1)


def new_moments(rows: int, columns: int) -> Moments:
    return Moments(*np.zeros((3, rows, columns)))


@step
def progress(schedule: Schedule, taken: int, started: float, deadline: float) -> float:
    """The share of the steps or of the time that is used, whichever is more. So a hurried climb still converges."""
    of_steps = taken / schedule.steps if schedule.steps else 1.0
    if deadline == np.inf or taken % _STEPS_PER_LOOK:
        return of_steps
    now = cpu_seconds()
    return 1.0 if now >= deadline else max(of_steps, (now - started) / (deadline - started))


@step
def step_length(schedule: Schedule, progress: float) -> float:
    """It falls slowly at first, while the prices have far to go."""
    return schedule.first * (schedule.last / schedule.first) ** (progress * progress)


@step
def move_prices(
    prices: Floats,
    moments: Moments,
    row: int,
    units: Floats,
    length: float,
    taken: int,
    limits: tuple[float, float],
    is_whole: bool,
) -> None:
    """Each price of the row moves by about `length`, and stays within `limits`, both times its unit."""
    (slope, mean, square), unbiased = moments, 1 / min(1.0, _SQUARE_WEIGHT * (taken + 1))
    keep_mean, keep_square = (0.0, 0.0) if taken == 0 else (1 - _MEAN_WEIGHT, 1 - _SQUARE_WEIGHT)
    for k in range(len(units)):
        mean[row, k] = keep_mean * mean[row, k] + _MEAN_WEIGHT * slope[row, k]
        square[row, k] = keep_square * square[row, k] + _SQUARE_WEIGHT * slope[row, k] ** 2
        # Single precision is enough for a direction, and its roots are several times faster.
        direction = np.float32(mean[row, k] + _TINY) / np.sqrt(np.float32(square[row, k] * unbiased + _LEAST_SQUARE))
        moved = prices[row, k] + length * units[k] * direction + 0.5 * is_whole
        moved = lesser(greater(moved, limits[0] * units[k]), limits[1] * units[k])
        prices[row, k] = np.floor(moved) if is_whole else moved

"""Subgradient ascent on a Lagrangian function. Each dual moves by the running mean and size of its own subgradients.

D. P. Kingma and J. Ba, "Adam: a method for stochastic optimization", ICLR, 2015.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import greater, lesser, step
from flpbd.engines.work import Meter, is_stopped, work_done
from flpbd.model.arrays import Floats

_MEAN_WEIGHT, _SQUARE_WEIGHT, _LEAST_SQUARE = 0.07, 0.03, 1e-3
# Keeps a fading mean from the subnormal numbers, which are slow.
_TINY = 1e-20
# The subproblems' solutions after this much progress are averaged. That nearly solves the primal LP.
AVERAGED_AFTER = 0.6
_LATEST_START = 0.9  # of an ascent that goes on after a stop, so that enough of them are left


class Schedule(NamedTuple):
    """The step size falls from `first` to `last`, as shares of the mean cost of a call."""

    steps: int
    first: float
    last: float
    budget: float = np.inf  # of work. Where that allows fewer steps, the size falls faster.
    begun: float = 0.0  # the progress that was made before a limit stopped it


class Moments(NamedTuple):
    """The running mean and size of each dual's subgradients, for Adam's rule."""

    slope: Floats  # the newest subgradient
    mean: Floats
    square: Floats


def call_units(frequency: Floats) -> Floats:
    """The scale of each customer's dual: how often it calls, but never 0, since each needs a facility."""
    return frequency + 0.05 * (frequency.mean() or 1)


def new_moments(rows: int, columns: int) -> Moments:
    return Moments(*np.zeros((3, rows, columns)))


@step
def progress(schedule: Schedule, taken: int, meter: Meter, started: float, reached: Floats) -> float:
    """The share of the steps or of the budget that is used, whichever is more. `reached[0]` is where to go on from."""
    if schedule.steps == 0 or is_stopped(meter):
        return 1.0
    done = schedule.begun + max(taken / schedule.steps, (work_done(meter) - started) / schedule.budget)
    reached[0] = min(done, _LATEST_START)
    return done


@step
def step_size(schedule: Schedule, progress: float) -> float:
    """The step size at this progress. It falls slowly at first, while the duals have far to go."""
    return schedule.first * (schedule.last / schedule.first) ** (progress * progress)


@step
def move_duals(
    duals: Floats,
    moments: Moments,
    row: int,
    units: Floats,
    size: float,
    taken: int,
    limits: tuple[float, float],
    is_whole: bool,
) -> None:
    """Each dual of the row moves by about `size`, and stays within `limits`, both times its unit."""
    (slope, mean, square), unbiased = moments, 1 / min(1.0, _SQUARE_WEIGHT * (taken + 1))
    keep_mean, keep_square = (0.0, 0.0) if taken == 0 else (1 - _MEAN_WEIGHT, 1 - _SQUARE_WEIGHT)
    for k in range(len(units)):
        mean[row, k] = keep_mean * mean[row, k] + _MEAN_WEIGHT * slope[row, k]
        square[row, k] = keep_square * square[row, k] + _SQUARE_WEIGHT * slope[row, k] ** 2
        # Single precision is enough for a direction, and its roots are several times faster.
        direction = np.float32(mean[row, k] + _TINY) / np.sqrt(np.float32(square[row, k] * unbiased + _LEAST_SQUARE))
        moved = duals[row, k] + size * units[k] * direction + 0.5 * is_whole
        moved = lesser(greater(moved, limits[0] * units[k]), limits[1] * units[k])
        duals[row, k] = np.floor(moved) if is_whole else moved

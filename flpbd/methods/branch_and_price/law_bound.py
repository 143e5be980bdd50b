"""A bound on what the undecided customers add to a column, under the whole independent law.

It is a dynamic program over the next customer, the calls so far, and the *mass* that is still to join: the sum of the
newcomers' probabilities, in whole steps. Its choices may depend on the calls so far, which can only help, so it is a
relaxation. But they cannot change the mass, and that leaves little to gain.
With one common probability, FO gains nothing.
"""

from typing import NamedTuple

import numpy as np

from flpbd.engines.jit import loop, step
from flpbd.model.arrays import Bools, Floats, Ints

# For a mass that no set has. It is finite, so that a chance of 0 cancels it.
UNREACHED = 1e300


class Line(NamedTuple):
    """One facility's customers that are not out, in the order in which they are decided."""

    is_free: Bools
    linear: Floats  # the base cost less the dual
    probability: Floats
    penalty: Floats  # in a random order, only what it is above `usual`
    usual: float
    capacity: int
    is_by_call: bool  # and so in a random order
    is_best_order: bool


class Table(NamedTuple):
    """Its arrays are [row, mass], end to end. A place in the line has a row for each number of calls before it."""

    mass: Ints  # [place]: of its customer. Masses past the last column count as that one.
    first: Ints  # [place + 1]: its first row
    width: int
    cost: Floats  # the least expected cost from that place on
    least: Floats  # in a random order, the least chance that a caller is refused
    most: Floats  # and the largest


@step
def states(line: Line, place: int) -> int:
    """How many numbers of calls before that place matter. In a fixed order, all that fill the facility are alike."""
    return 1 + (place if line.is_by_call else min(place, line.capacity))


@loop
def fill_table(line: Line, table: Table, start: int, level: float) -> None:
    """From the end of the line back to `start`. Each free customer who joins earns `level`."""
    end, width = len(line.linear), table.width
    for k in range(states(line, end)):
        row, over = (table.first[end] + k) * width, max(0, k - line.capacity)
        for mass in range(width):
            table.cost[row + mass] = UNREACHED if mass else line.usual * over
        for mass in range(width if line.is_by_call else 0):
            table.least[row + mass] = 2.0 if mass else over / max(1, k)
            table.most[row + mass] = -1.0 if mass else over / max(1, k)
    for place in range(end - 1, start - 1, -1):
        p, penalty, is_free = line.probability[place], line.penalty[place], line.is_free[place]
        linear, shift = line.linear[place] - level * is_free, table.mass[place]
        for k in range(states(line, place)):
            row, quiet = (table.first[place] + k) * width, (table.first[place + 1] + k) * width
            called = quiet + width * (k + 1 < states(line, place + 1))
            rows = np.uint64(row), np.uint64(quiet), np.uint64(called), np.uint64(width), np.uint64(shift)
            if line.is_by_call:
                _merge(table.cost, rows, is_free, p, linear, p * penalty, table.least if penalty > 0 else table.most)
                _merge_chances(table, rows, is_free, p)
            else:
                _merge(table.cost, rows, is_free, p, linear + p * penalty * (k == line.capacity), 0.0, table.cost)


Rows = tuple[np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]


@step
def _merge(cost: Floats, rows: Rows, is_free: bool, p: float, linear: float, extra: float, chance: Floats) -> None:
    """The cheaper of leaving the customer out and taking it. One who is in has no mass."""
    row, quiet, called, width, shift = rows
    target, stays, calls, refused = cost[row : row + width], cost[quiet:], cost[called:], chance[called:]
    for mass in range(shift):
        target[mass] = stays[mass]
    shifted, passed, barred = target[shift:], stays[shift:], 0.0 if is_free else UNREACHED
    for mass in range(width - shift):
        taken = linear + (1 - p) * stays[mass] + p * calls[mass] + extra * refused[mass]
        shifted[mass] = taken if taken < passed[mass] + barred else passed[mass] + barred
    for mass in range(width - shift, width):
        target[-1] = min(target[-1], linear + (1 - p) * stays[mass] + p * calls[mass] + extra * refused[mass])


@step
def _merge_chances(table: Table, rows: Rows, is_free: bool, p: float) -> None:
    (row, quiet, called, width, shift), barred = rows, 0.0 if is_free else 4.0
    for sign, chance in ((1.0, table.least), (-1.0, table.most)):
        target, stays, calls = chance[row : row + width], chance[quiet:], chance[called:]
        for mass in range(shift):
            target[mass] = stays[mass]
        shifted, passed = target[shift:], stays[shift:]
        for mass in range(width - shift):
            taken, left = sign * ((1 - p) * stays[mass] + p * calls[mass]), sign * passed[mass] + barred
            shifted[mass] = sign * (taken if taken < left else left)
        for mass in range(width - shift, width):
            target[-1] = sign * min(sign * target[-1], sign * ((1 - p) * stays[mass] + p * calls[mass]))


@loop
def least_to_come(
    line: Line, table: Table, place: int, so_far: Floats, masses: tuple[int, int], budget: float, sums: Floats
) -> tuple[float, int, int]:
    """The bound at a place, over a range of masses, and the part of that range whose bounds are below `budget`.

    so_far[0, k] is the chance of k calls before the place. By call, so_far[1, k] is that times their penalties.
    """
    (lightest, heaviest), count = masses, np.uint64(max(0, masses[1] - masses[0] + 1))
    for mass in range(count):
        sums[mass] = 0.0
    for k in range(states(line, place)):
        row, chance, paid = (table.first[place] + k) * table.width + lightest, so_far[0, k], so_far[1, k]
        if chance == 0:
            continue
        cost = table.cost[row:]
        refused = cost if paid == 0 else table.least[row:] if paid > 0 else table.most[row:]
        for mass in range(count):
            sums[mass] += chance * cost[mass] + paid * refused[mass]
    least, first, last = np.inf, heaviest + 1, lightest - 1
    for offset in range(heaviest - lightest + 1):
        least = min(least, sums[offset])
        if sums[offset] < budget:
            first, last = min(first, lightest + offset), lightest + offset
    return least, first, last

"""A bound on what the undecided customers add to a column, under a whole law.

It is a dynamic program over the next customer, the calls so far, and the *mass* that is still to join: the sum of the
newcomers' probabilities, in whole steps. Its choices may depend on the calls so far, which can only help, so it is a
relaxation. But they cannot change the mass, and that leaves little to gain.
With one common probability, FO gains nothing.

Each regime has a program of its own, and all must keep the same mass.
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
    weight: Floats  # [regime]
    probability: Floats  # [place, regime]
    split: Floats  # [place, regime]: any numbers whose weighted sum is `linear`
    penalty: Floats  # in a random order, only what it is above `usual`
    usual: float
    capacity: int
    is_by_call: bool  # and so in a random order
    is_best_order: bool
    most_calls: int  # that a table tells apart. It is at least the capacity, and in a fixed order just that.


class BoundTable(NamedTuple):
    """The dynamic program's bounds, as flat [row, regime, mass]. A place has a row per number of calls before it."""

    mass: Ints  # [place]: of its customer. Masses past the last column count as that one.
    first: Ints  # [place + 1]: its first row
    width: int
    cost: Floats  # the least expected cost from that place on
    least: Floats  # in a random order, the least chance that a caller is refused
    most: Floats  # and the largest


class Calls(NamedTuple):
    """The distribution of the number of calls from the members before some place of the line."""

    # [0]: the weighted chance of each number of calls and regime. By call, [1] is that times the callers' penalties.
    sums: Floats
    most: int  # calls. In a fixed order, all that fill the facility are alike.


@step
def states(line: Line, place: int) -> int:
    """How many numbers of calls before that place a table has."""
    return 1 + min(place, line.most_calls)


@loop
def fill_table(line: Line, table: BoundTable, start: int, level: float) -> None:
    """Fill the bounds from the end of the line back to `start`. Each free customer who joins earns `level`."""
    end, width, regimes, reward = len(line.linear), table.width, len(line.weight), level / line.weight.sum()
    for state in range(states(line, end) * regimes):
        row, k = (table.first[end] * regimes + state) * width, state // regimes
        over = max(0, k - line.capacity)
        for mass in range(width):
            table.cost[row + mass] = UNREACHED if mass else line.usual * over
        for mass in range(width if line.is_by_call else 0):
            table.least[row + mass] = 2.0 if mass else over / max(1, k)
            table.most[row + mass] = -1.0 if mass else 1.0 if k == line.most_calls < end else over / max(1, k)
    for place in range(end - 1, start - 1, -1):
        penalty, is_free, shift = line.penalty[place], line.is_free[place], table.mass[place]
        for k in range(states(line, place)):
            is_last = k == line.most_calls
            certain = line.usual if line.is_by_call else penalty  # what one more call then adds
            for r in range(regimes):
                p = line.probability[place, r]
                linear = line.split[place, r] - reward * is_free + p * certain * is_last
                row = ((table.first[place] + k) * regimes + r) * width
                quiet = ((table.first[place + 1] + k) * regimes + r) * width
                called = quiet if is_last else quiet + regimes * width
                rows = np.uint64(row), np.uint64(quiet), np.uint64(called), np.uint64(width), np.uint64(shift)
                if line.is_by_call:
                    refused = table.least if penalty > 0 else table.most
                    _merge(table.cost, rows, is_free, p, linear, p * penalty, refused)
                    _merge_chances(table, rows, is_free, p)
                else:
                    _merge(table.cost, rows, is_free, p, linear, 0.0, table.cost)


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
def _merge_chances(table: BoundTable, rows: Rows, is_free: bool, p: float) -> None:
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
    line: Line, table: BoundTable, place: int, so_far: Calls, masses: tuple[int, int], budget: float, sums: Floats
) -> tuple[float, int, int]:
    """The bound at a place, over a range of masses, and the part of that range whose bounds are below `budget`."""
    (lightest, heaviest), count, regimes = masses, np.uint64(max(0, masses[1] - masses[0] + 1)), len(line.weight)
    for mass in range(count):
        sums[mass] = 0.0
    beyond = 0.0
    for k in range(so_far.most + 1):
        for r in range(regimes):
            chance, paid = so_far.sums[0, k * regimes + r], so_far.sums[1, k * regimes + r]
            if chance == 0:
                continue
            row = ((table.first[place] + min(k, line.most_calls)) * regimes + r) * table.width + lightest
            cost, beyond = table.cost[row:], beyond + chance * line.usual * max(0, k - line.most_calls)
            refused = cost if paid == 0 else table.least[row:] if paid > 0 else table.most[row:]
            for mass in range(count):
                sums[mass] += chance * cost[mass] + paid * refused[mass]
    least, first, last = np.inf, heaviest + 1, lightest - 1
    for offset in range(heaviest - lightest + 1):
        least = min(least, sums[offset] + beyond)
        if sums[offset] + beyond < budget:
            first, last = min(first, lightest + offset), lightest + offset
    return least, first, last

"""One dual for the capacity of each queue of a pricing node, by subgradient steps from its parent's.

A queue that charges each caller min(dual, penalty), and refunds the dual of its whole capacity, never charges more
than its overflow costs. That holds for any duals, so the steps can be taken in single precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.bounds.columns.pricing.subproblem import Stack
from flpbd.engines.jit import any_order, greater, lesser, loop, step
from flpbd.model.arrays import Floats, Ints
from flpbd.recourse.queues import FREE, IN, OUT

Singles = NDArray[np.float32]
_LANES = 32  # rows are padded to a multiple of what the processor takes at once
_MEAN_WEIGHT, _SQUARE_WEIGHT, _LAST_STEP = np.float32(0.25), np.float32(0.1), 0.1
_DUAL, _BEST, _SLOPE, _MEAN, _SQUARE, _UNIT, _CAPACITY = range(7)


class DenseNode(NamedTuple):
    """A pricing node as a dense table, with a row per customer who is not ruled out, and a column per queue."""

    penalty: Singles  # [row × queue], and 0 where it does not call
    by_queue: Singles  # [what, queue]
    customer: Ints  # [row]
    row: Ints  # [customer]
    share: Floats  # [customer]: how often the last steps took it


def new_table(n: int, scenarios: int) -> DenseNode:
    width = scenarios + _LANES
    customer, row = np.empty((2, n), dtype=np.int64)
    return DenseNode(np.empty(n * width, np.float32), np.empty((7, width), np.float32), customer, row, np.empty(n))


@loop
def improve_duals(
    stack: Stack, depth: int, table: DenseNode, need: int, target: float, steps: int, length: float
) -> float:
    """Subgradient steps, until the free customers add `target` to the bound. At least `need` of them must join.

    Returns the share of the steps after which the best duals came, or −1 if it ended early.
    """
    count, state, linear = stack.n_queues[depth], stack.state[depth], stack.linear[depth]
    width = -(-count // _LANES) * _LANES
    rows, gain = _write_out(stack, depth, table, width)
    dual, best, slope = table.by_queue[_DUAL, :width], table.by_queue[_BEST, :width], table.by_queue[_SLOPE, :width]
    capacity = table.by_queue[_CAPACITY, :width]
    highest, level, shrinking = -np.inf, 0.0, _LAST_STEP ** (1 / max(1, steps))
    best_at = -1.0
    for taken in range(steps):
        value, short, weight = level * need - _refund(dual, capacity, slope), need, max(1 / (taken + 1), 3 / steps)
        for row in range(rows):
            j, penalty = table.customer[row], table.penalty[row * width : (row + 1) * width]
            cost = _charges(penalty, dual) + (0.0 if state[j] == IN else linear[j] - level)
            is_taken = state[j] == IN or cost < 0
            table.share[j] += min(1.0, weight) * (is_taken - table.share[j])
            if is_taken:
                value, short = value + cost, short - (state[j] == FREE)
                for queue in range(width):
                    slope[queue] += np.float32(penalty[queue] > dual[queue])
        if value > highest:
            highest, best_at = value, taken / steps
            for queue in range(width):
                best[queue] = dual[queue]
        if value >= target:
            best_at = -1.0
            break
        _move(table.by_queue, width, np.float32(length * gain), taken)
        level = max(0.0, level + 0.3 * length * gain * min(1, max(-1, short))) if need > 0 else 0.0
        length *= shrinking
    for queue in range(count if highest > -np.inf else 0):
        stack.dual[depth, queue] = best[queue]
    return best_at


@step
def _write_out(stack: Stack, depth: int, table: DenseNode, width: int) -> tuple[int, float]:
    """Returns the number of rows, and the mean absolute reduced cost per call, which scales the step."""
    state, first, count = stack.state[depth], stack.first[depth], stack.n_queues[depth]
    rows, gains, calls = 0, 0.0, 1e-300
    for j in range(len(state)):
        if state[j] != OUT:
            table.customer[rows], table.row[j], table.share[j] = j, rows, 0.0
            rows += 1
            gains += abs(stack.linear[depth, j]) if state[j] == FREE else 0.0
    for cell in range(rows * width):
        table.penalty[cell] = 0.0
    for queue in range(width):
        for what in range(len(table.by_queue)):
            table.by_queue[what, queue] = 0.0
    for queue in range(count):
        weight = stack.weight[depth, queue]
        calls += weight * (first[queue + 1] - first[queue])
        table.by_queue[_DUAL, queue], table.by_queue[_UNIT, queue] = stack.dual[depth, queue], weight
        table.by_queue[_CAPACITY, queue] = stack.capacity[depth, queue]
        for entry in range(first[queue], first[queue + 1]):
            table.penalty[table.row[stack.caller[entry]] * width + queue] = stack.penalty[entry]
    return rows, min(gains / calls, 1e30)


@any_order
def _refund(dual: Singles, capacity: Singles, slope: Singles) -> float:
    total = np.float32(0)
    for queue in range(len(dual)):
        total += dual[queue] * capacity[queue]
        slope[queue] = -capacity[queue]
    return float(total)


@any_order
def _charges(penalty: Singles, dual: Singles) -> float:
    total = np.float32(0)
    for queue in range(len(dual)):
        total += penalty[queue] if penalty[queue] < dual[queue] else dual[queue]
    return float(total)


@step
def _move(by_queue: Singles, width: int, length: np.float32, taken: int) -> None:
    """One step of the duals, as in `subgradient.move_duals`, but with running means that forget sooner."""
    dual, slope, mean, square = by_queue[_DUAL], by_queue[_SLOPE], by_queue[_MEAN], by_queue[_SQUARE]
    unit, weight = by_queue[_UNIT], max(_SQUARE_WEIGHT, np.float32(1 / (taken + 1)))
    for queue in range(width):
        mean[queue] += _MEAN_WEIGHT * (slope[queue] + np.float32(1e-9) - mean[queue])
        square[queue] += weight * (slope[queue] * slope[queue] + np.float32(0.5) - square[queue])
        moved = dual[queue] + length * unit[queue] * mean[queue] / np.sqrt(square[queue])
        dual[queue] = moved if moved > 0 else np.float32(0)


@loop
def charge_duals(stack: Stack, depth: int, residual: Floats) -> float:
    """Set the residual costs for the node's duals. Returns the queues' part of their bound."""
    state, first, caller = stack.state[depth], stack.first[depth], stack.caller
    value = 0.0
    for j in range(len(residual)):
        residual[j] = stack.linear[depth, j]
    for queue in range(stack.n_queues[depth]):
        dearest = 0.0
        for entry in range(first[queue], first[queue + 1]):
            dearest = greater(dearest, stack.penalty[entry])
        dual = stack.dual[depth, queue] = min(stack.dual[depth, queue], dearest)
        value -= dual * stack.capacity[depth, queue]
        for entry in range(first[queue], first[queue + 1]):
            j = caller[entry]
            charge = lesser(dual, stack.penalty[entry])
            residual[j] += charge
            value += charge if state[j] == IN else 0.0
    return value

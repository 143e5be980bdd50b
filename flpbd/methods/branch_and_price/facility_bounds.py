"""Bounds on the facilities' values at given duals, which rise for as long as they are given time.

Ruling out the columns far below a value is exponentially easier than ruling out all below it. So a hard search runs
again and again with a rising threshold, and the facility that promises most per node goes first.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flpbd.methods.branch_and_price.choices import Column
from flpbd.model.arrays import Floats

# The nodes of one search against those of the one before: as aimed at, and at most.
_GROWTH, _MOST_GROWTH = 4.0, 40
_FEW_NODES = 30

Search = Callable[[int, float, int], Column]  # takes a facility, a threshold and a node limit


@dataclass
class _Climb:
    goal: float  # the threshold, or a cheaper column's value
    rise: float
    nodes: int = _FEW_NODES


def raise_bounds(
    search: Search, goals: dict[int, float], proven: Floats, node_limits: tuple[int, int]
) -> Iterator[float]:
    """Raise proven[facility] to its goal, or to its least value if that is lower. They must start as true bounds.

    The first two searches of each aim at the goal, with the two `node_limits`. After each of those
    rounds, and after each later search, it yields what the bounds are still short of their goals.
    """
    climbs = {i: _Climb(goal, 0.0) for i, goal in goals.items()}
    for turn, limit in enumerate(node_limits):
        for i, climb in list(climbs.items()):
            found = search(i, climb.goal, limit)
            proven[i] = found.value if found.is_proven else max(proven[i], found.bound)
            climbs[i] = _Climb(found.value, (found.value - proven[i]) / 2, max(_FEW_NODES, found.nodes // 4))
            if found.value <= proven[i]:
                del climbs[i]
        if climbs and turn == 0:
            yield sum(climb.goal - proven[i] for i, climb in climbs.items())
    while climbs:
        yield sum(climb.goal - proven[i] for i, climb in climbs.items())
        i, climb = max(climbs.items(), key=lambda item: item[1].rise / item[1].nodes)
        is_last = proven[i] + 1.3 * climb.rise >= climb.goal or proven[i] + climb.rise == proven[i]
        threshold = climb.goal if is_last else proven[i] + climb.rise
        found = search(i, threshold, _MOST_GROWTH * climb.nodes)
        climb.goal = found.value if found.value < threshold else climb.goal
        if found.is_proven:
            proven[i], growth = found.value, max(1.2, found.nodes / climb.nodes)
            climb.rise *= min(1.5, max(0.5, math.log(_GROWTH) / math.log(growth)))
            climb.nodes = max(_FEW_NODES, found.nodes)
        else:
            climb.rise, climb.nodes = climb.rise / 2, 4 * climb.nodes
        short = climb.goal - proven[i]
        climb.rise = min(climb.rise, short)
        if short <= 0:
            del climbs[i]

"""A solve's best plan and bound over time."""

import math
import struct
from array import array
from collections.abc import Iterable
from typing import NamedTuple

MOST_POINTS = 32
_POINT = struct.Struct("3d")


class Point(NamedTuple):
    time: float  # CPU seconds
    objective: float
    bound: float | None


class Trace(bytes):
    """Packed as the dataset's arrays want it. A point's values hold until the next one."""

    __slots__ = ()

    @classmethod
    def of(cls, points: Iterable[Iterable[float | None]]) -> "Trace":
        return cls(array("d", [math.nan if value is None else value for point in points for value in point]))

    @property
    def points(self) -> list[Point]:
        return [
            Point(time, cost, None if math.isnan(bound) else bound) for time, cost, bound in _POINT.iter_unpack(self)
        ]

    def then(self, point: Point) -> "Trace":
        """With a later point. A bound that has been taken back since is lowered, so that every point is true."""
        points = [
            Point(min(time, point.time), cost, point.bound if (bound or 0) > (point.bound or 0) else bound)
            for time, cost, bound in self.points
        ]
        points.append(point)
        if len(points) > 2 and points[-2][1:] == points[-3][1:]:
            del points[-2]
        if len(points) > MOST_POINTS:
            del points[min(range(1, len(points) - 1), key=lambda index: _loss(*points[index - 1 : index + 2]))]
        return Trace.of(points)


def _loss(before: Point, point: Point, after: Point) -> float:
    """The area that the curves would gain without the point. Early seconds count for more."""
    change = abs(before.objective - point.objective) + (point.bound or 0) - (before.bound or 0)
    return change * (after.time - point.time) / math.sqrt(after.time or 1)

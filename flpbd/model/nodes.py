"""Nodes and the distances between them, as TSPLIB defines these (G. Reinelt, ORSA Journal on Computing 3(4), 1991)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flpbd.model.arrays import Floats

DEGREES = "degrees"  # the site_unit of longitudes and latitudes
EXPLICIT = "EXPLICIT"
UNROUNDED = "EXACT_2D"  # not in TSPLIB itself, but in K. Helsgaun's collections for LKH

# TSPLIB's own constants. Its published lengths depend on this short π.
_PI = 3.141592
_EARTH_RADIUS = 6378.388


def rounded(values: Floats) -> Floats:
    """Halves go up."""
    return np.floor(values + 0.5)


def _degrees(points: Floats) -> Floats:
    """From DDD.MM, in which the decimals are minutes."""
    whole = np.trunc(points)
    return whole + 5 * (points - whole) / 3


def _geographical(a: Floats, b: Floats) -> Floats:
    a, b = _PI * _degrees(a) / 180, _PI * _degrees(b) / 180
    longitudes = np.cos(a[..., 1] - b[..., 1])
    cosine = (1 + longitudes) * np.cos(a[..., 0] - b[..., 0]) - (1 - longitudes) * np.cos(a[..., 0] + b[..., 0])
    return np.floor(_EARTH_RADIUS * np.arccos((cosine / 2).clip(-1, 1)) + 1)


def _norm(order: float) -> Callable[[Floats, Floats], Floats]:
    return lambda a, b: rounded(np.linalg.norm(a - b, order, axis=-1))


METRICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    **{
        f"{name}_{dimensions}D": _norm(order)
        for name, order in (("EUC", 2), ("MAN", 1), ("MAX", np.inf))
        for dimensions in (2, 3)
    },
    UNROUNDED: lambda a, b: np.linalg.norm(a - b, axis=-1),
    "CEIL_2D": lambda a, b: np.ceil(np.linalg.norm(a - b, axis=-1)),
    "ATT": lambda a, b: np.ceil(np.sqrt(((a - b) ** 2).sum(axis=-1) / 10)),
    "GEO": _geographical,
}


@dataclass(frozen=True, eq=False)
class Nodes:
    """`values` has a row per node: its coordinates or, if `metric` is EXPLICIT, its distance to every node."""

    metric: str
    values: Floats
    display: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def distances(self, sources: NDArray[np.int_], targets: NDArray[np.int_]) -> Floats:
        if self.metric == EXPLICIT:
            return self.values[np.ix_(sources, targets)]
        return METRICS[self.metric](self.values[sources, None], self.values[None, targets])

    @property
    def site_unit(self) -> str | None:
        return DEGREES if self.metric == "GEO" and self.display is None else None

    def map_points(self) -> Floats | None:
        """An x and a y per node, if there are any."""
        if self.display is not None or self.metric == EXPLICIT:
            return self.display
        return _degrees(self.values[:, ::-1]) if self.metric == "GEO" else self.values[:, :2]

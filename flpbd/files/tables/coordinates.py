"""Where the sites are, and how far apart."""

from typing import NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.files.tables.reading import UNUSED, advice
from flpbd.files.tables.table import Table
from flpbd.model.arrays import Floats
from flpbd.notices import notice, some_names

_EARTH_RADIUS_KM = 6371.0088
_FARTHEST = 1e12
# A site is astray if it is this many times as far from the middle as sites usually are.
_ASTRAY = 30


class Points(NamedTuple):
    values: Floats  # a row per site: x and y, or longitude and latitude
    on_globe: bool
    measure: str  # the unit of their distances, if it is known


def points_in(table: Table) -> Points | None:
    for on_globe, axes in ((False, {"x": _FARTHEST, "y": _FARTHEST}), (True, {"longitude": 360, "latitude": 90})):
        if len(present := [axis for axis in axes if axis in table]) == 1:
            fix = advice("If it is no coordinate", table.name, "columns", table.heading(present[0]), UNUSED)
            raise InputError(f"There is a column {present[0]} without its partner. Give {' and '.join(axes)}. {fix}")
        if present and not on_globe and ("latitude" in table or "longitude" in table):
            raise InputError("The reading has both x and y, and latitude and longitude. Make one pair unused.")
        if present:
            values = np.array([table.numbers(axis, -most, most) for axis, most in axes.items()]).T
            return Points(values, on_globe, "km" if on_globe else one_measure(*(table.unit(x).measure for x in axes)))
    return None


def one_measure(*measures: str) -> str:
    if len(known := sorted(set(measures) - {""})) > 1:
        raise InputError(f"The coordinates are in {' and in '.join(known)}. Give them all in one unit.")
    return "".join(known)


def distances(facilities: Floats, customers: Floats, on_globe: bool) -> Floats:
    """Straight lines, or great circles in kilometres."""
    if not on_globe:
        return np.linalg.norm(facilities[:, None] - customers, axis=2)
    a, b = np.radians(facilities)[:, None], np.radians(customers)
    half = np.sin((a - b) / 2) ** 2
    haversine = half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0]
    # To the millimetre, because the last digits of a sine differ between processors.
    return (2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round(6)


def name_strays(facilities: Points, customers: Points, ids: list[str]) -> None:
    """Give a notice of sites that lie far from the rest, as after swapped columns, a lost sign or a 0, 0."""
    on_globe, causes = facilities.on_globe, "Check for swapped columns, a lost minus sign, or 0 for an unknown place."

    def from_middle(points: Floats, of: Floats) -> Floats:
        return distances(np.quantile(of, 0.5, axis=0, method="lower")[None], points, on_globe)[0]

    tables = facilities.values, customers.values
    spread = max(from_middle(points, points).max() for points in tables)
    if 0 < spread < (gap := from_middle(*tables).min()) / (_ASTRAY / 3):
        unit, axes = f" {facilities.measure}".rstrip(), ("Latitude", "longitude") if on_globe else ("x", "y")
        return notice(
            f"The facilities and the customers lie far apart: about {gap:,.0f}{unit}, while each table's sites are "
            f"within {spread:,.3g}{unit} of its middle. {' and '.join(axes)} may be swapped in one. {causes}"
        )
    lengths = from_middle(everyone := np.vstack(tables), everyone)
    strays = np.flatnonzero(lengths > _ASTRAY * np.quantile(lengths, 0.75, method="lower"))
    if len(strays) and np.median(lengths) > 0 and len(lengths) > 3:
        notice(f"These sites lie far from all the others: {some_names([ids[site] for site in strays])}. {causes}")

"""Where everything goes on a map: the sites true to shape, each facility's name clear of the others, and a scale.

Lengths are in points, from the lower left corner. A figure and the report's page draw the same layout.
"""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flpbd.files.tables.coordinates import distances
from flpbd.model.arrays import Floats
from flpbd.model.nodes import DEGREES

FONT_SIZE, MARK_SIZE = 8.5, 7.0
MOST_NAMES = 400  # with more facilities than this, a map names none

_WIDTH, _MARGIN, _SCALE_ROOM = 330, 14, 20
_LONGEST_NAME = 28
_NAMES_SHARE = 0.16  # of a map's area. It grows until its names cover no more.
# The places that a name may take: in these directions from its mark, best first, at each of some distances.
_ANGLES = np.radians([30, 150, 330, 210, 0, 180, 90, 270, 60, 120, 300, 240])
_REACHES = MARK_SIZE * 0.8 * 1.45 ** np.arange(11)


@dataclass(frozen=True)
class MapLayout:
    width: float
    height: float
    facilities: Floats  # [facility, x and y]
    customers: Floats
    names: list[str]  # as they are shown
    name_boxes: Floats  # [facility, left, bottom, right and top]
    scale_length: float
    scale_text: str


def laid_out(facilities: Floats, customers: Floats, names: Sequence[str], unit: str | None) -> MapLayout:
    points = np.vstack([facilities, customers])
    points, unit = (_projected(points), "km") if unit == DEGREES else (points, unit or "units")
    shown = list(map(shortened, names)) if len(names) <= MOST_NAMES else []
    sizes = np.array([(_text_width(name), 1.25 * FONT_SIZE) for name in shown]).reshape(-1, 2)
    width = max(_WIDTH, math.sqrt(sizes.prod(axis=1).sum() / _NAMES_SHARE))
    extent = np.ptp(points, axis=0)
    per_unit = (width - 2 * _MARGIN) / (extent.max() or 1)
    height = max(0.6 * width, per_unit * extent[1] + 2 * _MARGIN) + _SCALE_ROOM
    points = per_unit * (points - points.min(axis=0) - extent / 2) + [width / 2, (height + _SCALE_ROOM) / 2]
    marks, length = points[: len(facilities)], _round_below(width / 4 / per_unit)
    boxes = _name_boxes(marks, sizes, np.array([0, _SCALE_ROOM, width, height]))
    text = f"{length:,.10g} {unit}"
    return MapLayout(width, height, marks, points[len(facilities) :], shown, boxes, length * per_unit, text)


def shortened(name: str) -> str:
    """On one line. The cut is in the middle, since long names often differ only at their ends."""
    name = " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 11]}…{name[-10:]}"


def _projected(degrees: Floats) -> Floats:
    """In km, by the azimuthal equidistant projection about the sites' middle. North is up there."""
    longitude, latitude = np.radians(degrees).T
    x, y = (np.cos(latitude) * np.cos(longitude)).mean(), (np.cos(latitude) * np.sin(longitude)).mean()
    east, north = math.atan2(y, x), math.atan2(np.sin(latitude).mean(), math.hypot(x, y))
    bearing = np.arctan2(
        np.cos(latitude) * np.sin(longitude - east),
        math.cos(north) * np.sin(latitude) - math.sin(north) * np.cos(latitude) * np.cos(longitude - east),
    )
    reach = distances(np.degrees([[east, north]]), degrees, on_globe=True)[0]
    return np.column_stack([reach * np.sin(bearing), reach * np.cos(bearing)])


def _round_below(length: float) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return power * max(step for step in (0.5, 1, 2, 5) if step * power <= length)


def _text_width(text: str) -> float:
    """A little over that in any usual sans-serif font."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…" for letter in text)
    return FONT_SIZE * (0.2 + 0.6 * len(text) + 0.45 * wide + 0.12 * sum(map(str.isupper, text)))


def _name_boxes(marks: Floats, sizes: Floats, frame: Floats) -> Floats:
    """In turn, each name takes the nearest place in which it covers no mark and no other name, or else the least."""
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_REACHES), 1))
    steps, sides = directions * _REACHES.repeat(len(_ANGLES))[:, None], np.sign(directions.round(9))
    taken = np.hstack([marks - 0.6 * MARK_SIZE, marks + 0.6 * MARK_SIZE])
    for mark, size in zip(marks, sizes, strict=False):
        corners = (mark + steps + (sides - 1) * size / 2).clip(frame[:2], frame[2:] - size)
        boxes = np.hstack([corners, corners + size])[:, None]
        shared = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
        taken = np.vstack([taken, boxes[shared.clip(0).prod(axis=2).sum(axis=1).argmin()]])
    return taken[len(marks) :]


def territory_colours(marks: Floats, opened: Sequence[int], count: int) -> dict[int, int]:
    """One of `count` colours for each open facility: the one whose nearest other user is farthest away."""
    colours, nearest = {}, np.full((count, len(marks)), np.inf)
    for i in opened:
        colours[i] = colour = int(nearest[:, i].argmax())
        nearest[colour] = np.minimum(nearest[colour], np.linalg.norm(marks - marks[i], axis=1))
    return colours

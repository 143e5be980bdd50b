"""Cutting the dataset into tiles that are built, written and read one at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from runner.grid.layout import Places

# Large enough for a million cells to need a few thousand files, and small enough to be built in a second.
_MOST_CELLS = 2**14
_MOST_SITES = 2**23


class Tile(NamedTuple):
    at: tuple[int, ...]  # its position among the chunks
    region: tuple[slice, ...]
    places: range  # in C order, where a tile has no holes


class Tiling:
    """The tiles of an array whose first dimension is the instance. Wide instances make them smaller."""

    def __init__(self, shape: tuple[int, ...], sites: Sequence[int]) -> None:
        """`sites` says how many facilities and customers each instance has."""
        self._shape, per_instance = shape, math.prod(shape[1:])
        largest = np.cumsum(np.sort(sites)[::-1])
        cells = _MOST_CELLS
        while cells > 1:
            instances = max(1, min(len(largest), cells // per_instance))
            if largest[instances - 1] * min(cells, per_instance) <= _MOST_SITES:
                break
            cells //= 2
        chunks = []
        for size in reversed(shape):
            chunks.append(max(1, min(size, cells)))
            cells //= size
        self.chunks = tuple(reversed(chunks))
        self._counts = tuple(-(-size // chunk) for size, chunk in zip(shape, self.chunks, strict=True))

    def tiles(self, places: Places | None = None) -> Iterator[Tile]:
        """All of them, or those that hold one of the places."""
        numbers: Sequence[int] = range(math.prod(self._counts))
        if places is not None:
            positions = np.unravel_index(places, self._shape)
            chunks = [position // chunk for position, chunk in zip(positions, self.chunks, strict=True)]
            numbers = np.unique(np.ravel_multi_index(chunks, self._counts)).tolist()
        for number in numbers:
            index = tuple(map(int, np.unravel_index(number, self._counts)))
            region = tuple(
                slice(at * chunk, min(size, (at + 1) * chunk))
                for at, chunk, size in zip(index, self.chunks, self._shape, strict=True)
            )
            start = int(np.ravel_multi_index([part.start for part in region], self._shape))
            yield Tile(index, region, range(start, start + math.prod(part.stop - part.start for part in region)))

"""The files of a Zarr group, one by one: zarr-specs.readthedocs.io/en/latest/v2/v2.0.html, with xarray's attributes.

Going through xarray and zarr would cost `status` a second of imports, and the driver the means to tell whether a chunk
has changed before it writes it. Format 2, because format 3 specifies neither consolidated metadata nor text.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np

from runner.store.atomic import patiently

METADATA = ".zmetadata"

_TEXT, _COMPRESSOR = numcodecs.VLenUTF8(), numcodecs.Blosc("lz4")
numcodecs.blosc.use_threads = False  # with them, equal chunks need not give equal bytes


@dataclass(frozen=True)
class Array:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, str]


def unknown(dtype: np.dtype[Any]) -> Any:
    return {"O": "", "f": math.nan}.get(dtype.kind, 0)


def metadata_files(arrays: dict[str, Array], attrs: dict[str, Any]) -> dict[str, bytes]:
    documents: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs}
    for name, array in arrays.items():
        documents[f"{name}/.zattrs"] = array.attrs | {"_ARRAY_DIMENSIONS": array.dims}
        documents[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": array.shape,
            "chunks": array.chunks,
            "dtype": array.dtype.str,
            "fill_value": "NaN" if array.dtype.kind == "f" else None,
            "order": "C",
            "filters": [_TEXT.get_config()] if array.dtype.kind == "O" else None,
            "compressor": _COMPRESSOR.get_config(),
        }
    documents[METADATA] = {"zarr_consolidated_format": 1, "metadata": dict(documents)}
    return {name: json.dumps(document).encode() for name, document in documents.items()}


def chunk_file(name: str, array: Array, index: tuple[int, ...], values: Any) -> tuple[str, bytes]:
    """The name and the bytes of one chunk. `values` fill it from the start in C order, and the rest is unknown."""
    whole = values.reshape(-1)
    if missing := math.prod(array.chunks) - whole.size:
        whole = np.concatenate([whole, np.full(missing, unknown(array.dtype), array.dtype)])
    return f"{name}/{'.'.join(map(str, index))}", _COMPRESSOR.encode(_utf8(whole) if array.dtype.kind == "O" else whole)


def _utf8(texts: Any) -> Any:
    try:
        return _TEXT.encode(texts)
    except UnicodeError:  # a file's name need not be text
        return _TEXT.encode(np.array([text.encode(errors="replace").decode() for text in texts], dtype=object))


class DamagedError(Exception):
    """A file of the group is missing, or cannot be decoded."""


class Group:
    """Reads the arrays of a Zarr group, in whole or in part."""

    def __init__(self, root: Path) -> None:
        self._root = root
        try:
            self._documents = json.loads(patiently((root / METADATA).read_bytes))["metadata"]
            self.attrs: dict[str, Any] = self._documents[".zattrs"]
            self.shape = tuple(self._documents["status/.zarray"]["shape"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedError(METADATA) from error

    def __contains__(self, name: str) -> bool:
        return f"{name}/.zarray" in self._documents

    def read(self, name: str, *region: slice) -> Any:
        """An array's values. `region` has a slice for each of the first dimensions, and the others are read whole."""
        try:
            described = self._documents[f"{name}/.zarray"]
            shape, chunks = described["shape"], described["chunks"]
            spans = [
                range(size)[part] for size, part in zip(shape, [*region, *[slice(None)] * len(shape)], strict=False)
            ]
            values = np.empty(list(map(len, spans)), described["dtype"])
            for parts in product(*map(_overlaps, spans, chunks)):
                index, within, target = zip(*parts, strict=True)
                values[target] = self._chunk(name, described, index)[within]
        except (OSError, ValueError, KeyError, TypeError, RuntimeError, SystemError, MemoryError) as error:
            raise DamagedError(name) from error
        return values

    def _chunk(self, name: str, described: dict[str, Any], index: tuple[int, ...]) -> Any:
        content = patiently((self._root / name / ".".join(map(str, index))).read_bytes)
        if int.from_bytes(content[12:16], "little") != len(content):  # Blosc trusts its header, and would read on
            raise ValueError("cut short")
        content = _COMPRESSOR.decode(content)
        values = _TEXT.decode(content) if described["filters"] else np.frombuffer(content, described["dtype"])
        return values.reshape(described["chunks"])


def _overlaps(span: range, chunk: int) -> Iterator[tuple[int, slice, slice]]:
    """Along one dimension: each chunk that the span meets, the part of it, and where that lies in the span."""
    for index in range(span.start // chunk, -(-span.stop // chunk)):
        start, stop = max(span.start, index * chunk), min(span.stop, (index + 1) * chunk)
        yield index, slice(start - index * chunk, stop - index * chunk), slice(start - span.start, stop - span.start)

"""TSPLIB files (G. Reinelt, ORSA Journal on Computing 3(4), 1991)."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from flpbd.errors import InputError
from flpbd.files.text import lines_of, naming, read_text
from flpbd.model.nodes import EXPLICIT, METRICS, UNROUNDED, Floats, Nodes
from flpbd.notices import notice, some_names

MAX_NODES = 1_000_000
MAX_EXPLICIT_NODES = 4_000

# Keeps every distance within the range of a cost.
_LARGEST_VALUE = 1e12
_MARK = re.compile(r"^[ \t]*([A-Z_]+_SECTION|EOF)\b[ \t:]*", re.MULTILINE | re.IGNORECASE)
_KEYWORD = re.compile(
    r"^[ \t]*(DIMENSION|EDGE_WEIGHT_TYPE|EDGE_WEIGHT_FORMAT)\b[ \t:]*(\S*)", re.MULTILINE | re.IGNORECASE
)
_ANY_KEYWORD = re.compile(r"^[ \t]*([A-Za-z_]+)[ \t]*:", re.MULTILINE)
_COUNT = re.compile(r"[0-9]{1,9}")
_DESCRIPTIVE = (
    *("NAME", "TYPE", "COMMENT", "DIMENSION"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)
# Below this, rounding changes most distances by several percent.
_LEAST_EXTENT = 20
# The triangle that a layout lists row by row, and its distance from the diagonal. The matrix is symmetric,
# so the columns of one triangle are the rows of the other.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
}

Lines = Iterator[tuple[int, list[str]]]


def read_tsplib(path: str | PathLike[str]) -> Nodes:
    path = Path(path)
    with naming(path):
        return parse_tsplib(read_text(path))


def looks_like_tsplib(beginning: str) -> bool:
    return _KEYWORD.search(beginning) is not None


def parse_tsplib(text: str) -> Nodes:
    first = _MARK.search(text)
    header = {key.upper(): value.upper() for key, value in _KEYWORD.findall(text, 0, first.start() if first else 2**16)}
    metric = header.get("EDGE_WEIGHT_TYPE") or "missing"
    if metric not in (*METRICS, EXPLICIT):
        raise InputError(f"EDGE_WEIGHT_TYPE is {metric[:30]}. Give one of {', '.join([*METRICS, EXPLICIT])}.")
    dimension, most = header.get("DIMENSION", ""), MAX_EXPLICIT_NODES if metric == EXPLICIT else MAX_NODES
    if not _COUNT.fullmatch(dimension) or not 0 < int(dimension) <= most:
        raise InputError(f"DIMENSION is {dimension[:30]!r}. Give the number of nodes, up to the limit of {most:,}.")
    size = int(dimension)
    _name_unused(text, first.start() if first else 0, metric)
    if metric != EXPLICIT:
        points = _points(text, "NODE_COORD_SECTION", size, "xyz" if metric.endswith("3D") else "xy")
        if metric not in (UNROUNDED, "GEO") and (extent := np.ptp(points, axis=0).max()) < _LEAST_EXTENT:
            notice(
                f"{metric} rounds each distance to a whole number, and the nodes span only {extent:.3g}. "
                f"For distances that are not rounded, use EDGE_WEIGHT_TYPE : {UNROUNDED}."
            )
        return Nodes(metric, points)
    weights = _weights(_section(text, "EDGE_WEIGHT_SECTION"), size, header.get("EDGE_WEIGHT_FORMAT") or "missing")
    drawn = any(mark[1].upper() == "DISPLAY_DATA_SECTION" for mark in _MARK.finditer(text))
    return Nodes(metric, weights, _points(text, "DISPLAY_DATA_SECTION", size, "xy") if drawn else None)


def _name_unused(text: str, header_end: int, metric: str) -> None:
    read = (
        "EOF",
        *(("EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION") if metric == EXPLICIT else ("NODE_COORD_SECTION",)),
    )
    parts = [*_ANY_KEYWORD.findall(text, 0, header_end), *(mark[1] for mark in _MARK.finditer(text))]
    if unused := [part for part in dict.fromkeys(map(str.upper, parts)) if part not in (*read, *_DESCRIPTIVE)]:
        notice(f"Only the nodes and their distances are used, and not {some_names(unused)}.")


def _section(text: str, name: str) -> Lines:
    """The number and the words of each line that has any."""
    start = next((mark.end() for mark in _MARK.finditer(text) if mark[1].upper() == name), None)
    if start is None:
        raise InputError(f"There is no {name}. Copy the file again, whole.")
    end = _MARK.search(text, start)
    lines = lines_of(text[start : end.start() if end else None])
    for line_number, line in enumerate(lines, start=text.count("\n", 0, start) + 1):
        if words := line.split():
            if not line.endswith("\n"):
                raise InputError(f"Line {line_number} may be cut off. Copy the file again, or end it with a line EOF.")
            yield line_number, words


def _points(text: str, section: str, size: int, axes: str) -> Floats:
    points: dict[int, list[float]] = {}
    for line_number, words in _section(text, section):
        try:
            node, point = int(words[0]), [float(word) for word in words[1:]]
            if len(point) != len(axes) or not all(abs(value) <= _LARGEST_VALUE for value in point):
                raise ValueError
        except ValueError:
            raise InputError(
                f"Line {line_number} is {' '.join(words)[:60]!r}. "
                f"Give a node's number, then its {' and '.join(axes)} with decimal points."
            ) from None
        if node in points:
            raise InputError(f"Line {line_number} repeats node {node}. List each node once.")
        if len(points) == size:
            raise InputError(f"{section} has more nodes than DIMENSION, which is {size}. Make the two agree.")
        points[node] = point
    if len(points) < size:
        raise InputError(f"{section} has {len(points)} nodes, but DIMENSION is {size}. Copy the file again, whole.")
    return np.array([points[node] for node in sorted(points)])


def _weights(lines: Lines, size: int, layout: str) -> Floats:
    if layout == "FULL_MATRIX":
        return _listed_weights(lines, size * size, layout).reshape(size, size)
    if layout not in _TRIANGLES:
        raise InputError(f"EDGE_WEIGHT_FORMAT is {layout[:30]}. Give one of FULL_MATRIX, {', '.join(_TRIANGLES)}.")
    triangle, offset = _TRIANGLES[layout]
    listed = _listed_weights(lines, size * (size + 1 - 2 * abs(offset)) // 2, layout)
    rows, columns = triangle(size, offset)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = listed
    return matrix


def _listed_weights(lines: Lines, expected: int, layout: str) -> Floats:
    weights, count = np.empty(expected), 0
    for line_number, words in lines:
        if count + len(words) <= expected:
            weights[count : count + len(words)] = [_weight(word, line_number) for word in words]
        count += len(words)
    if count != expected:
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {count:,} numbers, but {layout} needs {expected:,} for this DIMENSION. "
            "Copy the file again, whole."
        )
    return weights


def _weight(word: str, line_number: int) -> float:
    try:
        if 0 <= (weight := float(word)) <= _LARGEST_VALUE:
            return weight
    except ValueError:
        pass
    raise InputError(f"Line {line_number} has the weight {word[:30]!r}. Give a number from 0 to {_LARGEST_VALUE:g}.")

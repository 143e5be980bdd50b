"""TSPLIB files of points in the plane (G. Reinelt, ORSA Journal on Computing 3(4), 1991)."""

import math
import re
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.text import naming, read_text

# Keeps every distance within the range of a cost.
_LARGEST_COORDINATE = 1e12


def read_tsplib(path: str | PathLike[str]) -> NDArray[np.float64]:
    """The coordinates of an EUC_2D file, one row per node."""
    path = Path(path)
    with naming(path):
        return parse_tsplib(read_text(path))


def parse_tsplib(text: str) -> NDArray[np.float64]:
    header: dict[str, str] = {}
    nodes: dict[int, tuple[float, float]] = {}
    section = ""
    lines = text.split("\n")
    for line_number, raw in enumerate(lines, start=1):
        line = raw.strip()
        if not line:
            continue
        keyword, value = (part.strip() for part in re.split(r":|\s|$", line + " ", maxsplit=1))
        keyword = keyword.upper()
        if keyword == "EOF":
            break
        if keyword.endswith("_SECTION"):
            section = keyword
        elif not section:
            header[keyword] = value.lstrip(":").strip()
        elif section == "NODE_COORD_SECTION":
            _check_type(header)
            if line_number == len(lines):
                raise InputError(f"Line {line_number} may be cut off. Copy the file again, or end it with a line EOF.")
            node, point = _node(line, line_number)
            if node in nodes:
                raise InputError(f"Line {line_number} repeats node {node}. List each node once.")
            nodes[node] = point
    _check_type(header)
    dimension = header.get("DIMENSION", "")
    if not re.fullmatch(r"[0-9]{1,9}", dimension) or int(dimension) == 0:
        raise InputError(f"DIMENSION is {dimension!r}. Give the number of nodes.")
    if len(nodes) != int(dimension):
        raise InputError(
            f"NODE_COORD_SECTION has {len(nodes)} nodes, but DIMENSION is {dimension}. Copy the file again, whole."
        )
    return np.array([nodes[node] for node in sorted(nodes)])


def _check_type(header: dict[str, str]) -> None:
    kind = header.get("EDGE_WEIGHT_TYPE", "missing")
    if kind.upper() != "EUC_2D":
        raise InputError(f"EDGE_WEIGHT_TYPE is {kind}. Use a TSPLIB file of type EUC_2D.")


def _node(line: str, line_number: int) -> tuple[int, tuple[float, float]]:
    try:
        node, x, y = line.split()
        point = float(x), float(y)
        if math.hypot(*point) <= _LARGEST_COORDINATE:
            return int(node), point
    except ValueError:
        pass
    raise InputError(
        f"Line {line_number} is {line[:60]!r}. Give a node's number, then its x and y with decimal points."
    )

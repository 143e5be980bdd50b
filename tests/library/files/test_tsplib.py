import gzip
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flpbd import InputError, generate, read_instance
from flpbd.files.tsplib import parse_tsplib, read_tsplib
from tests.library.files.saving import content, damaged, savers

HEADER = "NAME: three\nTYPE : TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE: EUC_2D\n"
TEXT = HEADER + "NODE_COORD_SECTION\n1 0 0\n2 3.5 4e1\n3 -1 25\nEOF\n"


@pytest.mark.parametrize(
    "text", [TEXT, TEXT.replace("EOF\n", ""), TEXT.replace("\n", "\n\n  "), TEXT.replace(" ", "\t"), TEXT.lower()]
)
def test_layouts(text):
    assert parse_tsplib(text).values.tolist() == [[0, 0], [3.5, 40], [-1, 25]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3 -1 25\n", "", "has 2 nodes, but DIMENSION is 3"),
        ("5\nEOF\n", "", "cut off"),
        ("3 -1", "2 -1", "repeats node 2"),
        ("3.5", "3,5", "Line 7"),
        ("3.5", "nan", "Line 7"),
        ("EUC_2D", "XRAY1", "EDGE_WEIGHT_TYPE is XRAY1"),
        ("DIMENSION : 3", "", "DIMENSION"),
        ("DIMENSION : 3", "DIMENSION : 999999999", "limit of 1,000,000"),
        ("3\nEDGE_WEIGHT_TYPE: EUC_2D", "99999\nEDGE_WEIGHT_TYPE: EXPLICIT", "limit of 4,000"),
    ],
)
def test_faults(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_tsplib(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("metric", "point", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 -2.4", 4),
        ("MAX_2D", "1.2 -2.4", 2),
        ("ATT", "10 1", 4),
        ("EUC_3D", "2 3 6", 7),
        ("MAN_3D", "2 3 6", 11),
        ("MAX_3D", "2 3 6", 6),
        ("GEO", "0 -1.30", 167),
    ],
)
def test_each_metric(metric, point, distance):
    origin = " 0" * len(point.split())
    nodes = parse_tsplib(f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1{origin}\n2 {point}\n")
    assert nodes.distances([0], [1]).item() == distance


LAYOUTS = ["FULL_MATRIX", *map("".join, product(["UPPER", "LOWER"], ["", "_DIAG"], ["_ROW", "_COL"]))]


def explicit(matrix, layout, per_line=4):
    pairs = [(a, b) if "COL" not in layout else (b, a) for a, b in product(range(len(matrix)), repeat=2)]
    side = {"UPPER": 1, "LOWER": -1}.get(layout[:5])
    words = [str(matrix[i, j]) for i, j in pairs if not side or side * (j - i) > 0 or (i == j and "DIAG" in layout)]
    lines = [" ".join(words[start : start + per_line]) for start in range(0, len(words), per_line)]
    header = f"DIMENSION: {len(matrix)}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION"
    return "\n".join([header, *lines, "EOF\n"])


def symmetric(size, seed=0):
    upper = np.triu(np.random.default_rng(seed).integers(1, 999, (size, size)), 1)
    return upper + upper.T


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tsplib") / "nodes.tsp"


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=15)
@given(st.integers(2, 7), st.integers(0, 99), st.integers(1, 9), savers())
def test_each_matrix_layout_however_it_is_saved(path, layout, size, seed, per_line, save):
    path.write_bytes(save(explicit(matrix := symmetric(size, seed), layout, per_line)))
    assert np.array_equal(read_tsplib(path).values, matrix)


@pytest.mark.parametrize("text", [TEXT, explicit(symmetric(4), "UPPER_ROW")], ids=["points", "matrix"])
def test_a_truncated_file_is_never_read(text):
    for length in range(text.index("\nEOF") + 1):
        with pytest.raises(InputError):
            parse_tsplib(text[:length])


@given(damaged(TEXT) | damaged(explicit(symmetric(4), "LOWER_DIAG_ROW")))
def test_any_damage_is_read_or_refused_cleanly(path, text):
    path.write_text(text)
    try:
        assert np.isfinite(read_tsplib(path).values).all()
    except InputError as error:
        assert str(error).startswith(str(path))


def test_a_file_of_nodes_is_an_instance_by_the_recipe(path):
    path.write_text(explicit(matrix := symmetric(9), "UPPER_ROW"))
    instance = read_instance(path)
    assert instance.service_cost.shape == (3, 6)
    assert set(instance.service_cost.flat) <= set(matrix.flat)
    assert content(instance) == content(generate(3, 6, tsplib=path)) | {"defaults": instance.defaults}


def tour_length(nodes, tour):
    return sum(nodes.distances([a], [b]).item() for a, b in zip(tour, np.roll(tour, -1), strict=True))


# Of the tour 1, 2, ..., n, from TSPLIB's documentation.
@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_published_tour_lengths(reference_dir, tmp_path, name, length):
    plain, zipped = reference_dir / "tsplib" / f"{name}.tsp", tmp_path / f"{name}.tsp.gz"
    zipped.write_bytes(gzip.compress(plain.read_bytes()))
    for nodes in map(read_tsplib, (plain, zipped)):
        assert tour_length(nodes, range(len(nodes))) == length


def test_every_reference_file_gives_an_instance(reference_dir):
    paths = sorted((reference_dir / "tsplib").glob("*.tsp"))
    assert paths
    for path in paths:
        assert read_instance(path).service_cost.max() > 0

import gzip
import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, Regime, generate, read_instance, write_instance
from flpbd.files.instance_json import SCHEMA, as_document
from tests.oracle import irregular_instance

DOCUMENT = as_document(irregular_instance(1, m=3, n=4)) | {
    "name": "Zürich",
    "scenarios": [{"probability": 0.25, "calls": [3, 0]}, {"probability": 0.75, "calls": []}],
}
TEXT = json.dumps(DOCUMENT, indent=1, ensure_ascii=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "depot.json"


@given(st.integers(0, 10**6))
def test_round_trip(path, seed):
    instance = irregular_instance(seed)
    write_instance(instance, path)
    assert as_document(read_instance(path)) == as_document(instance)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode() + b"\x1a",
        gzip.compress(TEXT.encode()),
        json.dumps(DOCUMENT | {"remarks": "ours", "demand_probability": None}).encode(),
        json.dumps(DOCUMENT | {"capacity": [float(k) for k in DOCUMENT["capacity"]]}).encode(),
        json.dumps({key: value for key, value in DOCUMENT.items() if key != "format_version"}).encode(),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_reads_the_same(path, data):
    path.write_bytes(data)
    assert as_document(read_instance(path)) == DOCUMENT


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"capacity": [1, 2]}, "capacity has 2 values, but there are 3 facilities. Give one per facility"),
        ({"capacity": [1, 1.5, 2]}, r"capacity\[1\] is 1.5. Give a whole number"),
        ({"capacity": [1, True, 2]}, r"capacity\[1\] is True"),
        ({"capacity": 3}, "Give a list"),
        ({"setup_cost": [1, -2, 3]}, r"setup_cost\[1\] is -2"),
        ({"setup_cost": [1, "2", 3]}, r"setup_cost\[1\] is '2'"),
        ({"setup_cost": [1, 10**400, 3]}, r"setup_cost\[1\]"),
        ({"setup_cost": []}, "at least one facility"),
        ({"external_cost": float("nan")}, "external_cost is nan"),
        ({"external_cost": float("inf")}, "external_cost is inf"),
        ({"service_cost": [[1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4]]}, r"service_cost\[0\] has 3 values"),
        ({"demand_probability": [0, 1, 0.5, 1.2]}, r"demand_probability\[3\] is 1.2"),
        ({"scenarios": []}, "scenarios is empty"),
        ({"scenarios": [{"probability": 0.9, "calls": []}]}, "sums to 0.9"),
        ({"scenarios": [{"probability": 1, "calls": [1, 1]}]}, "repeats customer 1"),
        ({"scenarios": [{"probability": 1, "calls": [4]}]}, "from 0 to 3"),
        ({"scenarios": [{"probability": 1}]}, r"scenarios\[0\] has no calls"),
        ({"demand_probabilty": [1]}, "but no demand_probability. Rename it"),
        ({"format_version": 4}, "Upgrade flpbd"),
        ({"scenarios": None}, "no scenarios. Add them, or a demand_probability"),
        ({"facility_ids": ["a", "b", "a"]}, "facility_ids repeats 'a'"),
        ({"customer_ids": ["a", "b", "c", 4]}, r"customer_ids\[3\] is 4"),
        ({"service_cost": [[0] * 10_001] * 3}, "10,001 customers, and the limit is 10,000"),
    ],
)
def test_a_malformed_instance_names_the_file_the_field_and_the_fix(path, change, cause):
    path.write_text(json.dumps(DOCUMENT | change))
    with pytest.raises(InputError, match=f"depot.json: .*{cause}"):
        read_instance(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b'{"name": "a",\n}', "Remove the comma"),
        (b"// ours\n{}", "no comments"),
        (b"[]", "not a JSON object"),
        (b"[" * 200_000, "nested too deeply"),
        (b'{"name": "a", "name": "b"}', "appears twice"),
        (b"[" + b"[]," * 10**6 + b"[]]", "more than 1,000,000 lists"),
        (b"9" * 5000, "thousands of digits"),
        (gzip.compress(TEXT.encode())[:40], "gzip data is damaged"),
    ],
    ids=range(9),
)
def test_a_damaged_file_is_refused(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_instance(path)


@given(st.integers(0, len(TEXT) - 1))
def test_a_truncated_file_is_never_read(path, length):
    path.write_text(TEXT[:length], encoding="utf-8")
    with pytest.raises(InputError):
        read_instance(path)


def test_brackets_in_text_are_not_nesting(path):
    path.write_text(json.dumps(DOCUMENT | {"name": '\\"[' * 99}))
    assert read_instance(path).name == '\\"[' * 99


def test_a_huge_file_is_refused_unread_and_so_is_a_small_one_that_unpacks_to_it(path):
    with path.open("wb") as file:
        file.truncate(2**40)
    with pytest.raises(InputError, match="more than 128 MiB"):
        read_instance(path)
    path.write_bytes(gzip.compress(b" " * 2**22) * 10_000)
    with pytest.raises(InputError, match="more than 128 MiB"):
        read_instance(path)


@pytest.fixture(scope="module")
def schema():
    jsonschema.Draft202012Validator.check_schema(document := json.loads(SCHEMA.read_text()))
    return jsonschema.Draft202012Validator(document)


def test_the_schema_describes_every_field_that_is_written(schema):
    labels = {"facility_ids": ["a", "b"], "customer_ids": ["c", "d", "e"], "defaults": {"capacity": "1"}}
    labels |= {"site_unit": as_document(generate(2, 3).replace(site_unit="km"))["site_unit"]}
    rules = {"must_open": [0], "must_close": [1], "min_open": 1, "max_open": 1, "forbidden": [(1, 0)]}
    regimes = as_document(generate(2, 3).replace(scenarios="all", regimes=[Regime(1, [0.5] * 3)]))
    document = (
        regimes | as_document(generate(2, 3, correlation="shock", scenario_count="all").with_rules(**rules)) | labels
    )
    schema.validate(document)
    assert set(schema.schema["properties"]) - {"$schema"} == set(document)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["calls", "probability"]), inner),
    max_leaves=8,
)


@given(st.sampled_from(sorted(DOCUMENT)), JUNK)
def test_any_value_in_any_field_is_read_or_refused_cleanly(path, schema, field, value):
    path.write_text(json.dumps(DOCUMENT | {field: value}))
    try:
        assert as_document(read_instance(path))[field] == (path.stem if value is None else value)
        assert value is None or schema.is_valid(DOCUMENT | {field: value})
    except InputError as error:
        assert str(error).startswith(str(path))

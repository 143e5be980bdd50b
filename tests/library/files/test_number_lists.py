import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, read_instance, solve, write_instance
from tests.library.files.saving import content, damaged, savers
from tests.oracle import POLICIES, irregular_instance

DAT = "2 3\n30 40\n4 9 7\n8 3 6\n50\n0.25 0.5 0.75\n1 0\n1 2\n"
ORLIB = "2 3\n100 30.\ncapacity 40.5\n7\n4 8\n9\n9 3\n2\n7 6.25\n"
# The uncapacitated optima in J. E. Beasley's OR-Library.
PUBLISHED = {
    "cap71": 932615.750,
    "cap74": 1034976.975,
    "cap101": 796648.437,
    "cap104": 928941.750,
    "cap131": 793439.562,
    "cap134": 928941.750,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")

    def saved_and_read(data, name="depot.dat", **options):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_instance(folder / name, **options)

    return saved_and_read


@st.composite
def layouts(draw):
    """A function from rows of numbers to a file."""
    save, title = draw(savers()), draw(st.sampled_from(["", "Dépôt study, 2024\n\n"]))
    space, line_end = draw(st.sampled_from([" ", "\t", "  ", ";"])), draw(st.sampled_from(["\n", " \n\n", " "]))
    mark = draw(st.sampled_from(".,"))
    return lambda rows: save(title + line_end.join(space.join(map(str, row)).replace(".", mark) for row in rows) + "\n")


@given(st.integers(0, 10**6), layouts(), st.sampled_from(["depot.dat", "depot.txt", "depot"]))
def test_a_dat_file_gives_its_numbers_however_it_is_saved(read, seed, layout, name):
    source = irregular_instance(seed)
    m, n, price = source.n_facilities, source.n_customers, source.external_cost
    fields = {"demand_probability": np.linspace(0.05, 1, n).round(2)}
    fields |= {field: getattr(source, field) for field in ("min_assigned", "capacity")}
    rows = [[m, n], source.setup_cost, *source.service_cost, [price], *fields.values()]
    instance = read(layout(rows), name)
    fields |= {"setup_cost": source.setup_cost, "service_cost": source.service_cost, "outsourcing_cost": [price] * m}
    assert [field for field, value in fields.items() if not np.array_equal(getattr(instance, field), value)] == []


@given(st.integers(0, 10**6), layouts(), st.sampled_from(["cap1.txt", "depot.txt", "cap1.dat"]))
def test_an_orlib_file_gives_its_numbers_however_it_is_saved(read, seed, layout, name):
    source = irregular_instance(seed)
    m, n = source.n_facilities, source.n_customers
    rows = [[m, n], *([5000, cost] for cost in source.setup_cost), *([146, *costs] for costs in source.service_cost.T)]
    instance = read(layout(rows), name)
    assert np.array_equal(instance.setup_cost, source.setup_cost)
    assert np.array_equal(instance.service_cost, source.service_cost)
    assert (instance.capacity.tolist(), instance.min_assigned.tolist()) == ([n] * m, [0] * m)
    assert [scenario.calls for scenario in instance.scenarios] == [tuple(range(n))]


def test_each_default_is_recorded_and_survives_as_json(read, tmp_path):
    instance = read(DAT)
    assert (instance.external_cost, instance.reassignment_cost.tolist()) == (50, [2, 2, 2])
    assert set(instance.defaults) == {"external_cost", "reassignment_cost", "scenarios"}
    assert instance.defaults["reassignment_cost"] == "2, 0.25 times the mean service_cost, rounded"
    write_instance(instance, tmp_path / "depot.json")
    assert content(read_instance(tmp_path / "depot.json")) == content(instance)
    assert read(DAT, recipe={"reassignment_factor": 1}).reassignment_cost.tolist() == [6, 6, 6]


@pytest.mark.parametrize("correlation", ["independent", "spatial"])
def test_scenarios_are_sampled_from_the_probabilities(read, correlation):
    instance = read(DAT, correlation=correlation, scenario_count=4000)
    assert instance.call_frequency == pytest.approx([0.25, 0.5, 0.75], abs=0.03)
    assert correlation in instance.defaults["scenarios"]
    calls = np.array([[j in scenario.calls for j in range(3)] for scenario in instance.scenarios])
    assert (abs(np.corrcoef(calls.T)[0, 2]) > 0.2) == (correlation == "spatial")


def test_a_sample_depends_on_the_seed_and_not_on_the_name(read):
    assert read(DAT).scenarios == read(DAT, "other.dat").scenarios != read(DAT, scenario_seed=1).scenarios


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 2\n", "1 2.5\n", r"capacity\[1\] is 2.5. Give a whole number"),
        ("1 2\n", "-1 2\n", r"capacity\[0\] is -1"),
        ("1 2\n", "1\n", "ends in capacity, after 1 of its 2 numbers"),
        ("1 2\n", "1 2 3\n", "goes on, with '3'"),
        ("9", "NaN", r"service_cost\[0\]\[1\] is 'NaN'. Give a number"),
        ("0.75", "75", r"demand_probability\[2\] is 75"),
        ("2 3\n", "0 3\n", "at least one facility"),
        ("2 3\n", "2 3000000000\n", "the limit is 10,000"),
        ("2 3\n", "9000 9000\n", "more pairs than the limit"),
    ],
)
def test_faults(read, old, new, cause):
    with pytest.raises(InputError, match=f"depot.dat: .*{cause}"):
        read(DAT.replace(old, new))


@pytest.mark.parametrize(("text", "name"), [(DAT, "depot.dat"), (ORLIB, "cap1.txt")], ids=["dat", "orlib"])
def test_a_file_that_lacks_numbers_is_never_read_as_the_other_format(read, text, name):
    for length in range(text.rindex(" ") + 1):
        with pytest.raises(InputError, match=name):
            read(text[:length], name)


@given(damaged(DAT) | damaged(ORLIB))
def test_any_damage_is_read_or_refused_cleanly(read, text):
    try:
        assert np.isfinite(read(text).service_cost).all()
    except InputError as error:
        assert "depot.dat: " in str(error)


def test_a_named_format_overrules_detection(read):
    with pytest.raises(InputError, match="Line 3 does not fit the layout orlib"):
        read(DAT, format="orlib")
    with pytest.raises(InputError, match="Choose from: auto, json, dat"):
        read(DAT, format="xls")


@pytest.mark.parametrize("name", PUBLISHED)
def test_orlib_files_give_their_published_optima(reference_dir, name):
    instance = read_instance(reference_dir / "cases" / "orlib" / f"{name}.txt")
    results = [solve(instance, policy) for policy in POLICIES]
    assert [result.status for result in results] == ["optimal"] * 4
    assert [result.objective for result in results] == pytest.approx([PUBLISHED[name]] * 4, abs=1e-3)


def test_the_literature_files_are_read(reference_dir):
    paths = sorted((reference_dir / "cases" / "literature").glob("*.dat"))
    assert paths
    for path in paths:
        instance, words = read_instance(path), path.read_text().split()
        assert instance.service_cost.shape == (int(words[0]), int(words[1]))
        assert instance.capacity.tolist() == list(map(float, words[-instance.n_facilities :]))


def _holmberg(m, n, per_line):
    costs = np.random.RandomState(m * n).randint(1, 400, (m + 1, n))  # the demands come first
    lines = [f"{m} {n}", *(f"500 {30 + i}" for i in range(m))]
    lines += [" ".join(f"{cost}." for cost in row[k : k + per_line]) for row in costs for k in range(0, n, per_line)]
    return "\n".join(lines) + "\n", costs[1:]


@pytest.mark.parametrize(("m", "n", "per_line"), [(10, 50, 10), (20, 50, 10), (10, 90, 10), (30, 200, 200), (3, 7, 5)])
def test_holmbergs_layout_is_told_by_its_line_breaks(read, m, n, per_line):
    text, costs = _holmberg(m, n, per_line)
    assert np.array_equal(read(text, "depot.txt").service_cost, costs)


def test_where_line_breaks_do_not_tell_a_name_or_the_user_must(read):
    text, costs = _holmberg(3, 7, 1)
    with pytest.raises(InputError, match="--format orlib or --format holmberg"):
        read(text, "depot.txt")
    for instance in (read(text, "depot.txt", format="holmberg"), read(text, "p12")):
        assert np.array_equal(instance.service_cost, costs)


HOLMBERG = "2 4\n70 31\n85 44\n6 9 4 1\n5 9 40 2\n36 28 4 3\n"


@pytest.mark.parametrize("rest", ["\n17.\n12. 15.\n\0\0\0 3. 21.\n", "1 2 3\n\0 4", "\0\0x", "Optimal value: 85\n"])
def test_what_cannot_be_more_of_the_instance_is_passed_over(read, rest):
    instance = read(HOLMBERG + rest, "p5")
    assert content(instance) == content(read(HOLMBERG, "p5"))
    assert "complete at line 6" in instance.notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HOLMBERG + "7 7 7 7\n", "complete at line 6. Correct m n"),
        (HOLMBERG.replace("40", "\0\0"), "NUL bytes in service_cost"),
        (HOLMBERG.replace("4 3\n", "4 3\0\n1"), "goes on"),
        (HOLMBERG.replace("9 40", "9\n40").replace("28 4", "28\n4"), "Line 5 .* a line per customer"),
        (HOLMBERG.replace("31\n85", "31 85"), "Line 2 does not fit"),
        (HOLMBERG.replace("1\n5", "1 5\n"), "Line 4 does not fit"),
        (HOLMBERG.replace("40 2\n36", "\n40 2 36\n"), "Line 6 does not fit"),
    ],
)
@pytest.mark.parametrize("format", ["auto", "holmberg"])
def test_a_layout_must_fit_line_by_line(read, text, cause, format):
    with pytest.raises(InputError, match=cause if format != "auto" else "p5: "):
        read(text, "p5", format=format)


def test_a_matrix_may_be_wrapped_as_one_list(read):
    run_on = HOLMBERG.replace("5 9 40 2\n36 28 4 3", "5 9 40\n2 36 28\n4 3")
    assert content(read(run_on, "p5")) == content(read(HOLMBERG, "p5"))
    assert content(read(DAT.replace("4 9 7\n8 3 6", "4 9 7 8\n3 6"))) == content(read(DAT))


def test_a_matrix_that_is_the_wrong_way_round_is_refused(read):
    with pytest.raises(InputError, match="Line 4 does not fit the layout dat"):
        read(DAT.replace("4 9 7\n8 3 6", "4 8\n9 3\n7 6"))


def test_a_graph_is_not_called_cut_off(read):
    with pytest.raises(InputError, match="pmed"):
        read("4 3 2\n1 2 30\n2 3 46\n3 4 1\n", "pmed1.txt")


def test_ufllibs_simple_layout_gives_its_published_optimum(reference_dir):
    instance = read_instance(reference_dir / "cases" / "published" / "B1.1")
    assert (instance.name, solve(instance, "fo").objective) == ("B1.1", 23468)

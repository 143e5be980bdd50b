import dataclasses
import json
import pickle

import pytest

import flpbd
from flpbd import InputError
from flpbd.notices import notices_to
from runner.cli import main
from tests.manual import ROOT

DEPOTS = ROOT / "examples" / "depots"


@pytest.fixture(scope="module")
def result():
    return flpbd.solve(flpbd.read_instance(DEPOTS), "od_co")


def test_it_gives_what_the_command_line_does(result, capfd, tmp_path):
    main(["solve", str(DEPOTS), "--policy", "od_co", "--json"])
    printed, own = json.loads(capfd.readouterr().out), json.loads(result.to_json())
    assert list(own) == list(printed)
    measured = {"cpu_time", "wall_time", "peak_memory", "trace", "versions", "statistics"}
    assert {key for key in own if own[key] != printed[key]} <= measured
    main(["solve", str(DEPOTS), "--policy", "od_co"])
    lines = zip(capfd.readouterr().out.splitlines()[:-1], result.summary().splitlines()[:-1], strict=True)
    assert [pair for pair in lines if pair[0] != pair[1]] == [
        (
            f"To plan on that law: flpbd solve {DEPOTS} --policy od_co --correlation fitted --scenarios all",
            'To plan on that law: solve flpbd.resample(instance, "fitted", scenario_count="all")',
        )
    ]

    (path := tmp_path / "plan.json").write_text(result.to_json())
    instance = flpbd.read_instance(DEPOTS)
    with notices_to((notices := []).append):
        assert flpbd.read_plan(path, instance) == result.plan
    assert notices == []


def test_its_table_trace_and_map(result, tmp_path):
    table = result.facilities
    assert table.facility.tolist() == ["North", "East"]
    assert table.n_customers.tolist() == table.customers.map(len).tolist()
    assert table.n_customers.sum() == len(result.plan.assignment)
    assert result.trace.iloc[-1].tolist() == [result.cpu_time, result.objective, result.bound]
    assert result.trace.objective.is_monotonic_decreasing
    assert result.plot(tmp_path / "map.svg")._repr_png_().startswith(b"\x89PNG")
    assert "North" in (tmp_path / "map.svg").read_text()
    with pytest.raises(InputError, match="says no format"):
        result.plot(tmp_path / "map")


def test_in_a_notebook_the_users_text_stays_text():
    instance = flpbd.generate(2, 4).replace(
        name="<i>x</i>", facility_ids=["<script>", r"$\bad$"], min_open=2, min_assigned=0
    )
    page = flpbd.solve(instance, "ro")._repr_html_()
    assert ("&lt;script&gt;" in page, "<script>" in page, "<i>" in page, "<img" in page) == (True, False, False, True)


def test_one_with_no_plan_shows_too():
    result = flpbd.solve(flpbd.generate(2, 4), "fo", max_open=0)
    assert (len(result.facilities), len(result.trace), result.to_dict()["open"]) == (0, 0, None)
    assert "no plan keeps the rules" in result._repr_html_()
    with pytest.raises(InputError, match="no plan to draw"):
        result.plot()


def test_it_is_still_a_plain_dataclass(result):
    assert json.loads(json.dumps(dataclasses.asdict(result)))["status"] == "optimal"
    assert dataclasses.replace(result) == result
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()

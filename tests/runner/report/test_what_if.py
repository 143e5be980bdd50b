"""Varying an instance: in one solve, in a sweep, and in its report."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import flpbd
import runner
from flpbd import InputError, Instance, Plan, Scenario
from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.grid.loading import load_instance
from runner.report import answers, tables
from runner.report.break_even import break_even
from runner.report.what_if import cost_against, swept_numbers
from tests.harness import ALONE, TINY
from tests.manual import ROOT

# Both customers call, and a facility serves one. With s for the scale of the outsourcing cost, opening North alone
# costs 12 + 8 s under FO and 11 + 8 s under OD-CO, and 16 under RO. Opening both costs 32.
PAIR = Instance(
    name="pair",
    facility_ids=["North", "South"],
    setup_cost=[10, 20],
    min_assigned=0,
    capacity=1,
    service_cost=[[1, 1], [1, 1]],
    outsourcing_cost=8,
    external_cost=5,
    reassignment_cost=0,
    scenarios=[Scenario(1, [0, 1])],
)


def plan_of(solve):
    return Plan(np.flatnonzero(solve.open == 1), solve.assignment.values.astype(int))


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    out = tmp_path_factory.mktemp("prices") / "sweep"
    overrides = f"policy=fo,od_co,ro scale.outsourcing_cost=0.25,4,1,2 {ALONE}"
    return out, runner.run_sweep(overrides, instances=[PAIR], out=out)


def test_the_cost_against_a_price_shows_changes_and_the_first_plan(prices):
    table = cost_against(prices[1], "scale.outsourcing_cost").query("policy == 'fo'")
    assert table.scale_outsourcing_cost.tolist() == [0.25, 1, 2, 4]
    assert (table.objective.tolist(), table.first_plan_cost.tolist()) == ([14, 20, 28, 32], [14, 20, 28, 44])
    assert (table.facilities.iloc[-1], table.change.tolist()) == ("North, South", ["", "", "", "opens South"])
    assert tables.contradictions(prices[1]).empty
    assert "scale.outsourcing_cost = 1." in next(answers.policies(prices[1]))


def test_break_even_values_lie_between_solved_ones(prices):
    table = break_even(prices[1], "scale_outsourcing_cost").set_index(["policy", "matches"])
    assert table[["own_cost", "break_even", "low", "high"]].apply(tuple, axis=1).to_dict() == {
        ("fo", "od_co"): (19, 0.875, 0.25, 1),
        ("fo", "ro"): (16, 0.5, 0.25, 1),
        ("od_co", "fo"): (20, 1.125, 1, 2),
        ("od_co", "ro"): (16, 0.625, 0.25, 1),
    }
    assert table.finding["fo", "ro"] == "FO costs RO's 16.00 at about 0.5: between the solved values 0.25 and 1."


def test_break_even_says_what_it_cannot_tell(prices):
    dear = prices[1].sel(scale_outsourcing_cost=[2, 4]).copy(deep=True)
    dear.status.loc[{"policy": "od_co"}] = "time_limit"
    found = break_even(dear, "scale_outsourcing_cost").set_index(["policy", "matches"])
    assert found.break_even.isna().all()
    assert found.finding["fo", "ro"] == "FO costs more than RO's 16.00 at every solved value, from 2 to 4."
    assert found.finding["fo", "od_co"].endswith("Add its solve at scale.outsourcing_cost=1.")
    assert found.finding["od_co", "ro"].endswith("That rests on solves that are not proven.")
    with pytest.raises(InputError, match="Choose from: scale_outsourcing_cost"):
        break_even(dear, "scale.capacity")


def test_the_report_has_both_from_the_dataset_alone(prices, tmp_path):
    page = runner.write_report(shutil.copytree(prices[0] / "results.zarr", tmp_path / "sent" / "results.zarr"))
    assert "between the solved values 0.25 and 1" in page.read_text()
    figure = (page.parent / "figures" / "cost_by_scale_outsourcing_cost.svg").read_text()
    assert ("other facilities open" in figure, "the first plan, kept" in figure, "unproven" in figure) == (
        True,
        True,
        False,
    )
    assert pd.read_csv(page.parent / "tables" / "cost_by_scale_outsourcing_cost.csv").first_plan_cost.max() == 44


def test_a_folder_grows_along_numbers_and_keeps_its_solves(sweep):
    one = [*TINY, "policy=od_co", "correlation=spatial", "method=heuristic", ALONE]
    sweep.call("run", *one)
    before = sweep.dataset().squeeze()
    output = sweep.call("run", *one, "scale.capacity=1,0.5", "set.min_assigned=default,7", "--report").stdout
    assert "(3 solved now)" in output
    assert "Solving" not in sweep.call("resume").stderr
    results = sweep.dataset().squeeze()
    first = results.sel(scale_capacity=1, set_min_assigned="default")
    assert [first[name] == before[name] for name in ("objective", "cpu_time", "wall_time")] == [True] * 3
    base = flpbd.generate(3, 6, scenario_count=5, correlation="spatial")
    halved = base.replace(capacity=(base.capacity + 1) // 2)
    kept = results.first_plan_cost_scale_capacity.sel(scale_capacity=0.5, set_min_assigned="default")
    assert kept == flpbd.evaluate(halved, plan_of(first), "od_co").total
    assert results.first_plan_cost_set_min_assigned.sel(scale_capacity=1, set_min_assigned="7") == np.inf
    assert swept_numbers(sweep.dataset()) == ["scale_capacity", "set_min_assigned"]
    assert "where unproven" in (sweep.root / "report" / "figures" / "cost_by_scale_capacity.svg").read_text()


@pytest.mark.parametrize("source", ["generated", "file"])
@pytest.mark.parametrize("correlation", ["independent", "spatial"])
def test_every_value_meets_the_same_random_numbers(source, correlation, tmp_path):
    flpbd.write_instance(flpbd.generate(3, 6), path := tmp_path / "own.json")
    path.write_text(
        json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "scenarios"})
    )
    chosen = TINY[:1] if source == "generated" else ["instance=files", f"instance.path={path}"]
    varied = ["scale.demand_probability=1,1.5", "set.service_cost=default,3", f"correlation={correlation}", "policy=fo"]
    grid = new_request(parse_overrides([*chosen, *varied, f"out={tmp_path / 'out'}"])).grid
    own, flat, busy, _ = (
        load_instance(grid.instances[cell.instance], correlation, grid.settings_of(cell), grid.law_files)
        for cell in list(grid.cells())[:4]
    )
    assert (flat.scenarios, flat.service_cost.max()) == (own.scenarios, 3)
    assert busy.demand_probability == pytest.approx(np.minimum(1, 1.5 * own.demand_probability))
    assert np.array_equal(busy.capacity, own.capacity)
    for few, more in zip(own.scenarios, busy.scenarios, strict=True):
        assert [j for j in more.calls if j in few.calls] == list(few.calls)
    assert busy.call_frequency.sum() > own.call_frequency.sum()


def test_gamma_is_a_swept_number_too(sweep):
    sweep.call("run", *TINY[:2], "instance.gamma=2,0.5,1", "policy=fo", "correlation=spatial", ALONE, "--report")
    table = cost_against(sweep.dataset(), "instance.gamma")
    assert (table.gamma.tolist(), table.pattern.tolist()) == ([0.5, 1, 2] * 2, ["PT1"] * 3 + ["PT2"] * 3)
    assert (sweep.root / "report" / "figures" / "cost_by_gamma.svg").exists()


def test_every_command_for_one_file_takes_them(tmp_path, capfd):
    flpbd.write_instance(PAIR, path := tmp_path / "pair.json")

    def answer(verb, *words):
        assert main([verb, str(path), *map(str, words), "scale.outsourcing_cost=0.5", "set.setup_cost=7"]) == 0
        return capfd.readouterr()

    (plan := tmp_path / "plan.json").write_text(answer("solve", "--policy", "fo", "--json", "--open", "South").out)
    assert (
        json.loads(plan.read_text())["objective"]
        == json.loads(answer("evaluate", plan, "--json").out)["fo"]["total"]
        == 13
    )
    assert json.loads(answer("inspect", "--json").out)["costs"]["outsourcing_cost"] == {"least": 4, "most": 4}
    assert "scale.outsourcing_cost is not used" in answer("export", "--policy", "ro", "--out", tmp_path / "ro.lp").err
    assert "+7 y_1" in (tmp_path / "ro.lp").read_text()
    assert "set.demand_probability is not used" in answer("inspect", "set.demand_probability=1").out


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("scale.capcity=2", "Did you mean scale.capacity"),
        ("scale.capacity=-1", "Give a number from 0"),
        ("set.setup_cost=nan", "Give a number from 0"),
        ("scale.setup_cost=double", "Give a number from 0"),
        ("scale.setup_cost=1e9", "scale.setup_cost=1e+09 gives a cost of 1e+17"),
    ],
)
def test_a_bad_value_is_refused_before_any_solve(override, message, tmp_path, capfd):
    flpbd.write_instance(PAIR.replace(setup_cost=1e8), path := tmp_path / "pair.json")
    for command in (
        ["solve", str(path), "--policy", "fo"],
        ["run", "instance=files", f"instance.path={path}", f"out={tmp_path}/out"],
    ):
        assert main([*command, override]) == 2
        assert message in capfd.readouterr().err
    assert not (tmp_path / "out").exists()


def test_instance_objects_are_kept_by_their_names(tmp_path):
    names, out = ["a/b: 50% ${x}", "a_b__50____x_"], tmp_path / "first"
    instances = [PAIR.replace(name=names[0]), PAIR.replace(name=names[1], capacity=2)]
    results = runner.run_sweep(f"policy=fo {ALONE}", instances=instances, out=out)
    assert results.objective.squeeze().to_series().to_dict() == dict(zip(names, [20, 12], strict=True))
    with pytest.raises(InputError, match=r"has other numbers\. Give the new one another name"):
        runner.run_sweep("policy=fo", instances=[instances[0].replace(capacity=5)], out=out)
    assert len(list((out / "instances").iterdir())) == 2

    runner.merge_sweeps([out.rename(moved := tmp_path / "moved")], tmp_path / "merged")
    shutil.rmtree(moved)
    assert main(["resume", str(tmp_path / "merged"), "policy=fo,ro"]) == 0
    results = runner.open_results(tmp_path / "merged")
    assert results.objective.sel(policy="ro").squeeze().to_series().to_dict() == dict(zip(names, [16, 12], strict=True))


@pytest.mark.parametrize(
    ("overrides", "instances", "message"),
    [
        ("", [PAIR, PAIR], "each needs one line of text of its own"),
        ("", [ROOT], r"instances\[0\] is a PosixPath"),
        ("", [], "Give a list of one Instance or more"),
        ("", PAIR, "Give a list of one Instance or more"),
        ("instance=synthetic", [PAIR], "both choose the instances"),
        ("scenarios.count=all", [PAIR], "needs demand_probability"),
    ],
)
def test_bad_instance_objects_leave_no_folder(overrides, instances, message, tmp_path):
    with pytest.raises(InputError, match=message):
        runner.run_sweep(overrides, instances=instances, out=tmp_path / "sweeps" / "out")
    assert list(tmp_path.iterdir()) == []

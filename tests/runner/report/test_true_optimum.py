"""Sweeps on the whole law, and the methods that say what uncertainty is worth."""

import json

import numpy as np
import pytest

import flpbd
import runner
from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.driver.work import find_work
from runner.report.true_optimum import sample_errors
from runner.report.uncertainty import value_of_uncertainty
from runner.store.manifest import write_manifest
from tests.harness import ALONE
from tests.oracle import changed

ONE = ["instance.size=4x9", "instance.gamma=1", "instance.pattern=PT1", "out_of_sample.count=100"]
SEPARABLE = ["fo", "cd_co", "od_co"]


def test_samples_and_the_whole_law_are_one_sweep(sweep):
    said = sweep.call("run", *ONE, "scenarios.count=4,12,all", "scenarios.seed=0,1,2", ALONE).stderr
    assert "not_applicable there: policy=ro, correlation=spatial" in said
    assert sweep.counts() == {"optimal": 2 * 3 * 4 * 2 + 3}
    results = sweep.dataset().squeeze()
    exact = results.sel(scenarios_count="all", correlation="independent", scenarios_seed=0, policy=SEPARABLE)
    instance = flpbd.generate(4, 9, scenario_count="all")
    assert exact.objective.values == pytest.approx([flpbd.solve(instance, policy).objective for policy in SEPARABLE])
    assert exact.cross_cost.notnull().values.tolist() == [[True, True, True, False]] * 3

    fresh = results.sel(correlation="independent", evaluated_correlation="independent", scenarios_count="4")
    is_exact = (fresh.out_of_sample_low == fresh.out_of_sample_high).all("scenarios_seed")
    assert is_exact.values.tolist() == [True, True, True, False]
    one, truth = fresh.sel(policy="od_co"), exact.objective.sel(policy="od_co").item()
    plans = [flpbd.Plan(np.flatnonzero(row.open), row.assignment.values.astype(int)) for _, row in by_seed(one)]
    excess = [100 * (flpbd.evaluate(instance, plan, "od_co").total / truth - 1) for plan in plans]
    row = sample_errors(runner.open_results(sweep.root)).set_index(["scenarios_count", "policy"]).loc["4", "od_co"]
    assert (row.solves, row.intervals, row.covering) == (3, 1, 1)
    assert row.mean_plan_excess_percent == pytest.approx(np.mean(excess))
    assert row.min_objective_error_percent == pytest.approx(100 * (one.objective.min().item() / truth - 1))
    page = runner.write_report(sweep.root)
    assert "Samples against the true optimum" in page.read_text()
    assert "all,fo,independent" in page.with_name("tables").joinpath("cost_structure.csv").read_text()


def by_seed(results):
    return [(seed, results.sel(scenarios_seed=seed)) for seed in results.scenarios_seed.values]


def cells_after(folder, *commands):
    """Of the last command and of the whole folder, as (correlation, count), without solving any."""
    for command in commands:
        request = new_request(parse_overrides([*command, f"out={folder}"]))
        work = find_work(request)
        folder.mkdir(exist_ok=True)
        write_manifest(request.folder, work.manifest)
    grid = work.manifest.grid
    return [
        [(cell.correlation, grid.settings_of(cell)["scenarios.count"]) for cell in cells]
        for cells in (map(work.records.layout.cell, work.cells), grid.cells())
    ]


@pytest.fixture
def own_scenarios(tmp_path):
    flpbd.write_instance(flpbd.generate(3, 6, scenario_count=4), path := tmp_path / "own.json")
    return ["instance=files", f"instance.path={path}", "policy=fo,ro"]


@pytest.mark.parametrize(
    ("counts", "last", "folder"),
    [
        (["all"], [("independent", "all")], [("independent", "all")]),
        (["all,7,9"], *[[("independent", "all"), ("given", 7), ("given", 7)]] * 2),
        (["50", "all"], [("independent", "all")], [("given", 50), ("independent", "all"), ("given", 50)]),
        (["all", "all,7", "9"], [("given", 7)] * 2, [("independent", "all"), ("given", 7), ("given", 7)]),
    ],
)
def test_a_files_own_scenarios_never_pass_for_the_whole_law(tmp_path, own_scenarios, counts, last, folder):
    commands = [[*own_scenarios, f"scenarios.count={count}"] for count in counts]
    assert cells_after(tmp_path / "sweep", *commands) == [last, folder]


def test_a_new_seed_does_not_repeat_the_exact_cell(tmp_path):
    common = [*ONE, "policy=fo", "correlation=independent", "scenarios.count=5,all"]
    last, folder = cells_after(tmp_path / "sweep", [*common, "scenarios.seed=0,1"], [*common, "scenarios.seed=2"])
    assert (last.count(("independent", "all")), folder.count(("independent", "all")), len(folder)) == (1, 1, 4)


def test_a_file_that_says_all_is_solved_where_that_is_possible(tmp_path):
    flpbd.write_instance(flpbd.generate(3, 6, scenario_count="all"), path := tmp_path / "exact.json")
    last, _ = cells_after(tmp_path / "sweep", ["instance=files", f"instance.path={path}", "method=auto,paper"])
    assert last == [("given", 50)] * 3


def test_a_sweep_that_cannot_use_the_whole_law_is_refused(tmp_path, capsys):
    assert main(["run", "scenarios.count=all", "policy=ro", f"out={tmp_path}/a"]) == 2
    assert "policy=ro" in capsys.readouterr().err
    flpbd.write_instance(changed(flpbd.generate(3, 6), demand_probability=None), path := tmp_path / "days.json")
    assert main(["run", "scenarios.count=all", "instance=files", f"instance.path={path}", f"out={tmp_path}/a"]) == 2
    assert "demand_probability, which is missing from 'days'" in capsys.readouterr().err


def test_one_solve_on_the_whole_law(tmp_path, capsys):
    flpbd.write_instance(flpbd.generate(3, 6), path := tmp_path / "own.json")
    assert main(["solve", str(path), "--policy", "od_co", "--scenarios", "all", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "take the place of its own 50 scenarios" in err
    (plan := tmp_path / "plan.json").write_text(out)
    assert main(["evaluate", str(path), str(plan), "--scenarios", "all", "--json"]) == 0
    costs = json.loads(capsys.readouterr().out)
    assert (list(costs), costs["od_co"]["total"]) == (SEPARABLE, json.loads(out)["objective"])
    for arguments in (["--policy", "ro"], ["--policy", "fo", "--method", "paper"]):
        assert main(["solve", str(path), "--scenarios", "all", *arguments]) == 2
        assert "intervals" in capsys.readouterr().err


def test_the_report_says_what_the_uncertainty_is_worth(sweep):
    common = [*ONE, "scenarios.count=6", "correlation=independent", "method=auto,mean_demand,wait_and_see", ALONE]
    sweep.call("run", *common)
    before = sweep.dataset().squeeze()
    sweep.call("resume", "--retry", "feasible", ALONE)
    results = sweep.dataset().squeeze()
    assert results.objective.values == pytest.approx(before.objective.values)
    optimum, table = results.objective.sel({"method": "auto"}), value_of_uncertainty(runner.open_results(sweep.root))
    assert table.policy.tolist() == results.policy.values.tolist()
    assert table.vss.values == pytest.approx(
        (results.objective.sel({"method": "mean_demand"}) - optimum).values, abs=1e-6
    )
    assert table.evpi.values == pytest.approx((optimum - results.bound.sel({"method": "wait_and_see"})).values)
    assert table.vss.max() > 0 < table.evpi.min()
    assert "the expected value of perfect information (EVPI)" in runner.write_report(sweep.root).read_text()

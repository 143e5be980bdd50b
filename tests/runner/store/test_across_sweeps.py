"""Comparing and merging. Most sweeps here are made of records with costs that tell each cell from all others."""

import json
import shutil

import pytest

import flpbd
import runner
from flpbd import Status
from runner.cli import main
from runner.resources import package_version
from runner.store.record import Record
from tests.harness import ALONE, TINY, Sweep
from tests.stored import planned, store
from tests.test_compatibility import RELEASES

ONE = ["instance.size=2x3", "instance.gamma=1", "instance.pattern=PT1", "correlation=independent"]


def made(folder, *overrides, **fields):
    """A field may be a function of the cell and its settings."""
    sweep, grid = planned(folder, *overrides)
    usual = {"status": Status.OPTIMAL, "objective": 10.0, "cpu_time": 1.0, "flpbd_version": package_version()} | fields
    records = []
    for cell in grid.cells():
        own = {name: f(cell, grid.settings_of(cell)) if callable(f) else f for name, f in usual.items()}
        records.append(Record(cell=cell, **{"bound": own["objective"]} | own))
    store(sweep, grid, records)
    return folder


def test_changes_times_and_differences(tmp_path, capsys):
    stopped = {"status": Status.TIME_LIMIT, "objective": 12.0, "bound": 8.0, "cpu_time": 4.0}
    a = made(tmp_path / "a", *ONE, "policy=fo,ro", "limits.time=4", **stopped, cpu_model="old")
    b = made(tmp_path / "b", *ONE, "policy=ro,od_co", "scip.limits/gap=0.1", cpu_model="new")
    found = runner.compare_sweeps(a, b)
    assert (found.common, found.only_a, found.only_b, found.time_ratio) == (1, 1, 1, pytest.approx(0.25))
    assert found.differences.name.tolist() == ["policy", "limits.time", "scip.limits/gap", "cpu_model"]
    assert main(["compare", str(a), str(b)]) == 0
    said = capsys.readouterr().out
    assert all(words in said for words in ("1 time limit → optimal", "12.00 → 10.00", "50.00% → 0.00%", "0.25 times"))
    assert runner.compare_sweeps(a, a).changed.empty


def test_only_cells_of_one_problem_are_common_whatever_the_order_of_the_values(tmp_path):
    by_seed = {"objective": lambda _, settings: 10.0 + settings["scenarios.seed"]}
    a = made(tmp_path / "a", *ONE, "policy=fo", "scenarios.seed=0,1,2", "limits.time=5,9", **by_seed)
    b = made(tmp_path / "b", *ONE, "policy=fo", "scenarios.seed=2,1,7", "limits.time=9", **by_seed)
    found = runner.compare_sweeps(a, b)
    assert found.cells.settings.tolist() == [f"limits.time=9s scenarios.seed={seed}" for seed in (1, 2)]
    assert found.changed.empty and found.contradictions.empty
    for number, other in enumerate(["recipe.setup_factor=2", "rules.max_open=1", "scenarios.count=all"]):
        unrelated = runner.compare_sweeps(a, made(tmp_path / str(number), *ONE, "policy=fo", other, objective=1.0))
        assert (unrelated.common, len(unrelated.contradictions)) == (0, 0)


def test_a_bound_or_a_claim_of_infeasibility_that_the_other_refutes(tmp_path, capsys):
    a = made(tmp_path / "a", *ONE, "policy=fo", objective=9.0)
    for number, claim in enumerate([{}, {"status": Status.INFEASIBLE, "objective": None}]):
        b = made(tmp_path / str(number), *ONE, "policy=fo", **claim)
        assert main(["compare", str(a), str(b), "--json"]) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["common"], [(row["claimed_in"], row["other_objective"]) for row in found["contradictions"]]) == (
            1,
            [("B", 9)],
        )


@pytest.fixture
def files(tmp_path):
    """Two places with the same instance under one label, and a third with another."""
    for name, draw in (("here", 1), ("there", 1), ("other", 2)):
        (tmp_path / name).mkdir()
        flpbd.write_instance(flpbd.generate(2, 3, draw=draw), tmp_path / name / "depot.json")
    return lambda name: ["instance=files", f"instance.path={tmp_path / name}", "policy=fo"]


def test_a_label_counts_by_what_it_stands_for(tmp_path, files, capsys):
    a, b, c = (made(tmp_path / f"{name}-sweep", *files(name)) for name in ("here", "there", "other"))
    assert (runner.compare_sweeps(a, b).common, runner.compare_sweeps(a, c).common) == (1, 0)
    assert runner.compare_sweeps(a, c).differences.name.tolist() == ["depot"]
    assert main(["merge", str(a), str(c), "--out", f"{tmp_path}/both"]) == 2
    assert "different instances under one label: 'depot'" in capsys.readouterr().err
    assert not list(tmp_path.glob("*both*"))
    for taken in (a, a / "inside", tmp_path / "here"):
        assert main(["merge", str(a), str(b), "--out", str(taken)]) == 2


def test_each_result_keeps_its_settings_in_the_merged_sweep(tmp_path):
    def cost(_, settings):
        seed = 0 if settings["scenarios.count"] == "all" else settings["scenarios.seed"]
        return 100.0 * (1 + seed) + {5: 1, 9: 2, "all": 3}[settings["scenarios.count"]]

    a = made(tmp_path / "a", *ONE, "policy=fo", "scenarios.count=5", "scenarios.seed=3,1", objective=cost)
    more = ["scenarios.count=all,9", "scenarios.seed=2,3", "rules.max_open=1"]
    b = made(tmp_path / "b", *ONE, "policy=fo", *more, objective=cost)
    solved = runner.merge_sweeps([a, b], tmp_path / "both").objective.squeeze(drop=True).to_series().dropna()
    assert solved.index.names == ["rules_max_open", "scenarios_count", "scenarios_seed"]
    assert solved.to_dict() == {
        ("default", "5", 3): 401,
        ("default", "5", 1): 201,
        ("1", "all", 3): 103,
        ("1", "9", 3): 402,
        ("1", "9", 2): 302,
    }


@pytest.mark.parametrize("step", [1, -1])
def test_a_files_own_scenarios_and_its_whole_law_stay_apart(tmp_path, files, step):
    a = made(tmp_path / "a", *files("here"), objective=1.0)
    b = made(tmp_path / "b", *files("there"), "scenarios.count=all", objective=2.0)
    solved = runner.merge_sweeps([a, b][::step], tmp_path / "both").objective.squeeze(drop=True).to_series().dropna()
    assert solved.to_dict() == {("given", "50"): 1, ("independent", "all"): 2}


@pytest.mark.parametrize("step", [1, -1])
def test_a_cell_in_both_keeps_the_better_plan_and_bound(tmp_path, step):
    a = made(tmp_path / "a", *ONE, "policy=fo", status=Status.TIME_LIMIT, objective=12.0, bound=9.0)
    b = made(tmp_path / "b", *ONE, "policy=fo", status=Status.TIME_LIMIT, objective=11.0, bound=7.0)
    both = runner.merge_sweeps([a, b][::step], tmp_path / "both")
    assert (both.objective.item(), both.bound.item()) == (11, 9)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_merged_sweep_reports_and_resumes_and_its_sources_stay(sweep):
    other, both = Sweep(sweep.cwd / "other"), Sweep(sweep.cwd / "both")
    sweep.call("run", *TINY, "policy=fo", "correlation=spatial", "scip_log=true", ALONE)
    other.call("run", *TINY, "policy=ro", "correlation=spatial", "limits.time=9", ALONE)
    before = contents(sweep.root), contents(other.root)
    assert "limits.time=1m,9s" in sweep.call("merge", other.root, "--out", both.root).stdout
    assert (contents(sweep.root), contents(other.root)) == before
    assert (both.root / both.dataset().scip_log.values.flat[0]).is_file()
    assert "(2 solved now)" in both.call("resume").stdout
    assert both.counts() == {"optimal": 4}
    assert runner.compare_sweeps(sweep.root, both.root).cells.cpu_time_b.item() == sweep.dataset().cpu_time.item()
    assert runner.write_report(both.root).is_file()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_sweep_compares_and_merges_whole(release, tmp_path):
    shutil.unpack_archive(release / "study.zip", tmp_path)
    then, merged = (
        runner.open_results(tmp_path / "sweep"),
        runner.merge_sweeps([tmp_path / "sweep"] * 2, tmp_path / "new"),
    )
    assert merged.objective.equals(then.objective) and merged.status.equals(then.status)
    found = runner.compare_sweeps(tmp_path / "sweep", tmp_path / "new")
    assert (found.only_a, found.only_b, len(found.changed), len(found.differences)) == (0, 0, 0, 0)

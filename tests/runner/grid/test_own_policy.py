"""A user's policy in a config folder."""

import json
import runpy
import shutil

import pandas as pd
import pytest

import flpbd
import runner
from flpbd import InputError, Status
from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.grid.grid import Cell
from runner.report import tables
from runner.report.break_even import break_even
from runner.store.record import Record, combined
from tests.enumeration import optimum_by_enumeration
from tests.harness import ALONE, TINY, Sweep
from tests.manual import ROOT
from tests.runner.report.test_what_if import plan_of

ONE = [*TINY, "correlation=independent", ALONE]
INSTANCE = flpbd.generate(3, 6, scenario_count=5)
priority = runpy.run_path(str(ROOT / "examples" / "priority.py"))["policy"]


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(ROOT / "examples", tmp_path / "project")


def write_policy(project, name, body, yaml=""):
    (project / f"{name}_module.py").write_text(
        f"import flpbd, numpy as np\ndef policy(instance, **keys):\n    c = instance.service_cost\n    return {body}\n"
    )
    (project / "conf" / "policy" / f"{name}.yaml").write_text(f"_target_: {name}_module.policy\n{yaml}")
    return f"config_dir={project / 'conf'}"


def test_it_joins_a_folder_and_is_swept_compared_and_reported(sweep, project):
    sweep.call("run", *ONE, "policy=fo,ro")
    before = sweep.dataset().squeeze()
    own = [f"config_dir={project / 'conf'}", "policy=fo,ro,priority", "policy.premium=0.5,4", "policy.share=0.5"]
    assert "(2 solved now)" in sweep.call("run", *ONE, *own, "--report").stdout
    results = sweep.dataset().squeeze()
    for premium in (0.5, 4):
        solve, policy = results.sel(policy="priority", policy_premium=premium), priority(INSTANCE, 0.5, premium)
        assert (solve.status, solve.objective) == ("optimal", pytest.approx(optimum_by_enumeration(INSTANCE, policy)))
        assert solve.cross_cost.sel(evaluated_policy="fo") == flpbd.evaluate(INSTANCE, plan_of(solve), "fo").total
        exact = flpbd.evaluate(INSTANCE.replace(scenarios="all"), plan_of(solve), policy).total
        assert solve.out_of_sample_cost.sel(evaluated_correlation="independent") == pytest.approx(exact)
    ro = results.sel(policy="ro", policy_premium=0.5)
    assert ro.cpu_time == before.cpu_time.sel(policy="ro")
    under_own = flpbd.evaluate(INSTANCE, plan_of(ro), priority(INSTANCE, 0.5, 0.5)).total
    assert ro.cross_cost.sel(evaluated_policy="priority") == under_own

    matrix = pd.read_csv(sweep.root / "report" / "tables" / "cross_policy.csv").set_index("plan_for")
    assert matrix.loss_priority.notna().to_dict() == {"fo": True, "ro": True, "priority": False}
    assert set(break_even(sweep.dataset(), "policy.premium").matches) == {"fo", "ro"}
    page = (sweep.root / "report" / "index.html").read_text()
    assert ("Cost against policy.premium" in page, "policy.priority.premium=4" in page) == (True, True)
    shutil.rmtree(project)
    assert "(0 solved now)" in sweep.call("resume").stdout


def test_formulations_and_mixed_ranks_on_the_whole_law_are_not_applicable(sweep, project):
    grid = [
        "policy=priority",
        "policy.share=0,0.5",
        "method=auto,paper",
        "scenarios.count=5,all",
        "out_of_sample.count=0",
    ]
    others = [word for word in ONE if "scenarios" not in word]
    done = sweep.call("run", *others, *grid, f"config_dir={project / 'conf'}", "--report")
    assert ("priority by paper" in done.stderr, "some ranks are equal and others are not" in done.stdout) == (
        True,
        True,
    )
    status = sweep.dataset().status.squeeze().to_series()
    assert status[status != "not_applicable"].to_dict() == dict.fromkeys(
        [("auto", 0, "5"), ("auto", 0, "all"), ("auto", 0.5, "5")], "optimal"
    )
    assert "(0 solved now)" in sweep.call("resume").stdout


def test_an_edit_is_tracked_and_its_two_versions_never_refute_each_other(sweep, project, tmp_path):
    conf = write_policy(project, "size", "flpbd.QueuePolicy(name='x', served=9 * c, refused=20 * c)")
    sweep.call("run", *ONE, conf, "policy=size,fo", "method=heuristic", "--report")
    dear = sweep.dataset().sel(policy="size").squeeze()
    shutil.copytree(sweep.root, tmp_path / "before")
    write_policy(project, "size", "flpbd.QueuePolicy(name='x', served=c, refused=c)")
    output = sweep.call("run", *ONE, conf, "policy=size", "method=heuristic,auto").stdout
    assert "1 results of size come from another version of size_module.policy, and are kept" in output
    results = sweep.dataset()
    cheap = results.sel({"policy": "size", "method": "auto"}).squeeze()
    assert (cheap.objective < dear.bound, cheap.policy_digest != dear.policy_digest) == (True, True)
    assert tables.contradictions(results).empty
    assert "Policies that were edited" in runner.write_report(sweep.root).read_text()
    assert runner.compare_sweeps(tmp_path / "before", sweep.root).contradictions.empty

    sweep.call("resume", "--retry", "feasible")
    again = sweep.dataset().sel({"policy": "size", "method": "heuristic"}).squeeze()
    assert (again.bound <= cheap.objective, again.policy_digest) == (True, cheap.policy_digest)
    assert "policy_digest" in runner.compare_sweeps(tmp_path / "before", sweep.root).differences.name.values
    with pytest.raises(InputError, match="different policies under one label: 'size'"):
        runner.merge_sweeps([tmp_path / "before", sweep.root], tmp_path / "both")


def test_a_retry_that_is_killed_before_it_has_loaded_the_policy_loses_nothing():
    cell = Cell("one", "mine", "given", "auto")
    first = Record(cell=cell, status=Status.TIME_LIMIT, objective=5, bound=4, policy_digest="abc", cpu_time=1)
    both = combined(first, Record(cell=cell, status=Status.MEMORY_LIMIT, cpu_time=2))
    assert (both.objective, both.bound) == (5, 4)


def test_two_policies_keep_their_own_arguments(project, tmp_path):
    (project / "conf" / "policy" / "harsh.yaml").write_text("_target_: priority.policy\npremium: [8, 9]")
    words = [*TINY, f"config_dir={project / 'conf'}", "policy=harsh,priority", f"out={tmp_path / 'out'}"]
    grid = new_request(parse_overrides(words)).grid
    assert (grid.settings["policy.priority.premium"], list(map(grid.dimension, grid.swept))) == (
        [2],
        ["policy_premium"],
    )
    grid = new_request(parse_overrides([*words, "policy.premium=1,3"])).grid
    assert list(map(grid.dimension, grid.swept)) == ["policy_harsh_premium", "policy_priority_premium"]


@pytest.mark.parametrize(
    ("body", "overrides", "message"),
    [
        ("flpbd.QueuePolicy(name='x', served=c.T, refused=c.T)", [], "6 rows of 3, but service_cost has 3 rows of 6"),
        ("flpbd.QueuePolicy(name='x', served=c, refused=c * keys['k'])", ["policy.k=1,-1"], "Give a number from 0"),
        ("c", [], "Return a flpbd.QueuePolicy"),
        ("1 / 0", [], "bad_module.py, line 4"),
        ("flpbd.QueuePolicy(name='x', served=c, refused=c, rank=np.random.rand(3, 6))", [], "Seed its random numbers"),
        ("c", ["policy.kk=1"], "Did you mean policy.bad.k"),
        ("c", ["method=paper"], "The method paper does not solve bad"),
    ],
)
def test_a_bad_one_is_refused_before_any_solve(body, overrides, message, project, tmp_path, capfd):
    conf = write_policy(project, "bad", body, "k: 1")
    assert main(["run", *ONE, conf, "policy=bad", *overrides, f"out={tmp_path / 'out'}"]) == 2
    assert message in capfd.readouterr().err
    assert not (tmp_path / "out").exists()


def test_solve_and_evaluate_take_it(project, tmp_path):
    write_policy(project, "loud", "print('hello') or flpbd.QueuePolicy.of('fo', instance)")
    flpbd.write_instance(INSTANCE, path := tmp_path / "own.json")
    given = ["--config-dir", project / "conf", "policy.premium=5", "--json"]
    (plan := tmp_path / "plan.json").write_text(Sweep(path).call("solve", "--policy", "priority", *given).stdout)
    best = optimum_by_enumeration(INSTANCE, priority(INSTANCE, premium=5))
    assert json.loads(plan.read_text())["objective"] == pytest.approx(best)
    costs = json.loads(Sweep(path).call("evaluate", plan, *given).stdout)
    assert (costs["priority"]["total"], costs["loud"]["total"]) == pytest.approx((best, costs["fo"]["total"]))

import json

import numpy as np
import pytest

import flpbd
import runner
from runner.cli import main
from runner.report import tables
from runner.report.what_if import cost_against
from tests.harness import ALONE
from tests.library.model.test_rules import depots

ONE = ["instance.size=6x12", "scenarios.count=8", "instance.gamma=1", "instance.pattern=PT1", "correlation=independent"]


def test_a_limit_is_swept_and_plotted(sweep):
    output = sweep.call("run", *ONE, "policy=fo,ro", "rules.min_open=2", "rules.max_open=range(1,5)", ALONE).stdout
    assert "rules.max_open=1  infeasible" in output
    results = sweep.dataset().squeeze()
    assert results.rules_max_open.values.tolist() == [1, 2, 3, 4]
    assert (results.status == ["infeasible", "optimal", "optimal", "optimal"]).all()
    instance = flpbd.generate(6, 12, scenario_count=8)
    expected = [flpbd.solve(instance, "ro", min_open=2, max_open=limit).objective for limit in (2, 3, 4)]
    assert results.objective.sel(policy="ro").values[1:] == pytest.approx(expected)
    assert expected[0] > expected[-1]

    sweep.call("resume", "rules.max_open=null,2", ALONE)
    assert tables.contradictions(runner.open_results(sweep.root)).empty
    page = runner.write_report(sweep.root)
    assert "min_open is 2, but max_open is 1" in page.read_text()
    assert "no limit" in page.with_name("figures").joinpath("cost_by_max_open.svg").read_text()


def test_no_limit_stands_beside_the_loosest_limit(sweep):
    sweep.call("run", *ONE, "policy=fo", "rules.min_open=2,null,3", "rules.max_open=5,null,4", ALONE)
    results = runner.open_results(sweep.root)
    for name, order in (("rules_min_open", ["default", "2", "3"]), ("rules_max_open", ["4", "5", "default"])):
        assert list(map(str, cost_against(results, name)[name][:3])) == order


def test_a_sweep_with_no_plan_at_all_is_done_and_reports(sweep):
    sweep.call("run", *ONE, "rules.min_open=7,8", ALONE)
    assert sweep.counts() == {"infeasible": 8}
    assert "only 6 of the facilities can open" in runner.write_report(sweep.root).read_text()


def test_a_parameter_is_swept_only_where_it_acts_and_unset_stays_unset(sweep):
    sweep.call("run", *ONE, "policy=fo,ro", ALONE)
    assert not any(
        key.startswith(("method.", "rules."))
        for key in json.loads(sweep.folder.manifest.read_text())["grid"]["settings"]
    )
    assert "(1 solved now)" in sweep.call("resume", "method.cut_age=default,1", ALONE).stdout
    results = sweep.dataset().squeeze()
    assert results.method_benders_cut_age.values.tolist() == ["default", "1"]
    assert results.status.values.tolist() == [["optimal", "not_applicable"], ["optimal", "optimal"]]
    assert runner.write_report(sweep.root).exists()


def test_an_ablation_reaches_the_method(sweep):
    off = [f"method.heuristic.{name}=0" for name in ("kicks", "sweeps", "nodes")]
    sweep.call(
        "run", *ONE[1:], "instance.size=15x30", "method=heuristic", "policy=fo", *off, "method.rounds=0,3", ALONE
    )
    without, usual = sweep.dataset().objective.values.ravel()
    assert without > usual


@pytest.mark.parametrize(
    ("override", "code", "words"),
    [
        ("method.kick=1", 2, "Did you mean method.heuristic.kicks?"),
        ("method.heuristic.kicks=-1", 2, "from 0 to"),
        ("rules.max_open=two", 2, "rules.max_open is 'two'"),
        ("method.benders.cut_age=1,2", 0, "method.benders.cut_age is not used"),
    ],
)
def test_a_bad_or_idle_setting_is_named(override, code, words, tmp_path, capsys):
    assert main(["run", "policy=fo", override, f"out={tmp_path / 'sweep'}", "--dry-run"]) == code
    assert words in capsys.readouterr().err


def test_the_rules_of_one_solve(tmp_path, capsys):
    flpbd.write_instance(depots(max_open=2), path := tmp_path / "depots.json")
    plan = tmp_path / "plan.json"

    def solved(*rules):
        assert main(["solve", str(path), "--policy", "ro", "--json", *rules]) == 0
        plan.write_text(capsys.readouterr().out)
        return json.loads(plan.read_text())

    assert solved("--open", "North,2")["open_ids"] == ["North", "West"]
    assert main(["evaluate", str(path), str(plan), "--close", "West"]) == 2
    assert "West is open, but is in must_close" in capsys.readouterr().err
    assert solved("--close", "North", "West", "--max-open", "1", "method.kicks=3")["open_ids"] == ["East"]
    result = solved("--min-open", "3")
    assert (result["status"], result["open"]) == ("infeasible", None)
    assert main(["evaluate", str(path), str(plan)]) == 2
    assert "ended as 'infeasible'" in capsys.readouterr().err
    assert main(["solve", str(path), "--policy", "ro", "--open", "Nort"]) == 2
    assert "Did you mean 'North'" in capsys.readouterr().err


def test_generated_files_carry_the_limit(sweep):
    sweep.call("generate", *ONE, "rules.max_open=2,3")
    assert np.array_equal([flpbd.read_instance(path).max_open for path in sorted(sweep.root.iterdir())], [2, 3])

from functools import partial

import highspy
import pytest

from flpbd import InputError, generate, solve, write_instance
from runner.cli import main
from tests.oracle import POLICIES, brute_force, changed, contested_instance
from tests.paths import PAST_THE_RELAXATION

SMALL = changed(contested_instance(1, m=3, n=5), min_assigned=[1, 2, 0])


def test_parameters_reach_scip_and_its_log_is_kept(tmp_path, capfd):
    instance, log = contested_instance(0), tmp_path / "scip.log"
    quiet = {"display/verblevel": 0, "randomization/randomseedshift": 7}
    run = partial(solve, instance, "cd_co", "paper", parameters=PAST_THE_RELAXATION)
    results = [run(scip_log=log), run(scip_parameters=quiet)]
    assert results[0].objective == pytest.approx(results[1].objective)
    assert "presolving:" in log.read_text()
    run(scip_parameters=quiet, scip_log=tmp_path / "quiet.log")
    assert "presolving:" not in (tmp_path / "quiet.log").read_text()
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("policy", ["fo", "ro"])
def test_the_search_logs_its_progress_and_takes_the_parameters_of_its_lps_and_its_seed(policy, tmp_path):
    run = partial(solve, contested_instance(0), policy, parameters=PAST_THE_RELAXATION)
    usual = run(scip_log=tmp_path / "scip.log")
    assert f"open 0, plan {usual.objective:.10g}" in (tmp_path / "scip.log").read_text()
    assert run(scip_parameters={"lp/pricing": "f"}).work != usual.work
    assert run(scip_parameters={"randomization/randomseedshift": 7}).work == run(seed=7).work


@pytest.mark.parametrize("limit", [{"limits/gap": 0.5}, {"limits/nodes": 1}], ids=["gap", "nodes"])
def test_a_search_that_scip_cuts_short_is_not_optimal(limit):
    instance = generate(6, 14, scenario_count=10)
    result, optimum = solve(instance, "cd_co", "paper", scip_parameters=limit), solve(instance, "cd_co").objective
    assert result.status == "feasible"
    assert result.bound < optimum <= result.objective + 1e-9


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("limits/gapp", 1, "Did you mean limits/gap"),
        ("limits/gap", "small", "limits/gap is 'small'"),
        ("limits/nodes", 1.5, "whole number"),
        ("lp/pricing", "z", "one letter of"),
        ("limits/time", 5, "limits.time"),
        ("lp/threads", 4, "one core"),
        ("numerics/epsilon", 0.001, "proof of optimality"),
        ("numerics/feastol", 0.001, "1e-06"),
        ("presolving/maxrounds", 5, "could make branch_and_price prove a wrong optimum"),
        ("branching/random/priority", 10**6, "could make branch_and_price prove a wrong optimum"),
    ],
)
def test_refused_parameters(name, value, cause):
    with pytest.raises(InputError, match=cause):
        solve(SMALL, "fo", scip_parameters={name: value})


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("policy", POLICIES)
def test_an_exported_model_has_the_optimum_in_another_solver(policy, suffix, tmp_path):
    source, path = tmp_path / "depot.json", tmp_path / f"my model.v2.{suffix}"
    write_instance(SMALL, source)
    assert main(["export", str(source), "--policy", policy, "--out", str(path)]) == 0
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(brute_force(SMALL, policy))


def test_export_needs_a_format_and_a_place(tmp_path, capsys):
    write_instance(SMALL, source := tmp_path / "depot.json")
    for out, cause in (("model.txt", ".mps or .lp"), ("nowhere/model.lp", "No such file")):
        assert main(["export", str(source), "--policy", "fo", "--out", str(tmp_path / out)]) == 2
        assert cause in capsys.readouterr().err

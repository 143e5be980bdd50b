"""Sweeps and single solves under laws of demand, and from a history to its law."""

import json
import shlex
import shutil
import subprocess

import numpy as np
import pytest

import flpbd
import runner
from flpbd import Regime
from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.report import laws, true_optimum
from tests.harness import ALONE, FLPBD
from tests.oracle import changed

ONE = ["instance.size=4x9", "instance.gamma=1", "instance.pattern=PT1", "out_of_sample.count=200"]
SAMPLER = """
import numpy as np
def calls(instance, count, rng, share=0.5):
    is_shared, own = rng.random((count, 1)) < share, rng.random((count, instance.n_customers))
    return np.where(is_shared, rng.random((count, 1)), own) < instance.demand_probability
def turned(instance, count, rng): return calls(instance, count, rng).T
def always_50(instance, count, rng): return calls(instance, 50, rng)
def unseeded(instance, count, rng): return calls(instance, count, np.random.default_rng())
def failing(instance, count, rng): return 1 / 0
def no_rng(instance, count): return 0
"""


def shock(strength, count="all"):
    return flpbd.generate(4, 9, correlation={"name": "shock", "strength": strength}, scenario_count=count)


def plan_of(cell):
    return flpbd.Plan(np.flatnonzero(cell.open), cell.assignment.values.astype(int))


def cells(*overrides):
    grid = new_request(parse_overrides(["policy=fo", *overrides])).grid
    return {(cell.instance, cell.correlation, grid.settings_of(cell)["scenarios.count"]) for cell in grid.cells()}


@pytest.fixture
def files(tmp_path):
    """A history of rare and dear calls, a file with regimes, and one with only probabilities."""
    truth = flpbd.generate(5, 20, scenario_count="all").replace(demand_probability=0.12, capacity=1, min_assigned=0)
    truth = truth.replace(outsourcing_cost=50_000, external_cost=50_000)
    (folder := tmp_path / "my files").mkdir()
    history = changed(flpbd.resample(truth, "independent", scenario_count=12), demand_probability=None)
    flpbd.write_instance(history, folder / "history.json")
    flpbd.write_instance(
        truth.replace(regimes=[Regime(0.9, [0.1] * 20), Regime(0.1, [0.6] * 20)]), folder / "storms.json"
    )
    flpbd.write_instance(truth, path := folder / "plain.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"scenarios": None}))
    return folder


@pytest.fixture
def sampler(tmp_path):
    def install(function, more=""):
        (tmp_path / "conf" / "correlation").mkdir(parents=True, exist_ok=True)
        (tmp_path / "conf" / "correlation" / "mine.yaml").write_text(f"_target_: my_samplers.{function}\n{more}")
        (tmp_path / "conf" / "my_samplers.py").write_text(SAMPLER)
        return f"config_dir={tmp_path / 'conf'}"

    return install


@pytest.fixture
def matrix(tmp_path):
    def write(correlation, n=9):
        rows = [",".join(map(str, [j, *(1 if j == k else correlation for k in range(n))])) for j in range(n)]
        (path := tmp_path / "matrix.csv").write_text("\n".join(["," + ",".join(map(str, range(n))), *rows]))
        return f"correlation.path={path}"

    return write


def test_strengths_are_one_sweep_that_can_grow_and_the_report_shows_what_they_change(sweep):
    common = *ONE, "policy=fo,od_co,ro", "scenarios.count=all,8", ALONE
    sweep.call("run", *common, "correlation=independent,shock")
    said = sweep.call("run", *common, "correlation=independent,shock", "correlation.strength=0.3,0,0.8").stdout
    assert "(10 solved now)" in said
    assert sweep.counts() == {"optimal": 4 * 5}
    results = runner.open_results(sweep.root).squeeze()
    exact = results.sel(policy="od_co", scenarios_count="all")
    own, independent = exact.sel(correlation="shock"), exact.sel(correlation="independent", correlation_strength=0.3)
    assert own.objective.values == pytest.approx([flpbd.solve(shock(s), "od_co").objective for s in (0.3, 0, 0.8)])
    assert own.out_of_sample_cost.sel(evaluated_correlation="shock").values == pytest.approx(own.objective.values)
    assert own.call_correlation.values[1] == 0 < own.call_correlation.values[0] < own.call_correlation.values[2] < 0.8
    assert own.law.values.tolist() == ["shock strength=0.3", "shock strength=0", "shock strength=0.8"]
    assumed = flpbd.evaluate(shock(0.8), plan_of(independent), "od_co").total
    assert independent.out_of_sample_cost.sel(evaluated_correlation="shock strength=0.8") == pytest.approx(assumed)
    sampled = results.sel(policy="ro", scenarios_count="8", correlation="shock", correlation_strength=0.8)
    truth = flpbd.evaluate(shock(0.8, 3000), plan_of(sampled), "ro").total
    fresh = sampled.sel(evaluated_correlation="shock")
    assert fresh.out_of_sample_low < truth < fresh.out_of_sample_high

    dataset, chosen = runner.open_results(sweep.root), "scenarios_count == 'all' and policy == 'od_co'"
    rise = laws.against_strength(dataset).query(chosen)
    assert rise.correlation_strength.tolist() == [0, 0.3, 0.8]
    assert rise.rise_percent.values == pytest.approx(
        100 * (own.objective.values[[1, 0, 2]] / own.objective.values[1] - 1)
    )
    wrong = laws.wrong_law(dataset).query(f"{chosen} and assumed_law == 'independent'").set_index("true_law")
    assert wrong.mean_loss_percent["shock strength=0.8"] == pytest.approx(100 * (assumed / own.objective.values[2] - 1))
    errors = true_optimum.sample_errors(dataset).query("policy == 'od_co' and correlation_strength == 0.8")
    sample = results.objective.sel(policy="od_co", scenarios_count="8", correlation="shock", correlation_strength=0.8)
    assert errors.mean_objective_error_percent.item() == pytest.approx(
        100 * (sample.item() / own.objective.values[2] - 1)
    )
    page = runner.write_report(sweep.root)
    drawn = {path.stem for path in page.with_name("figures").iterdir()}
    assert {"strength", "strength_open", "strength_policies", "wrong_law"} <= drawn
    assert "spatial" not in page.with_name("tables").joinpath("out_of_sample.csv").read_text()

    shutil.rmtree(sweep.folder.records)
    assert "(0 solved now)" in sweep.call("resume").stdout
    np.testing.assert_allclose(runner.open_results(sweep.root).squeeze().out_of_sample_cost, results.out_of_sample_cost)


def test_a_matrix_and_a_sampler_are_part_of_the_problem(sweep, sampler, matrix, tmp_path):
    common = *ONE, sampler("calls", "share: 0.5"), "policy=fo", "scenarios.count=300", ALONE
    laws = "correlation=mine,matrix,distance", "correlation.share=0,1"
    sweep.call("run", *common, *laws, matrix(-0.1))
    results = sweep.dataset().squeeze()
    correlation = results.call_correlation.sel(correlation_share=0)
    assert correlation.sel(correlation="matrix") < -0.03 < correlation.sel(correlation="mine") < 0.02
    assert results.call_correlation.sel(correlation="mine", correlation_share=1) > 0.4
    assert results.out_of_sample_cost.where(results.status == "optimal").count() == 4 * 7
    assert (
        "is not the matrix that this sweep began with" in sweep.call("run", *common, *laws, matrix(0.2), code=2).stderr
    )
    (tmp_path / "conf" / "my_samplers.py").write_text(SAMPLER + "# edited")
    assert "2 results of mine come from another version" in sweep.call("run", *common, *laws, matrix(-0.1)).stdout


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("turned", "gave an array of the shape (9, 50). Return an array of 50 scenarios by 9 customers"),
        ("always_50", "Return an array of 7 scenarios"),
        ("unseeded", "Take all random numbers from rng"),
        ("failing", "raised ZeroDivisionError"),
        ("no_rng", "my_samplers.no_rng(instance, count, rng) cannot be called"),
    ],
)
def test_a_faulty_sampler_is_refused_before_any_solve(function, message, sampler, tmp_path, capsys):
    assert main(["run", *ONE, sampler(function), "correlation=mine", f"out={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_law_that_cannot_be_had_is_refused_before_any_solve(matrix, tmp_path, capsys):
    for overrides, message in (
        (lambda: ["correlation=matrix", matrix(-0.5)], "not positive semidefinite"),
        (lambda: ["correlation=matrix", matrix(0.1, n=8)], "lacks the customers '8'"),
        (lambda: ["correlation=matrix"], "Add correlation.path=FILE"),
        (lambda: ["correlation=fitted"], "needs a call log or a list of scenarios"),
        (lambda: ["correlation=regimes"], "needs regimes"),
        (lambda: ["correlation=shock", "correlation.strength=0.5,1"], "from 0 to 0.99"),
        (lambda: ["correlation=shock", "correlation.strenght=0.5"], "Did you mean correlation.strength?"),
        (lambda: ["correlation=distance", "scenarios.count=all"], "no exact form"),
    ):
        assert main(["run", *ONE, *overrides(), f"out={tmp_path / 'out'}"]) == 2
        assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_strength_without_its_law_is_named(caplog):
    grid = new_request(parse_overrides(["correlation.strength=0.1,0.2"])).grid
    assert "correlation.strength is not used" in caplog.text
    assert "correlation.strength" not in grid.settings


def test_which_files_each_law_applies_to(files):
    def of(*overrides):
        return cells("instance=files", f"instance.path={files}", *overrides)

    usual = {("history", "given", 50), ("storms", "given", 50), ("plain", "independent", 50), ("plain", "spatial", 50)}
    assert of() == usual
    assert of("correlation=shock") == {(name, "shock", 50) for name in ("history", "storms", "plain")}
    assert of("correlation=fitted,regimes") == {("history", "fitted", 50), ("storms", "regimes", 50)}
    assert of("correlation=independent,spatial,fitted") == usual | {("history", "fitted", 50)}
    given = {("history", "given", "all"), ("storms", "given", "all")}
    assert of("correlation=given,fitted", "scenarios.count=all") == given | {("history", "fitted", "all")}
    assert ("history", "independent", "all") in of("correlation=independent,fitted", "scenarios.count=all")
    (path := files / "storms.json").write_text(json.dumps(json.loads(path.read_text()) | {"scenarios": None}))
    assert cells("instance=files", f"instance.path={path}") == {("storms", "regimes", 50)}


def test_a_sweep_on_a_history_says_first_what_its_plans_will_cost_and_its_commands_plan_on_the_law(sweep, files):
    path = files / "history.json"
    settings = "policy=fo,ro", "history.holdout=0.25", "scale.setup_cost=2", "limits.time=2"
    said = sweep.call("run", "instance=files", f"instance.path={path}", *settings, ALONE, "--report").stdout
    assert said.index("Warning: expect 2 plans to cost") < said.index("correlation  method")
    on_history, page = sweep.dataset().squeeze().sel(policy="fo"), (sweep.root / "report" / "index.html").read_text()
    law = flpbd.read_instance(path, history={"holdout": 0.25}, correlation="fitted", scenario_count="all")
    law = law.replace(setup_cost=2 * law.setup_cost)
    assert on_history.fitted_cost == pytest.approx(flpbd.evaluate(law, plan_of(on_history), "fo").total)
    assert (on_history.fitted_law, on_history.holdout_periods) == (law.fitted_law, 3)
    assert on_history.out_of_sample_cost.isnull().all()
    assert page.index("Expect this plan to cost about") < page.index('href="#optimistic">2 plans')

    exact, sampled = (shlex.split(line) for line in said.splitlines() if line.startswith("  flpbd run"))
    assert page.partition('id="optimistic"')[2].count('<code class="command">flpbd run') == 2
    assert main([*sampled[1:], "--dry-run"]) == 0
    assert {"policy=ro", "scenarios.count=2000"} <= set(sampled)
    said = subprocess.run([FLPBD, *exact[1:], ALONE], capture_output=True, text=True, check=True).stdout
    on_law = runner.open_results(f"{sweep.root}-fitted").squeeze()
    assert "Warning" not in said
    assert f"history: {law.fitted_law}" in said
    assert on_law.objective == pytest.approx(flpbd.evaluate(law, plan_of(on_law), "fo").total)
    assert on_law.objective < on_history.fitted_cost
    assert on_law.holdout_low <= on_law.holdout_cost <= on_law.holdout_high


def test_one_solve_on_a_history_gives_the_command_that_plans_on_the_law(files, capsys):
    path = files / "history.json"
    assert (
        main(["solve", str(path), "--policy", "fo", "--method", "paper", "--time-limit", "2", "--max-open", "4"]) == 0
    )
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].startswith("Warning: expect this plan to cost about")
    assert main([*shlex.split(lines[4].removeprefix("To plan on that law: flpbd")), "--json"]) == 0
    found, law = (
        json.loads(capsys.readouterr().out),
        flpbd.read_instance(path, correlation="fitted", scenario_count="all"),
    )
    assert (found["warning"], found["fitted_law"], len(found["open"])) == (None, law.fitted_law, 4)
    assert found["objective"] == pytest.approx(
        flpbd.evaluate(law, flpbd.Plan(found["open"], found["assignment"]), "fo").total
    )


def test_the_commands_for_one_file_take_a_law_as_flags_or_as_overrides(files, sampler, capsys):
    def inspected(*words):
        assert main(["inspect", str(files / "history.json"), "--json", *words]) == 0
        return json.loads(capsys.readouterr().out)

    flags = inspected("--correlation", "shock", "--scenarios", "all", "correlation.strength=0.7")
    assert flags == inspected("correlation=shock", "scenarios.count=all", "correlation.strength=0.7")
    assert (flags["law"], flags["notices"]) == ("calls with a common shock of strength 0.7", [])
    assert "correlation.range is not used" in inspected("correlation=shock", "correlation.range=1")["notices"][0]
    folder = sampler("calls", "share: 0").partition("=")[2]
    own = inspected("--config-dir", folder, "--correlation", "mine", "correlation.share=1", "--scenarios", "400")
    assert (own["n_scenarios"], own["law"], own["notices"]) == (400, "mine", [])
    assert own["calls"]["correlation"] > 0.4

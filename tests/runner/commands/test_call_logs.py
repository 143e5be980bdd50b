"""A planner's workbook and call log, through the commands."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import runner
from flpbd import evaluate, read_instance, read_plan, solve
from flpbd.notices import notices_to
from runner.cli import main
from tests.harness import ALONE, Sweep
from tests.library.files.saving import content
from tests.library.files.test_ordinary_cases import CASES

ROOT = Path(__file__).parents[3]
LIFTS = ROOT / "examples" / "planner" / "lifts.xlsx"
QUICK = ["instance=files", "policy=fo", "out_of_sample.count=0", ALONE]


@pytest.fixture
def call(capfd):
    def called(*arguments, code=0):
        ended, said = main(list(map(str, arguments))), capfd.readouterr()
        assert ended == code, said.err
        return json.loads(said.out) if "--json" in arguments else said.out + said.err

    return called


@pytest.fixture
def log(tmp_path):
    return shutil.copytree(CASES / "repeated-calls" / "tables", tmp_path / "log")


def test_the_example_is_what_its_script_makes_and_shows_weekdays_and_storms(tmp_path):
    subprocess.run([sys.executable, LIFTS.with_name("make_workbook.py"), tmp_path / "made.xlsx"], check=True)
    instance = read_instance(LIFTS, history={"quiet": "count"})
    assert content(read_instance(tmp_path / "made.xlsx", history={"quiet": "count"})) == content(instance)
    assert (tmp_path / "today.csv").read_text() == LIFTS.with_name("today.csv").read_text()
    counts = np.array([len(scenario.calls) for scenario in instance.scenarios])
    mondays, sundays = counts[::7], counts[6::7]
    assert (instance.n_facilities, instance.n_customers, len(counts)) == (12, 150, 731)
    assert mondays.mean() > 2 * sundays.mean()
    assert mondays.var() > 1.5 * mondays.mean()  # independent calls would vary less than their mean


def test_inspect_shows_the_reading_on_one_screen(call):
    shown = call("inspect", LIFTS)
    parts = ["setup_cost [€ per month]: 'Rent per month'", "unused: 'Ticket', 'Fault'", "2024-01-01 to 2025-12-31"]
    assert [part for part in parts if part not in shown] == []
    assert len(shown.splitlines()) <= 40 and max(map(len, shown.splitlines())) <= 120
    found = call("inspect", LIFTS, "--json", "history.period=week", "--close", "Airport", "history.to=2024-01-28")
    assert (found["n_facilities"], found["n_customers"], found["n_scenarios"]) == (12, 150, 4)
    weekly = read_instance(LIFTS, history={"period": "week", "to": "2024-01-28"})
    assert found["costs"]["setup_cost"] == {"least": weekly.setup_cost.min(), "most": weekly.setup_cost.max()}
    assert found["capacity"]["total"] == weekly.capacity.sum() - weekly.capacity[weekly.facility_ids.index("Airport")]
    assert (found["calls"]["most"], found["notices"]) == (
        max(len(s.calls) for s in weekly.scenarios),
        [*weekly.notices],
    )


@pytest.mark.parametrize("case", ["holmberg-read-as-orlib/p1", "tsplib-exact-2d/six.vrp", "cost-headings/tables"])
def test_inspect_takes_any_instance(call, case):
    assert call("inspect", CASES / case, "--json")["n_scenarios"] == len(read_instance(CASES / case).scenarios)
    assert "service_cost" in call("inspect", CASES / case)


@pytest.mark.parametrize("place", [*sorted(CASES.glob("*/tables")), *sorted(CASES.glob("*/*.xlsx")), LIFTS], ids=str)
def test_a_saved_reading_changes_no_instance_and_lifts_no_refusal(place, tmp_path, capfd):
    saved, outcomes = tmp_path / "saved.yaml", []
    for options in (["--save", saved], ["--reading", saved, "--save", saved], ["--reading", saved]):
        code, out = main(["inspect", str(place), "--json", *map(str, options)]), capfd.readouterr().out
        outcomes.append(code or json.loads(out) | {"notices": None})
    assert outcomes == outcomes[:1] * 3


def test_a_refused_reading_is_saved_to_be_filled_in(call, log):
    facilities, reading = log / "facilities.csv", log / "reading.yaml"
    facilities.write_text(facilities.read_text().replace("setup_cost", "Miete"))
    assert "?: 'Miete'" in call("inspect", log, "--save", reading, code=2)
    text = reading.read_text()
    for mended in (text.replace("Miete:\n", "Miete: setup_cost\n"), text.replace("#facilities", "facilities")):
        reading.write_text(mended)
        assert call("solve", log, "--policy", "fo", "--json")["objective"] == 16
    assert "is already there" in call("inspect", log, "--save", facilities, code=2)


def test_solve_and_evaluate_give_the_cost_with_all_calls(call, log, tmp_path):
    result = call("solve", log, "--policy", "fo", "--json")
    assert (result["objective"], result["all_calls_cost"]) == (16, 16 + (1 + 50 + 9) / 2)
    summary = call("solve", log, "--policy", "fo", "method.heuristic.kicks=1", "+history.quiet='skip'")
    assert "With the 2 repeated calls too  46.00  +187.5%" in summary
    assert "per scenario, which is one day. The setup cost is paid in each" in summary
    (plan := tmp_path / "plan.json").write_text(json.dumps(result))
    assert call("evaluate", log, plan, "--json")["fo"]["all_calls_cost"] == 46
    short = read_instance(log, history={"period": "4h"})
    costs = call("evaluate", log, plan, "history.period=4h", "--json")
    assert costs["ro"]["total"] == evaluate(short, read_plan(plan, short), "ro").total
    assert "formulation is in" in call("export", log, "history.period=8h", "--policy", "fo", "--out", tmp_path / "m.lp")
    assert "several values" in call("solve", log, "--policy", "fo", "history.period=day,8h", code=2)
    assert "Remove 'policy=fo'" in call("inspect", log, "policy=fo", code=2)


def test_a_plan_that_overflows_on_most_days_casts_doubt_on_the_units(call, log, sweep):
    assert not any("overflows in" in text for text in call("solve", log, "--policy", "fo", "--json")["notices"])
    (log / "facilities.csv").write_text("id,setup_cost,capacity,outsourcing_cost\nWest,3000,0,50\nEast,4200,2,50\n")
    assert "overflows in 100% of the scenarios" in call("solve", log, "--policy", "fo", "--json")["notices"][-1]
    with notices_to((said := []).append):
        solve(read_instance(log), "fo")
    assert "overflows in 100% of the scenarios" in said[-1]
    assert "overflow in most scenarios" in sweep.call("run", *QUICK, f"instance.path={log}", "--report").stdout
    assert "with overflow in most scenarios: check the units" in (sweep.root / "report" / "index.html").read_text()


def test_history_is_swept_and_a_folder_keeps_its_periods_apart(sweep, log, tmp_path, call):
    command = [*QUICK, f"instance.path={log},{CASES}/holmberg-read-as-orlib/p1"]
    assert "plans cost 187.5% more" in sweep.call("run", *command).stdout
    assert "are for history.period=day" in call("run", *command, "history.period=8h", f"out={sweep.root}", code=2)
    assert "(1 solved now)" in sweep.call("run", *command, "history.period=24h,8h", "--report").stdout
    results = sweep.dataset().sel(instance="log").squeeze()
    assert results.history_period.values.tolist() == ["day", "8h"]
    assert results.objective.values.tolist() == [
        16,
        solve(read_instance(log, history={"period": "8h"}), "fo").objective,
    ]
    assert results.all_calls_cost.sel(history_period="day") == 46
    page = (sweep.root / "report" / "index.html").read_text()
    assert ["Contradicted bounds" in page, "Cost with repeated calls" in page] == [False, True]

    (other := Sweep(tmp_path / "other")).call("run", *command, "history.period=8h")
    comparison = runner.compare_sweeps(sweep.root, other.root)
    assert comparison.cells.objective_a.tolist() == comparison.cells.objective_b.tolist() and len(comparison.cells) == 2
    merged = runner.merge_sweeps([other.root, sweep.root], tmp_path / "both").sel(instance="log").squeeze()
    assert merged.objective.sel(history_period=["day", "8h"]).values.tolist() == results.objective.values.tolist()

    # The days and their order are the same, but not the periods of 8h.
    (log / "calls.csv").write_text((log / "calls.csv").read_text().replace("08:00", "07:30"))
    assert "its numbers have changed" in call("resume", sweep.root, code=2)


def test_a_sweep_notices_when_a_reading_changes(sweep, log, tmp_path, call):
    (log / "facilities.csv").rename(log / "Lager.csv")
    (log / "customers.csv").rename(log / "Kunden.csv")
    (reading := tmp_path / "my reading.yaml").write_text(
        "facilities: {file: Lager.csv}\ncustomers: {file: Kunden.csv}\n"
    )
    command = [*QUICK, f"instance.path={tmp_path}", "instance.reading=my reading.yaml"]
    assert "1 optimal" in sweep.call("run", *command).stdout
    assert f"instance.reading={reading}" in sweep.dataset().instance_overrides.item()
    reading.write_text(reading.read_text() + "# a remark\n")
    assert "0 solves (1 done)" in call("resume", sweep.root, "--dry-run")
    reading.write_text(reading.read_text() + "facilities: {units: {setup_cost: per month}}\n")
    assert f"or its reading {reading} has" in call("resume", sweep.root, code=2)
    assert f"or its reading {reading} has" in sweep.call("run", *command, code=2).stderr


def test_history_that_acts_on_nothing_is_named_and_a_bad_one_stops_all_solves(call, log):
    assert "history.period is not used" in call("run", "history.period=week,8h", "--dry-run")
    assert "No call is within" in call(
        "run", *QUICK, f"instance.path={log}", "history.to=2025-05-05,2020-01-01", code=2
    )

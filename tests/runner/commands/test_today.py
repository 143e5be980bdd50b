"""Today's plan and the bad days, from the command line to the dataset."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import flpbd
import runner
from runner.cli import main
from runner.store.dataset import build_dataset
from runner.store.record import Record
from runner.store.results import read_results
from tests.harness import ALONE
from tests.manual import ROOT
from tests.stored import planned, store

DEPOTS, LIFTS = str(ROOT / "examples" / "depots"), ROOT / "examples" / "planner" / "lifts.xlsx"
CUSTOMERS = flpbd.read_instance(DEPOTS).customer_ids
FITTED = "correlation=given,fitted"


def todays_plan(path, *facilities):
    rows = (f"{name},{facilities[place % len(facilities)]}\n" for place, name in enumerate(CUSTOMERS))
    path.write_text("".join(["customer,facility\n", *rows]))
    return path


@pytest.fixture
def printed(capfd):
    def call(*words, code=0):
        assert main(list(map(str, words))) == code
        out, err = capfd.readouterr()
        return err if code else json.loads(out) if "--json" in words else out

    return call


def test_solve_evaluate_and_a_sweep_agree_on_a_law_and_on_held_out_days(sweep, printed, tmp_path):
    law = ["correlation=fitted", "scenarios.count=all", "history.to=2024-01-20", "history.holdout=0.4"]
    today, out = LIFTS.with_name("today.csv"), tmp_path / "plan.xlsx"
    solved = printed("solve", LIFTS, "--policy", "cd_co", "--start", today, "--out", out, *law, "--json")
    new, old = (printed("evaluate", LIFTS, plan, *law, "--json")["cd_co"] for plan in (out, today))
    sweep.call("run", "instance=files", f"instance.path={LIFTS}", f"today={today}", "policy=cd_co", *law, ALONE)
    cell = sweep.dataset().squeeze()
    assert solved["objective"] == new["total"] < new["quantile_95"] < new["cvar_95"]
    assert solved["start_objective"] == old["total"] == cell.today_cost
    for name in ("quantile_95", "cvar_95", "holdout_cost", "holdout_quantile_95", "holdout_cvar_95"):
        assert solved[name] == new[name] == cell[name]
        assert solved[f"today_{name}"] == old[name] == cell[f"today_{name}"]
    assert solved["facilities"] == new["facilities"]
    for prefix, figures in (("", new), ("today_", old)):
        for days in ("", "holdout_"):
            chances = cell[f"{prefix}{days}facility_overflow"].values[cell[f"{prefix}open"] == 1]
            assert chances.tolist() == [each[f"{days}overflow_probability"] for each in figures["facilities"]]
    assert (cell.site_unit, cell.period, cell.n_scenarios) == ("degrees", "day", 0)
    text = printed("evaluate", LIFTS, today, *law)
    assert f"{old['holdout_cvar_95']:.10g}" in text and "North Park" in text and "33,333 sampled" in text


def test_today_is_compared_with_even_where_it_breaks_a_rule(printed, tmp_path):
    today, solve = todays_plan(tmp_path / "today.csv", "North", "Harbour"), ["solve", DEPOTS, "--policy", "fo"]
    refusal = printed(*solve, "--max-open", 1, "--start", today, code=2)
    assert "max_open is 1. Close some. To compare with it as it is, give it as today=PLAN." in refusal
    cost = printed("evaluate", DEPOTS, today, "--json")["fo"]["total"]
    text = printed(*solve, "--max-open", 1, "--open", "Centre", f"today={today}")
    assert f"Today's plan costs {cost:.2f}." in text
    assert "It breaks a rule. Facility Centre is closed, but is in must_open.\n" in text
    assert "From today: open Centre; close North and Harbour; move 8 of 8 customers." in text
    started = printed(*solve, "--open", "East", "--start", today, code=2)
    assert "min_assigned is 1" in started
    started = printed(*solve, "--open", "East", "--start", today, "set.min_assigned=0", "--json")
    assert (started["today_cost"], started["start_objective"]) == pytest.approx((cost, cost + 28))


def test_out_never_overwrites_what_the_solve_reads(printed, tmp_path):
    place, today = shutil.copytree(DEPOTS, tmp_path / "depots"), todays_plan(tmp_path / "today.csv", "North")
    book, notes = shutil.copy(LIFTS, tmp_path), place / "notes.csv"
    notes.write_text("what,when\nmove,May\n")
    for out, *given in (
        [place / "customers.csv", place],
        [notes, place],
        [today, place, "--start", today],
        [today, place, f"today={today}"],
        [book, book],
    ):
        assert "a file of its own" in printed("solve", *given, "--policy", "fo", "--out", out, code=2)
    printed("solve", place, "--policy", "fo", "--out", shutil.copy(today, place))
    assert (place / "today.csv").read_text() != today.read_text()


def test_a_sweep_takes_up_another_plan_of_today_and_solves_nothing_again(sweep, tmp_path):
    instance, grid = flpbd.read_instance(DEPOTS), ["instance=files", f"instance.path={DEPOTS}", "policy=fo,ro", ALONE]
    sweep.call("run", *grid, "rules.max_open=1,2", f"today={todays_plan(tmp_path / 'a.csv', 'Centre')}")
    before, today = sweep.dataset(), todays_plan(tmp_path / "b.csv", "North", "East")
    assert "(0 solved now)" in sweep.call("resume", f"today={today}").stdout
    after, plan = sweep.dataset(), flpbd.read_plan(today, instance)
    xr.testing.assert_equal(before.cpu_time, after.cpu_time)
    assert after.today_assignment.values.tolist() == [list(plan.assignment)]
    for policy in ("fo", "ro"):
        assert (after.today_cost.sel(policy=policy) == flpbd.evaluate(instance, plan, policy).total).all()
    assert after.today_breaks.squeeze().values[0].tolist() == ["It opens 2 facilities, but max_open is 1.", ""]
    today.unlink()
    shutil.rmtree(sweep.folder.records)
    names = ["today_cost", "today_facility_overflow", "facility_overflow", "cvar_95", "today_open"]
    xr.testing.assert_equal(
        runner.open_results(sweep.root)[names].reset_coords(drop=True), after[names].reset_coords(drop=True)
    )


def test_the_figures_of_another_plan_never_pass_for_todays(tmp_path):
    given = [
        "instance=files",
        f"instance.path={DEPOTS}",
        "policy=fo,ro",
        f"today={todays_plan(tmp_path / 'a.csv', 'East')}",
    ]
    folder, grid = planned(tmp_path / "sweep", *given)
    digests = zip(grid.cells(), [grid.instances["depots"].today_digest, "another"], strict=True)
    store(
        folder,
        grid,
        [Record(cell=cell, status=flpbd.Status.OPTIMAL, today_cost=5, today_digest=d) for cell, d in digests],
    )
    results = read_results(folder)
    assert np.array_equal(
        build_dataset(results.manifest.config, results.records).today_cost.squeeze(), [5, np.nan], equal_nan=True
    )


def test_several_instances_take_their_plans_from_a_folder(tmp_path, capsys):
    for name in ("east", "west", "south"):
        shutil.copytree(DEPOTS, tmp_path / "in" / name)
    (plans := tmp_path / "plans").mkdir()
    todays_plan(plans / "east.csv", "East"), todays_plan(plans / "west.txt", "Harbour")
    _, grid = planned(tmp_path / "sweep", "instance=files", f"instance.path={tmp_path / 'in'}", f"today={plans}")
    assert {name: entry.today_open for name, entry in grid.instances.items()} == {
        "east": (2,),
        "south": (),
        "west": (1,),
    }
    for words, said in (
        (["instance=files", f"instance.path={tmp_path / 'in'}"], "no plan named after south"),
        ([], "today is not used: it acts only on your own files"),
    ):
        assert main(["run", *words, f"today={plans}", f"out={tmp_path / 'dry'}", "--dry-run"]) == 0
        assert said in capsys.readouterr().err


def test_a_sweep_of_a_history_is_merged_and_grows_after_todays_file_is_gone(sweep, new_sweep, tmp_path):
    todays_plan(today := tmp_path / "today.csv", "East")
    sweep.call("run", "instance=files", f"instance.path={DEPOTS}", f"today={today}", "policy=fo", FITTED, ALONE)
    today.unlink()
    merged = new_sweep("merged")
    assert "The law that is fitted" in sweep.call("merge", "--out", merged.root).stdout
    assert "no such file" in merged.call("resume", f"today={today}", code=2).stderr
    assert "keeps its own copy" in merged.call("resume", "policy=fo,od_co").stderr
    instance, results = flpbd.read_instance(DEPOTS), merged.dataset()
    plan = flpbd.Plan([2], [2] * instance.n_customers)
    costs = [flpbd.evaluate(instance, plan, policy).total for policy in ("fo", "od_co")]
    assert results.today_cost.sel(correlation="given").values.ravel().tolist() == pytest.approx(costs)

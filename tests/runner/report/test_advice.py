"""Every command that the page advises is run, and does what the page says."""

import html
import re
import shlex
import subprocess
from dataclasses import replace

import flpbd
import runner
from flpbd import Status
from runner.report.writing import write_report
from runner.store.record import NOT_YET_COSTED, Record
from tests.harness import ALONE, FLPBD, TINY
from tests.manual import ROOT
from tests.stored import planned, store


def advice_in(page):
    """By section, each command after what the page says that it does."""
    text, found = page.read_text().partition("<script")[0].replace(NOT_YET_COSTED, ""), {}
    for section in text.split('<details id="')[1:]:
        pairs = re.findall(r'<p>([^<]*)</p><code class="command">([^<]*)</code>', section)
        found |= {section.partition('"')[0]: [tuple(map(html.unescape, pair)) for pair in pairs]} if pairs else {}
    assert text.count("flpbd run") + text.count("flpbd resume") == sum(map(len, found.values()))
    return found


def run(command, cwd):
    program, *arguments = shlex.split(command)
    done = subprocess.run([FLPBD, *arguments, ALONE], cwd=cwd, capture_output=True, text=True)
    assert (program, "Traceback" in done.stderr, done.returncode in (0, 1)) == ("flpbd", False, True), done.stderr
    return done.stdout


def test_each_kind_of_unfinished_solve_has_the_command_that_finishes_it(tmp_path):
    folder, grid = planned(
        tmp_path / "first", *TINY, "correlation=independent", "policy=fo", "instance.draw=range(1,8)"
    )
    usual = {"cpu_time": 0.01, "time_limit": 60.0, "memory_limit": 2**30, "flpbd_version": "0.3.0"}
    plan = {"objective": 9e9, "open": [0], "assignment": [0] * 6, "parts": [9e9, 0, 0, 0]}
    outcomes = [
        {"status": Status.ERROR, "message": "The node failed."},
        {"status": Status.TIME_LIMIT, "time_limit": 0.01},
        {"status": Status.TIME_LIMIT, "time_limit": 30.0, "work_limit": 1e-9},
        {"status": Status.MEMORY_LIMIT, "memory_limit": 2**26},
        {"status": Status.FEASIBLE, "uncosted": NOT_YET_COSTED, **plan},
        {"status": Status.FEASIBLE, "flpbd_version": "0.2.0", **plan},
    ]
    records = [Record(cell=cell, **usual | each) for cell, each in zip(grid.cells(), outcomes, strict=False)]
    store(folder, grid, records)
    root = folder.root.rename(tmp_path / "moved 'since' $then")
    advice = advice_in(page := runner.write_report(root))
    assert "It reached the time limit of 0.01s." in page.read_text()
    assert advice.keys() == {"unfinished", "versions", "uncosted"}
    error, pending, slow, large = advice["unfinished"]
    assert advice["uncosted"][0][1] == pending[1]
    for (purpose, command), words, finished in (
        (pending, "the 1 solve still to do", [6]),
        (error, "the 1 solve that ended in an error", [0]),
        (slow, "more time to the 2 solves", [1, 2]),
        (large, "more memory to the 1 solve", [3]),
        (advice["versions"][0], "again with this version", [5]),
    ):
        before = runner.open_results(root).squeeze()
        run(command, tmp_path)
        after = runner.open_results(root).squeeze()
        assert (words in purpose, (after.status != before.status).values.nonzero()[0].tolist()) == (True, finished)
        assert (after.status[finished] == "optimal").all()
    assert (after.uncosted[4], after.cvar_95[4].notnull()) == ("", True)
    assert advice_in(runner.write_report(root)) == {}
    store(*(stored := planned(tmp_path / "alone", *TINY)), [replace(records[0], cell=next(stored[1].cells()))])
    alone = write_report(runner.open_results(stored[0].root), tmp_path / "report", "a dataset alone")
    assert (advice_in(alone), "needs the sweep&#39;s whole folder" in alone.read_text()) == ({}, True)


def test_a_planners_commands_give_the_fitted_plan_and_one_facility_more(sweep, tmp_path):
    depots = ROOT / "examples" / "depots"
    instance, today = flpbd.read_instance(depots), tmp_path / "today's.csv"
    today.write_text("customer,facility\n" + "".join(f"{name},Centre\n" for name in instance.customer_ids))
    given = ["instance=files", f"instance.path={depots}", f"today={today}", "policy=cd_co,ro", "rules.max_open=1,4"]
    sweep.call("run", *given, ALONE)
    advice = advice_in(page := runner.write_report(sweep.root))
    assert advice.keys() == {"one_more", "optimistic"}
    best, fewer, more = (flpbd.solve(instance, "cd_co", min_open=k, max_open=k).objective for k in (2, 1, 3))
    assert (
        f"one facility fewer, the best plan under CD-CO costs {fewer:.2f}, which is {fewer - best:.2f}"
        in page.read_text()
    )
    ((purpose, command),) = advice["one_more"]
    assert (purpose, f"{more:.2f}" in run(command, tmp_path)) == ("Find the cost with 3 open facilities.", True)
    for (_, command), name, count in zip(advice["optimistic"], ("fitted", "fitted-ro"), (0, 2000), strict=True):
        run(command, tmp_path)
        fitted = runner.open_results(f"{sweep.root}-{name}").squeeze()
        assert (fitted.correlation, fitted.n_scenarios.values.tolist()) == ("fitted", [count] * 2)
        assert fitted.objective[1] < fitted.objective[0] <= fitted.today_cost[0] * (1 + 1e-6)
        assert fitted.status.values.tolist() == ["optimal"] * 2

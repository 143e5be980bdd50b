"""`flpbd solve` as a planner uses it, and the traces that every solve leaves."""

import contextlib
import json
import os
import pty
import signal
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flpbd
from flpbd.analysis.facility_use import facility_use
from flpbd.results.trace import MOST_POINTS, Point, Trace
from runner.cli import main
from runner.solving.versions import git_commit
from tests.harness import ALONE, FLPBD, TINY
from tests.manual import ROOT
from tests.oracle import changed
from tests.whole_law import written_out

DEPOTS = str(ROOT / "examples" / "depots")


@given(st.lists(st.tuples(st.floats(0, 9), st.floats(0, 9), st.floats(0, 9)), min_size=1, max_size=150))
def test_a_trace_keeps_its_ends_and_only_true_points(moves):
    times, savings, rises = np.cumsum(moves, axis=0).T
    points, trace = list(map(Point, times, 5000 - savings, rises)), Trace()
    for point in points:
        trace = trace.then(point)
    assert (trace.points[0], trace.points[-1]) == (points[0], points[-1])
    assert len(trace.points) <= MOST_POINTS
    assert set(trace.points) <= set(points)


def test_a_bound_that_is_taken_back_leaves_the_trace():
    assert Trace.of([(1, 9, 8)]).then(Point(2, 5, 3)).points == [(1, 9, 3), (2, 5, 3)]


def test_the_summary_the_map_and_what_a_start_saves(tmp_path, capsys):
    (start := tmp_path / "today.json").write_text(json.dumps({"open": ["North"], "assignment": ["North"] * 8}))
    today = flpbd.evaluate(instance := flpbd.read_instance(DEPOTS), flpbd.read_plan(start, instance), "od_co").total
    assert main(["solve", DEPOTS, "--policy", "od_co", "--start", str(start), "--plot", f"{tmp_path}/map.svg"]) == 0
    out, err = capsys.readouterr()
    assert "\r" not in err
    assert ["North", "3", "1.80", "2", "20.00%"] in [line.split() for line in out.splitlines()]
    assert "North: Bakery, Clinic, Dairy" in out
    assert f"costs {today:.2f}. This one saves {today - 111.32:.2f}" in out
    assert "North" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize(
    ("option", "cause"),
    [(["--plot", "map.bmp"], ".svg"), (["--plot", "nowhere/map.png"], "cannot be written"), (["--start", "no"], "no")],
)
def test_a_bad_option_is_refused_before_the_solve(option, cause, capsys):
    assert main(["solve", DEPOTS, "--policy", "fo", *option]) == 2
    out, err = capsys.readouterr()
    assert (out, cause in err.splitlines()[-1]) == ("", True)


def test_a_map_needs_sites(tmp_path, capsys):
    flpbd.write_instance(changed(flpbd.generate(2, 3)), path := tmp_path / "costs.json")
    assert main(["solve", str(path), "--policy", "fo", "--plot", f"{tmp_path}/map.png"]) == 2
    assert "facility_sites" in capsys.readouterr().err


def test_a_facilitys_use_is_the_same_on_the_whole_law_and_on_all_its_outcomes():
    instance = flpbd.generate(2, 6, gamma=0.5, scenario_count="all")
    plan = flpbd.Plan([0, 1], [0, 0, 0, 0, 1, 1])
    exact, listed = (facility_use(each, plan) for each in (instance, written_out(instance, orders=False)))
    assert [use.overflow_probability for use in exact] == pytest.approx([use.overflow_probability for use in listed])
    assert exact[0].overflow_probability > 0 == exact[1].overflow_probability


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_plan(tmp_path):
    flpbd.write_instance(instance := flpbd.generate(50, 400), path := tmp_path / "large.json")
    screen, terminal = pty.openpty()
    command = [FLPBD, "solve", path, "--policy", "od_co", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, process_group=0) as process:
        os.close(terminal)
        try:
            seen = b""
            while b" gap " not in seen:
                seen += os.read(screen, 1000)
            os.killpg(process.pid, signal.SIGINT)
            with contextlib.suppress(OSError):
                while os.read(screen, 1000):
                    pass
            (plan := tmp_path / "plan.json").write_bytes(process.stdout.read())
            assert process.wait() == 130
        finally:
            process.kill()
    result = json.loads(plan.read_text())
    assert result["status"] == "feasible"
    assert flpbd.evaluate(instance, flpbd.read_plan(plan, instance), "od_co").total == result["objective"]
    assert result["trace"][-1] == {
        "time": result["cpu_time"],
        "objective": result["objective"],
        "bound": result["bound"],
    }


def git(folder, *arguments):
    command = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def test_each_solve_records_its_trace_and_its_versions(sweep):
    (folder := sweep.cwd / "conf" / "method").mkdir(parents=True)
    (folder / "mine.yaml").write_text("_target_: ours.plan\n")
    (module := folder.parent / "ours.py").write_text("def plan(problem):\n    return problem.good_plan\n")
    assert git_commit(str(module), "no repository yet") is None
    for step in (["init"], ["add", "."], ["commit", "-m", "A method"]):
        git(folder.parent, *step)
    sweep.call("run", *TINY, "method=auto,mine", "correlation=spatial", "--config-dir", folder.parent, ALONE)
    results = sweep.dataset().squeeze()
    last = results.isel(step=results.trace_time.count("step") - 1)
    for traced, name in (("time", "cpu_time"), ("objective", "objective"), ("bound", "bound")):
        assert (last[f"trace_{traced}"] == last[name]).all()
    assert not ((results.trace_objective.diff("step") > 0) | (results.trace_bound.diff("step") < 0)).any()
    assert results.method_commit.values.tolist() == [["", commit := git(folder, "rev-parse", "HEAD")]] * 4
    assert "numba" in results.libraries.values[0, 0]
    module.write_text("")
    assert git_commit(str(module), "edited") == f"{commit}-dirty"

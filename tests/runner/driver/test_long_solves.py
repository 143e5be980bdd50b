"""Solves that run in pieces, and solves that workers share."""

import json
import os
import signal
import subprocess
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import flpbd
import runner
from flpbd.files.checkpoint_file import read_arrays, spent_in
from flpbd.model.result import Status
from runner.cli import main
from runner.grid.grid import Cell
from runner.grid.limits import Room
from runner.store.checkpoints import find_checkpoints
from runner.store.record import Record, combined, that_count
from tests.harness import ALONE, FLPBD, TINY, wait_for

_ONE = ["instance.size=30x100", "instance.gamma=1", "instance.pattern=PT1", "correlation=independent", "policy=ro"]
# Its proof takes over ten minutes, and that of the other a few seconds.
HARD, BRIEF = [*_ONE, "instance.draw=1"], [*_ONE, "instance.draw=3"]
MANUAL = ["cluster=manual", "cluster.host=127.0.0.1"]


@pytest.fixture(scope="module")
def brief():
    instance = flpbd.generate(30, 100, draw=3)
    return instance, flpbd.solve(instance, "ro")


def saved_seconds(sweep):
    """Of the one solve's newest checkpoint."""
    try:
        return max(spent_in(read_arrays(path)).seconds for path in find_checkpoints(sweep.folder).values())
    except (OSError, ValueError):
        return 0


def cell_of(sweep):
    cell = sweep.dataset().squeeze()
    times, bounds = (cell[name].dropna("step").values for name in ("trace_time", "trace_bound"))
    assert (np.diff(times) >= 0).all() and (np.diff(bounds) >= 0).all()
    assert (times[-1], bounds[-1]) == (cell.cpu_time, cell.bound)
    return cell


def test_a_solve_goes_on_after_ctrl_c_a_merge_and_a_retry_and_leaves_nothing_behind(new_sweep, brief):
    sweep, merged, (_, alone) = new_sweep(), new_sweep("merged"), brief
    limit = round(0.8 * alone.work, 1)
    driver = sweep.start("run", *BRIEF, f"limits.work={limit}")
    wait_for(lambda: saved_seconds(sweep))
    os.killpg(driver.pid, signal.SIGINT)
    assert driver.wait(120) == 130
    first, (shown,) = cell_of(sweep), sweep.status()["unfinished"]
    assert (first.status, first.pieces, shown["open_nodes"]) == ("pending", 1, first.open_nodes)
    assert (shown["objective"], shown["bound"]) == (first.objective, first.bound)
    assert first.bound < alone.objective <= first.objective
    assert "still to do" in runner.write_report(sweep.root).read_text()

    (other := new_sweep("other")).call("run", *TINY, "policy=fo", "scenarios.seed=1", ALONE)
    runner.merge_sweeps([other.root, sweep.root], merged.root)
    assert saved_seconds(merged) == saved_seconds(sweep) == pytest.approx(first.cpu_time, abs=0.5)

    sweep.call("resume")
    second = cell_of(sweep)
    assert (second.status, second.pieces, second.work) == ("time_limit", 2, pytest.approx(limit, rel=0.02))
    assert second.wall_time > first.wall_time
    sweep.call("resume", "--retry", "time_limit", "limits.work=null")
    last = cell_of(sweep)
    assert (last.status, last.pieces, last.objective) == ("optimal", 3, pytest.approx(alone.objective, rel=1e-6))
    assert second.work < last.work < 1.5 * alone.work
    assert last.phase_work.sum() == pytest.approx(last.work.item(), rel=0.02)
    assert second.cpu_time < last.cpu_time > last.phase_time.sum()
    assert not sweep.folder.checkpoints.exists()


def test_a_solve_outlives_its_workers_and_one_that_returns_spoils_nothing(sweep):
    sweep.shorten("runner.driver.event_loop", _WATCH_SECONDS=0.5, _SILENT_WORKER_SECONDS=4)
    driver = sweep.start("run", *HARD, "limits.time=1h", *MANUAL)
    frozen = sweep.start("worker")
    before = wait_for(lambda: saved_seconds(sweep))
    stopped = [process for process in sweep.processes() if process.pid != driver.pid]
    for process in stopped:
        process.suspend()
    wait_for(lambda: list(sweep.folder.checkpoints.glob("*.npz")))

    ended = sweep.start("worker", "--lifetime", "10min")
    wait_for(lambda: saved_seconds(sweep) > before)
    ended.terminate()
    assert ended.wait(120) == 0
    (record,) = wait_for(lambda: sweep.status()["unfinished"])
    assert (after := saved_seconds(sweep)) == pytest.approx(record["cpu_time"], abs=0.5)

    frozen.kill()  # or it would join again
    for process in stopped[1:]:
        process.resume()
    wait_for(lambda: [process.pid for process in sweep.processes()] == [driver.pid])
    assert saved_seconds(sweep) == after
    sweep.call("cancel")
    assert (driver.wait(120), cell_of(sweep).cpu_time) == (130, record["cpu_time"])
    assert [path.suffix for path in sweep.folder.checkpoints.iterdir()] == [".npz"]


def test_a_users_method_keeps_its_plan_and_bound_from_piece_to_piece(sweep, tmp_path):
    (tmp_path / "conf" / "method").mkdir(parents=True)
    (tmp_path / "conf" / "method" / "mine.yaml").write_text("_target_: mine.solve")
    (tmp_path / "mine.py").write_text(
        "import time, flpbd\n"
        "def solve(problem):\n"
        "    if problem.start is None:\n"
        "        plan = problem.good_plan\n"
        "        cost = flpbd.evaluate(problem.instance, plan, problem.policy).total\n"
        "        problem.report(flpbd.Claim(plan=plan, bound=0.99 * cost))\n"
        "        time.sleep(600)\n"
        "    return problem.start\n"
    )
    grid = [*TINY, "policy=fo", "correlation=independent", f"config_dir={tmp_path / 'conf'}", "method=mine"]
    driver = sweep.start("run", *grid, "limits.time=1h")
    wait_for(sweep.records)
    driver.kill()
    driver.wait()
    (so_far,) = sweep.status()["unfinished"]
    sweep.call("resume")
    cell = cell_of(sweep)
    assert (cell.status, cell.pieces, cell.objective) == ("feasible", 2, so_far["objective"])
    assert cell.bound == so_far["bound"] == pytest.approx(0.99 * cell.objective)
    assert cell.wall_time > 5


def test_other_cells_go_first_and_then_workers_share_a_solve(sweep, brief):
    driver = sweep.start("run", *_ONE, "instance.draw=1,3", "limits.time=1h", "limits.workers=2", "cluster.workers=2")

    def shared():
        running = sweep.state().get("running", [])
        return len(running) == 1 and running[0]["workers"] == 2 and running[0]

    solve = wait_for(shared)
    assert (solve["gap"] > 0, solve["open_nodes"] > 1) == (True, True)
    done = next(record for record in sweep.records() if record.status != "pending")
    assert (done.status, done.objective) == ("optimal", pytest.approx(brief[1].objective, rel=1e-6))
    wait_for(lambda: "open nodes" in (said := sweep.call("status").stdout) and "on 2 workers" in said)
    wait_for(sweep.solves)[0].kill()
    driver.terminate()
    assert driver.wait(120) == 130
    (so_far,) = sweep.status()["unfinished"]
    assert saved_seconds(sweep) == pytest.approx(so_far["cpu_time"], abs=0.5)

    limit = round(so_far["cpu_time"]) + 4
    sweep.call("resume", "--retry", "time_limit", f"limits.time={limit}", "limits.workers=3")
    cell = sweep.dataset().squeeze().isel(instance=0)
    assert (cell.status, cell.worker_limit, cell.cpu_time) == ("time_limit", 3, pytest.approx(limit, abs=1.5))
    assert cell.bound > so_far["bound"]
    assert np.isfinite(cell.cross_cost).all()
    assert "will stop again at once" in sweep.call("resume", "--retry", "time_limit", "--dry-run").stderr


def test_one_solve_on_two_workers_through_ctrl_c(tmp_path, brief):
    (instance, alone), checkpoint = brief, tmp_path / "search.npz"
    flpbd.write_instance(instance, file := tmp_path / "instance.json")
    command = [FLPBD, "solve", file, "--policy", "ro", "--json", "--workers", "2", "--checkpoint", checkpoint]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        wait_for(lambda: checkpoint.exists() and spent_in(read_arrays(checkpoint)).work >= 1)
        process.send_signal(signal.SIGINT)
        first = json.loads(process.stdout.read())
    assert (process.returncode, first["status"]) == (130, "feasible")
    last = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert (last["status"], last["objective"]) == ("optimal", pytest.approx(alone.objective, rel=1e-6))
    assert first["cpu_time"] < last["cpu_time"] and first["work"] < last["work"]


@pytest.mark.parametrize("workers", ["0", "1.5", "many", "-2"])
def test_a_bad_number_of_workers_is_named(workers, capsys):
    assert main(["solve", "nothing.json", "--policy", "fo", f"--workers={workers}"]) == 2
    assert "--workers is" in capsys.readouterr().err


def record(status, cpu_time, objective=100.0, bound=90.0, limit=60.0, **fields):
    plan = {} if status == "error" else {"objective": objective, "bound": bound}
    cell = Cell("a", "fo", "given", "auto")
    return Record(cell=cell, status=Status(status), cpu_time=cpu_time, time_limit=limit, **plan, **fields)


@pytest.mark.parametrize(
    ("tries", "expected"),
    [
        ([record("pending", 9, bound=95), record("pending", 5)], ("pending", 9, 95)),
        ([record("pending", 9), record("time_limit", 60, bound=95)], ("time_limit", 60, 95)),
        ([record("time_limit", 60, bound=95), record("pending", 9)], ("time_limit", 60, 95)),
        ([record("optimal", 30, bound=100), record("pending", 9, limit=99)], ("optimal", 30, 100)),
        ([record("optimal", 30, bound=100), record("pending", 9, 98)], ("pending", 9, 90)),
        ([record("pending", 9, 98), record("time_limit", 60, bound=95)], ("time_limit", 9, 95)),
        ([record("time_limit", 60), record("pending", 70, bound=95, limit=99)], ("pending", 70, 95)),
        (
            [record("time_limit", 60), record("pending", 70, bound=95, limit=99), record("error", 80)],
            ("time_limit", 60, 90),
        ),
        ([record("pending", 9), record("error", 10)], ("error", 10, None)),
        ([record("error", 10), record("pending", 9)], ("pending", 9, 90)),
    ],
)
def test_what_unfinished_and_late_records_establish(tries, expected):
    best = reduce(combined, that_count(tries))
    assert (best.status, best.cpu_time, best.bound) == expected


def test_an_older_result_stands_until_its_recheck_has_ended():
    older = record("time_limit", 60, flpbd_version="0.2.0")
    assert combined(older, replace(record("pending", 9, bound=95), flpbd_version="0.3.0")) == older


def test_a_solve_is_cut_only_where_no_fresh_job_could_hold_it():
    assert [Room(left, 100).holds(80) for left in (100, 79)] == [True, False]
    assert [Room(left, 100).holds(1000) for left in (100, 50, 49)] == [True, True, False]

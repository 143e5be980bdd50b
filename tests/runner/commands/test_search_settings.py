"""The search's seed, limits and statistics, through the commands."""

import json

import numpy as np
import pytest

import flpbd
import runner
from runner.cli import main
from tests.harness import ALONE

ONE = ["instance.size=12x30", "instance.gamma=1", "instance.pattern=PT2", "correlation=independent", "policy=fo", ALONE]
INSTANCE = flpbd.generate(12, 30, pattern="PT2")


def test_a_sweep_takes_the_librarys_path_and_a_retry_lifts_its_work_limit(sweep):
    sweep.call("run", *ONE, "method.seed=0,1", "limits.work=0.03")
    for seed in (0, 1):
        cell, same = (
            sweep.dataset().sel(method_seed=seed).squeeze(),
            flpbd.solve(INSTANCE, "fo", seed=seed, work_limit=0.03),
        )
        assert (cell.status, cell.message, cell.work_limit) == ("time_limit", same.message, 0.03)
        assert (cell.work, cell.bound, cell.closed_by) == (same.work, same.bound, same.closed_by)
        assert cell.phase_work.sel(phase="columns") == same.statistics["columns"]["work"]
    sweep.call("resume", "--retry", "time_limit", "limits.work=null")
    results = sweep.dataset().squeeze()
    assert (sweep.counts(), np.isnan(results.work_limit).all()) == ({"optimal": 2}, True)
    assert results.work[0] != results.work[1]
    assert results.phase_work.sum("phase").values == pytest.approx(results.work.values, rel=0.02)
    assert runner.write_report(sweep.root).exists()


def test_the_gap_is_swept_and_settings_that_no_longer_act_are_named(sweep):
    done = sweep.call(
        "run", *ONE, "limits.gap=1,5", "method.relaxation.leaves=3", "scip.nodeselection/dfs/stdpriority=9"
    )
    assert all(name in done.stdout + done.stderr for name in ("relaxation.leaves", "nodeselection/dfs/stdpriority"))
    results = sweep.dataset().squeeze()
    assert sweep.counts() == {"feasible": 2}
    assert 0 < results.gap[0] <= 1 < results.gap[1] <= 5


def test_one_solve_in_two_pieces(tmp_path, capsys):
    flpbd.write_instance(INSTANCE, file := tmp_path / "instance.json")

    def piece(*options):
        command = ["solve", str(file), "--policy", "fo", "--json", "--checkpoint", str(tmp_path / "search"), *options]
        assert main(command) == 0
        return json.loads(capsys.readouterr().out)

    first, last = piece("--gap", "5%", "method.seed=1"), piece()
    assert (first["status"], last["status"], last["closed_by"]) == ("feasible", "optimal", "columns")
    assert first["work"] == flpbd.solve(INSTANCE, "fo", seed=1, gap=5).work < last["work"]
    assert last["trace"][0]["time"] <= first["cpu_time"]

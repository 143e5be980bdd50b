"""Costing a plan after its solve can fail or take long, and the solve must stand all the same."""

import pytest

import runner
from tests.harness import ALONE, TINY, wait_for

ONE = [*TINY, "policy=fo", "correlation=spatial", ALONE]


@pytest.fixture
def costing(sweep, tmp_path):
    """Runs a statement in place of the costing on fresh scenarios, in the sweep's real child processes."""

    def install(statement):
        (tmp_path / "hook").mkdir()
        (tmp_path / "hook" / "sitecustomize.py").write_text(
            "import os, sys, time\n"
            f"def cost(*_): {statement}\n"
            "if 'runner.solving.fork_server' in sys.orig_argv:\n"
            "    child = lambda: vars(sys.modules['runner.solving.costing'])\n"
            "    os.register_at_fork(after_in_child=lambda: child().update(out_of_sample_cost=cost))\n"
        )
        sweep.env["PYTHONPATH"] = str(tmp_path / "hook")

    return install


def test_a_solve_outlives_its_worker_and_resume_only_costs_it(sweep, costing):
    costing("time.sleep(600)")
    driver = sweep.start("run", *ONE)
    (solved,) = wait_for(sweep.records)
    driver.kill()
    wait_for(lambda: not sweep.processes())
    assert sweep.counts() == {"optimal": 1}
    assert "is missing for 1 plan" in sweep.call("status").stdout

    del sweep.env["PYTHONPATH"]
    assert "is missing" not in sweep.call("resume").stdout
    one = sweep.dataset().squeeze()
    assert (one.cpu_time, one.uncosted, one.out_of_sample_cost.count()) == (solved.cpu_time, "", 2)
    assert one.wall_time > solved.wall_time


@pytest.mark.usefixtures("slurm")
def test_a_running_sweep_costs_the_plan_again_when_its_costing_is_cut_off(sweep, costing, tmp_path):
    (slow := tmp_path / "slow").mkdir()
    costing(f"os.path.exists('{slow}') and (os.mkdir(f'{slow}/{{os.getpid()}}'), time.sleep(600)); return 1.0, 0.1")
    driver = sweep.start("run", *ONE, "cluster=slurm")
    (solved,) = wait_for(sweep.records)
    wait_for(sweep.solves)[0].parent().kill()
    wait_for(lambda: len(list(slow.iterdir())) == 2)
    slow.rename(tmp_path / "quick")
    wait_for(sweep.solves)[0].parent().parent().kill()
    assert driver.wait(120) == 0
    one = sweep.dataset().squeeze()
    assert (one.cpu_time, one.uncosted, one.out_of_sample_cost.count()) == (solved.cpu_time, "", 2)
    assert (driver.said().count("auto: optimal"), sweep.solved_twice()) == (1, [])


def test_a_costing_that_passes_the_cap_is_named_and_the_solve_stands(sweep, costing):
    costing("b'x' * 2**30")
    reason = "Costing the plan passed the memory cap of 400MiB."
    assert reason in sweep.call("run", *ONE, "limits.memory=400MiB").stdout
    one = sweep.dataset().squeeze()
    assert (one.status, one.uncosted, one.cross_cost.count(), one.out_of_sample_cost.count()) == (
        "optimal",
        reason,
        4,
        0,
    )
    assert reason in runner.write_report(sweep.root).read_text()

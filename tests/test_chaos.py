import os

import pytest

from tests.chaos import FAULTS, run_chaos, run_spread_chaos


@pytest.mark.usefixtures("slurm")
@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a small file system needs root")
def test_one_fault_of_each_kind_changes_no_result(tmp_path):
    assert run_chaos(tmp_path, draws=8, faults=FAULTS, seed=0, sample=1) == (256, 32)


@pytest.mark.usefixtures("slurm")
def test_a_shared_solve_proves_its_optimum_though_a_part_a_worker_and_the_driver_are_killed(tmp_path):
    faults, jobs = ["kill_solve", "kill_worker", "kill_driver"], ["limits.workers=2", "cluster.solves_per_job=2"]
    work, _ = run_spread_chaos(tmp_path, 4, "ro", faults, 0, 0, *jobs)
    assert work < 2

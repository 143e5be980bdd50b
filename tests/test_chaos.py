import os

import pytest

from tests.chaos import FAULTS, run_chaos


@pytest.mark.usefixtures("slurm")
@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a small file system needs root")
def test_one_fault_of_each_kind_changes_no_result(tmp_path):
    assert run_chaos(tmp_path, draws=8, faults=FAULTS, seed=0, sample=1) == (256, 32)

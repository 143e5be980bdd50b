"""Every method under numba's two debugging modes."""

import os
import subprocess
import sys
from functools import partial

import pytest

long = partial(pytest.param, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("mode", "solves"), [("NUMBA_DISABLE_JIT", 30), long("NUMBA_DISABLE_JIT", 130), long("NUMBA_BOUNDSCHECK", 3000)]
)
def test_the_methods_are_right_in_a_debugging_mode(mode, solves):
    for code in (
        ["-c", "from flpbd.solving.warm_up import warm_up; warm_up()"],
        ["-m", "tests.differential", f"--solves={solves}", "--seed=1"],
    ):
        done = subprocess.run([sys.executable, *code], env=os.environ | {mode: "1"}, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout

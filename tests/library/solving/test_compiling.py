"""The first solve on a machine, with an empty cache."""

import os
import pty
import re
import select
import signal
import subprocess
import sys

import pytest

from flpbd.engines.jit import cpu_seconds
from tests.harness import TINY, Sweep, small_disk, wait_for

SOLVE = "import flpbd; print(flpbd.solve(flpbd.generate(3, 6), 'fo', time_limit=5).status)"


@pytest.fixture
def cold(tmp_path):
    yield (sweep := Sweep(tmp_path / "sweep", env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}))
    sweep.clean_up()


def test_the_helper_lists_exactly_what_a_warm_up_calls():
    program = """
from flpbd.engines.jit import KERNELS
from flpbd.solving.compile_helper import _list_calls
from flpbd.solving.warm_up import warm_up
warm_up()
called = {(kernel.__module__, kernel.__name__, types) for kernel in KERNELS.values() for types in kernel.signatures}
assert called and called == set(_list_calls())
assert len(called) == len({call[:2] for call in called}), "a kernel is compiled for two sets of types"
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_python_cannot_call_a_step():
    with pytest.raises(TypeError, match="only a kernel can call"):
        cpu_seconds()


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_command_shows_how_far_the_compiler_is_and_takes_it_along_when_it_ends(cold, number, code):
    driver = cold.start("run", *TINY)
    wait_for(lambda: re.search(r"Compiling the solver.*: 0 of \d+ kernels", driver.said()))
    wait_for(lambda: cold.waits_for("kernels"))
    assert len(cold.processes("compile_helper")) > 1
    driver.send_signal(number)
    assert driver.wait() == code
    wait_for(lambda: not cold.processes(), 20)
    assert "Traceback" not in driver.said()
    assert not list(cold.root.parent.glob("cache/**/compiled-*"))


def test_the_library_shows_it_on_a_terminal(cold):
    screen, terminal = pty.openpty()
    script = subprocess.Popen([sys.executable, "-c", SOLVE], env=cold.env, stderr=terminal)
    assert select.select([screen], [], [], 120)[0]
    assert re.match(rb"\rCompiling the solver.*: 0 of \d+ kernels", os.read(screen, 1000))
    script.kill()
    script.wait()
    wait_for(lambda: not cold.processes(), 20)
    os.close(screen)
    os.close(terminal)


@pytest.mark.long
def test_the_first_solve_is_silent_in_a_script_and_is_not_charged_for_compiling(cold):
    program = f"{SOLVE}\nfrom flpbd.solving.warm_up import warm_up; warm_up()\n"
    program += "from flpbd.engines.jit import compiled_here; print(compiled_here())"
    done = subprocess.run([sys.executable, "-c", program], env=cold.env, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["optimal", "False"], "")


@pytest.mark.long
def test_a_sweep_outlives_the_compilers_death(cold):
    driver = cold.start("run", *TINY)
    wait_for(lambda: "0 of" in driver.said())
    max(cold.processes("compile_helper"), key=lambda process: process.create_time()).kill()
    assert driver.wait() == 0
    assert "8 optimal" in driver.said()
    assert "Traceback" not in driver.said()


@pytest.mark.long
def test_a_sweep_outlives_a_cache_that_fills_its_disk(cold, tmp_path):
    with small_disk(tmp_path / "cache", 20) as is_mounted:
        if not is_mounted:
            pytest.skip("mounting is not allowed here")
        driver = cold.start("run", *TINY, "cluster.workers=1")
        wait_for(lambda: "0 of" in driver.said())
        subprocess.run(["dd", "if=/dev/zero", f"of={tmp_path}/cache/ballast"], capture_output=True)
        assert driver.wait() == 0
    assert "8 optimal" in driver.said()
    assert "Traceback" not in driver.said()

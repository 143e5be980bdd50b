import signal
import subprocess
import sys

import pytest

import flpbd
import runner
from tests.harness import ALONE, ENDLESS, TINY, notebook_kernel, wait_for


def test_a_script_needs_no_main_guard(sweep):
    script = sweep.cwd / "study.py"
    script.write_text(
        f"import runner\nresults = runner.run_sweep({[*TINY, 'policy=ro', ALONE]}, out={str(sweep.root)!r})\n"
        f"print(runner.write_report({str(sweep.root)!r}).name, *results.status.values.flat)"
    )
    done = subprocess.run([sys.executable, script], env=sweep.env, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "index.html optimal optimal"
    results = runner.open_results(sweep.root)
    assert results.equals(sweep.dataset())
    instance = flpbd.generate(3, 6, scenario_count=5, correlation="spatial")
    assert results.objective.sel(correlation="spatial").item() == pytest.approx(flpbd.solve(instance, "ro").objective)


def test_bad_input_is_an_exception(sweep):
    with pytest.raises(flpbd.InputError, match="Did you mean policy"):
        runner.run_sweep("polcy=fo", out=sweep.root)
    with pytest.raises(flpbd.InputError, match="is not a folder"):
        runner.open_results(sweep.root)
    sweep.call("run", *TINY, "policy=fo", ALONE)
    with pytest.raises(flpbd.InputError, match=r"scenarios\.count=5, not"):  # this one comes from the driver
        runner.run_sweep("instance.size=3x6 scenarios.count=6", out=sweep.root)


def test_a_notebook_runs_a_sweep_and_interrupts_one(sweep):
    shown, quick = [], [*TINY, "policy=fo", ALONE]
    with notebook_kernel(sweep.cwd, sweep.env) as (kernel, client):
        cell = f"import runner; runner.run_sweep({quick}, out='first').status.values.ravel().tolist()"
        client.execute_interactive(cell, output_hook=lambda message: shown.append(message["content"]), timeout=300)
        assert "2 optimal" in "".join(content.get("text", "") for content in shown)
        assert {"text/plain": "['optimal', 'optimal']"} in [content.get("data") for content in shown]

        client.execute(f"runner.run_sweep({ENDLESS}, out={str(sweep.root)!r})")
        wait_for(sweep.solves)
        kernel.interrupt_kernel()
        assert client.get_shell_msg(timeout=120)["content"]["ename"] == "KeyboardInterrupt"
        assert (sweep.processes("runner."), sweep.counts()) == ([], {"pending": 1})


def test_a_killed_script_leaves_nothing_running(sweep):
    code = f"import runner; runner.run_sweep({ENDLESS}, out={str(sweep.root)!r})"
    with subprocess.Popen([sys.executable, "-c", code], env=sweep.env, stdout=subprocess.DEVNULL) as script:
        wait_for(sweep.solves)
        script.send_signal(signal.SIGKILL)
    wait_for(lambda: not sweep.processes())
    assert sweep.counts() == {"pending": 1}

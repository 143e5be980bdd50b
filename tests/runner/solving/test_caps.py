import json
import shlex
import subprocess
import sys

import psutil
import pytest

MIB = 2**20


def capped(body, **caps):
    """From a fresh interpreter, because run_capped must not be called in a process with threads."""
    caps = {"cpu_seconds": 30, "memory_bytes": 200 * MIB} | caps
    code = f"""
import json, mmap, os, signal, subprocess, time
from runner.solving.caps import run_capped
def work(send):
    send("note", "before")
    {body}
run = run_capped(work, **{caps})
print(json.dumps(vars(run) | {{"ending": run.ending.name}}))
"""
    run = json.loads(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, timeout=60).stdout)
    assert run["messages"]["note"] == "before"
    return run


def test_a_result_and_what_it_used():
    run = capped("data = b'x' * 50 * 2**20; send('big', 'y' * 10**6); print('hello', flush=True)")
    assert (run["ending"], run["output"], len(run["messages"]["big"])) == ("RETURNED", "hello\n", 10**6)
    assert 50 * MIB < run["peak_memory"] < 200 * MIB


def test_growing_memory_is_killed():
    run = capped("data = [b'x' * 2**20 for _ in range(4000)]; send('survived', 1)")
    assert (run["ending"], run["exit_code"]) == ("OUT_OF_MEMORY", -9)
    assert "survived" not in run["messages"]


def test_address_space_is_not_memory():
    assert capped("reserved = mmap.mmap(-1, 2**30)")["ending"] == "RETURNED"


def test_cpu_time_is_capped_even_inside_compiled_code():
    run = capped("sum(range(10**13))", cpu_seconds=0.3)
    assert (run["ending"], run["exit_code"]) == ("OUT_OF_TIME", -9)
    assert run["cpu_time"] >= 0.3


def test_waiting_is_not_cpu_time_but_a_hang_ends():
    assert capped("time.sleep(0.6)", cpu_seconds=0.3)["ending"] == "RETURNED"
    assert capped("time.sleep(600)", stall_seconds=0.3)["ending"] == "STALLED"


@pytest.mark.parametrize(
    ("body", "code", "output"),
    [
        ("1 / 0", 1, "ZeroDivisionError"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", -11, "in work"),
        ("os._exit(0)", 0, ""),
    ],
)
def test_crashes(body, code, output):
    run = capped(body)
    assert (run["ending"], run["exit_code"]) == ("CRASHED", code)
    assert output in run["output"]


def test_only_the_end_of_much_printing_is_kept():
    run = capped("[os.write(1, bytes(2**20)) for _ in range(300)]; os.write(1, b'the end')")
    assert (run["ending"], run["output"][-7:]) == ("RETURNED", "the end")
    assert len(run["output"]) < 10**5


BURN = "import time\\nwhile time.process_time() < {}: pass"


@pytest.mark.parametrize("start", ["fork", "forkserver", "spawn"])
def test_a_users_pool_counts_however_python_starts_it(start):
    pool = f"import multiprocessing as mp; pool = mp.get_context('{start}').Pool(1)"
    run = capped(f"{pool}; pool.apply(exec, ['{BURN.format(0.6)}', {{}}]); pool.terminate()", users_code=True)
    assert run["ending"] == "RETURNED"
    assert run["cpu_time"] >= 0.55


@pytest.mark.parametrize(
    ("code", "ending"),
    [("sum(range(10**13))", "OUT_OF_TIME"), ("x = b'x' * 400 * 2**20; import time; time.sleep(60)", "OUT_OF_MEMORY")],
)
def test_a_users_orphan_counts_towards_the_caps(code, ending):
    script = shlex.join(["setsid", sys.executable, "-c", code])
    # A stopped child uses no time of its own, not even asleep.
    run = capped(f"os.system({script + ' &'!r}); os.kill(os.getpid(), signal.SIGSTOP)", users_code=True, cpu_seconds=2)
    assert run["ending"] == ending


def test_a_users_orphan_ends_with_the_solve():
    run = capped("send('pid', int(subprocess.getoutput('setsid sleep 60 >&- 2>&- & echo $!')))", users_code=True)
    assert run["ending"] == "RETURNED"
    assert not psutil.pid_exists(run["messages"]["pid"])

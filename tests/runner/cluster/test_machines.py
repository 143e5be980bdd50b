"""The machines that users have: small jobs, other systems, a dask config of their own, and closed pipes."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

from runner import machine
from runner.cli import main
from runner.solving.slot import WORKERS_COMPILING
from tests.harness import ALONE, FLPBD, TINY, wait_for

MIB = 2**20
IN_A_JOB = {"SLURM_JOB_ID": "7", "SLURM_CPUS_ON_NODE": "2"}


@pytest.fixture
def planned(tmp_path, monkeypatch, capsys):
    """What a dry run says on a machine of 8 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)))
    monkeypatch.setattr(machine, "_PROCESSORS", tmp_path / "cpu")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)

    def plan(files, variables):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        assert main(["run", *TINY, "limits.memory=256MiB", f"out={tmp_path}/out", "--dry-run"]) == 0
        return "".join(capsys.readouterr())

    return plan


@pytest.mark.parametrize(
    ("files", "variables", "slots"),
    [
        ({}, {}, 8),
        ({}, IN_A_JOB, 2),
        ({}, IN_A_JOB | {"SLURM_MEM_PER_NODE": "300"}, 1),
        ({}, IN_A_JOB | {"SLURM_MEM_PER_NODE": "0"}, 2),
        ({}, IN_A_JOB | {"SLURM_MEM_PER_CPU": "200"}, 1),
        ({"cgroup": "0::/job/step", "job/memory.max": f"{800 * MIB}", "job/step/memory.max": "max"}, {}, 3),
        ({"cgroup": "4:memory:/job", "memory/job/memory.limit_in_bytes": f"{600 * MIB}"}, {}, 2),
        ({"cgroup": "0::/", "cpu.max": "300000 100000"}, {}, 3),
        ({f"cpu/cpu{n}/topology/thread_siblings_list": f"{n % 4},{n % 4 + 4}" for n in range(8)}, {}, 4),
    ],
)
def test_a_local_sweep_heeds_its_job_its_control_group_and_whole_cores(planned, files, variables, slots):
    said = planned(files, variables)
    assert f"local, {slots} " in said
    assert "Notice" not in said


def test_a_job_too_small_for_one_cap_gets_a_warning(planned):
    assert "There are 200 MiB of memory here" in planned({}, IN_A_JOB | {"SLURM_MEM_PER_NODE": "200"})


def test_a_command_says_beforehand_that_it_needs_much_memory(planned, monkeypatch, capsys, tmp_path):
    planned({"cgroup": "0::/", "memory.max": f"{400 * MIB}"}, {})
    arguments = ["run", *TINY, "scenarios.seed=range(1000)", f"out={tmp_path}/out", "--dry-run"]
    assert main([*arguments, "instance.draw=range(40)"]) == 0
    assert "This sweep's driver needs up to" in capsys.readouterr().err
    (tmp_path / "memory.max").write_text(f"{200 * MIB}")
    assert main([*arguments, "instance.draw=range(40)"]) == 2
    assert "there are 0.2 GiB here" in capsys.readouterr().err


@pytest.mark.parametrize("is_overridden", [True, False])
def test_a_lifetime_in_the_users_dask_config_does_not_hang_a_sweep(sweep, dawdling, is_overridden):
    sweep.env["DASK_DISTRIBUTED__WORKER__LIFETIME__DURATION"] = "0.1s" if is_overridden else "3s"
    if not is_overridden:  # so that the worker does leave
        sweep.patch(
            "import runner.cluster.dask_setup as s; del s.DASK_SETTINGS['distributed.worker.lifetime.duration']"
        )
    sweep.call("run", *dawdling(draws=1), *["correlation=spatial", "policy=fo"] * is_overridden)
    assert sweep.counts() == {"feasible": 1 if is_overridden else 8}


WITHOUT_LINUX = """
import importlib, os, pkgutil, sys, time, signal
import numba, pandas, psutil, pyscipopt, scipy.optimize, xarray, zarr  # which have builds of their own there
for name in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[name] = None
for module, names in {
    os: "getuid fork register_at_fork sched_getaffinity memfd_create killpg wait4 setpgid",
    signal: "SIGHUP SIGKILL",
    time: "pthread_getcpuclockid clock_gettime",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
import flpbd
for module in pkgutil.walk_packages(flpbd.__path__, "flpbd."):
    importlib.import_module(module.name)
print(flpbd.solve(flpbd.generate(3, 6), "ro").status.value)

from runner import cli
for verb in cli._ON_ANY_SYSTEM:
    importlib.import_module("runner.commands." + verb.replace("-", "_"))
sys.platform = "win32"
print(cli.main(["run"]), cli.main(["solve", "depots.json", "--policy=fo"]))
"""


def test_the_library_needs_nothing_of_linux_and_the_runner_says_that_it_does(tmp_path):
    done = subprocess.run([sys.executable, "-c", WITHOUT_LINUX], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.split() == ["optimal", "2", "2"], done.stderr
    assert [line.count("needs Linux") for line in done.stderr.splitlines()] == [1, 1]


@pytest.mark.parametrize("is_killed", [False, True])
def test_workers_that_wait_for_the_compiler_say_so_and_leave_no_orphan(sweep, tmp_path, is_killed):
    sweep.start("run", *TINY, "cluster=manual", "cluster.host=127.0.0.1")
    sweep.env["NUMBA_CACHE_DIR"] = str(tmp_path / "cold")
    program = "from flpbd.engines.jit_cache import cache_folder; print(cache_folder())"
    cache = subprocess.check_output([sys.executable, "-c", program], env=sweep.env, text=True).strip()
    with Path(cache, "lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # as the one worker that compiles does
        sweep.start("worker")
        wait_for(lambda: sweep.waits_for(WORKERS_COMPILING) and sweep.processes("fork_server"))
        if is_killed:
            for process in set(sweep.processes()) - set(sweep.processes("fork_server")):
                process.kill()
        else:
            shown = sweep.call("status").stdout
            assert "compiling" in shown
            assert "No worker has joined" not in shown
            sweep.call("cancel")
        wait_for(lambda: not sweep.processes(), 60)


def test_a_closed_pipe_changes_neither_the_work_nor_the_exit_code(sweep, sabotage):
    sabotage("if policy == 'ro': raise ValueError('broken')")
    reader, writer = os.pipe()
    os.close(reader)
    run = ["run", *TINY, "policy=fo,ro", "correlation=spatial", "tries=1", ALONE, f"out={sweep.root}", "--report"]
    for arguments, buffering in ((run, "1"), (["resume", sweep.root], "")):
        env = sweep.env | {"PYTHONUNBUFFERED": buffering}
        assert subprocess.run([FLPBD, *arguments], stdout=writer, stderr=writer, env=env).returncode == 1
    os.close(writer)
    assert sweep.counts() == {"optimal": 1, "error": 1}
    assert (sweep.root / "report" / "index.html").exists()

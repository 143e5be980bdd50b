import asyncio
import json
import os
import signal
import socket
import ssl
import stat
import subprocess

import pytest

from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.driver.sweep import setup_for
from runner.driver.work import find_work
from tests.harness import ALONE, ENDLESS, TINY, wait_for
from tests.site import Site

pytestmark = pytest.mark.usefixtures("slurm")

SLURM = ["cluster=slurm", "cluster.workers=2"]


def job_field(job, field):
    command = ["squeue", "--noheader", f"--jobs={job}", f"--format={field}"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def test_slurm_gives_the_local_results_in_a_folder_with_an_awkward_name(new_sweep, tmp_path):
    (tmp_path / "runner.py").write_text("raise SystemExit('shadowed')")
    local, sweep = new_sweep("local"), new_sweep("""a b 'c' "d" $(touch x) `touch x` %j #""")
    Site(sweep).rule("sbatch", 'echo "Maintenance on 24 December"; $REAL "$@"; echo "Used 12 of 100 hours"; exit')
    local.call("run", *TINY, ALONE)
    sweep.call("run", *TINY, *SLURM, "cluster.partition=short", "cluster.prologue=echo prologue of ${SLURM_JOB_ID}")
    assert sweep.dataset().objective.equals(local.dataset().objective)
    assert any("prologue of " in log.read_text() for log in sweep.folder.logs.iterdir())
    assert (sweep.jobs(), sweep.processes(), list(tmp_path.rglob("x"))) == ([], [], [])


def test_a_backslash_in_the_folders_name(new_sweep):
    sweep = new_sweep("back\\slash %j")
    failed = sweep.call("run", *TINY, *SLURM, "cluster.prologue=echo from the job; exit 1", code=1)
    assert "from the job" in failed.stderr


def test_dry_run_shows_the_script(sweep):
    settings = ["cluster.account=or lab", "cluster.walltime=90", "cluster.extra_directives=--qos=long"]
    script = sweep.call(
        "run", "--dry-run", *SLURM, *settings, "limits.memory=1.2GiB", "cluster.solves_per_job=2"
    ).stdout
    for directive in ('--account="or lab"', "--time=01:30:00", "--qos=long", "--cpus-per-task=2", "--mem=3482M"):
        assert f"#SBATCH {directive}\n" in script
    short = sweep.call("run", "--dry-run", *SLURM, "cluster.partition=short", "limits.time=1h")
    assert ("#SBATCH --time=00:05:00\n" in short.stdout, "runs in pieces" in short.stderr) == (True, True)
    assert "--mem" not in sweep.call("run", "--dry-run", *SLURM, "cluster.request_memory=false").stdout


@pytest.mark.parametrize(
    ("settings", "code", "cause"),
    [
        (["cluster.partition=nonesuch"], 2, "nvalid partition"),
        (["limits.memory=900GiB"], 2, "Memory specification can not be satisfied"),
        (["cluster.partition=short", "cluster.walltime=1h"], 2, "the partition short allows 00:05:00"),
        (["cluster.prologue=echo no such module; exit 3"], 1, "no such module"),
    ],
)
def test_jobs_that_cannot_run_stop_the_sweep_with_the_reason(sweep, settings, code, cause):
    assert cause in sweep.call("run", *TINY, *SLURM, *settings, code=code).stderr
    assert sweep.jobs() == []


def test_only_this_sweeps_workers_are_accepted_and_a_killed_driver_leaves_no_job(sweep):
    driver = sweep.start("run", *ENDLESS, "instance.draw=1,2", *SLURM, "cluster.solves_per_job=2")
    wait_for(lambda: len(sweep.solves()) == 2)
    (job,) = sweep.jobs()
    assert (job_field(job, "%C"), job_field(job, "%m")) == ("2", "3G")
    assert wait_for(lambda: sweep.status()["jobs"])[0]["id"] == job
    assert {stat.S_IMODE(path.stat().st_mode) for path in sweep.folder.keys.iterdir()} == {0o600}
    listening = {c.laddr.ip for p in sweep.processes() for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}

    (worker,) = sweep.processes("runner.cluster.worker")
    port = int(next(word for word in worker.cmdline() if word.startswith("tls://")).rpartition(":")[2])

    def greeting(with_key):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        if with_key:
            context.load_cert_chain(sweep.folder.keys / "certificate.pem", sweep.folder.keys / "key.pem")
        try:
            with context.wrap_socket(socket.create_connection(("127.0.0.1", port), timeout=20)) as connection:
                return connection.recv(1)
        except (ssl.SSLError, ConnectionError):
            return b""

    assert (bool(greeting(with_key=True)), bool(greeting(with_key=False))) == (True, False)
    driver.kill()
    wait_for(lambda: not sweep.jobs() and not sweep.processes())


def test_ctrl_c_cancels_the_jobs(sweep):
    driver = sweep.start("run", *ENDLESS, *SLURM)
    wait_for(sweep.solves)
    os.killpg(driver.pid, signal.SIGINT)
    assert (driver.wait(120), sweep.jobs(), sweep.processes()) == (130, [], [])


@pytest.mark.parametrize("growing", [True, False])
def test_a_fleet_closes_at_any_step_of_a_change(sweep, growing):
    request = new_request(
        parse_overrides([*TINY, *SLURM, f"out={sweep.root}", "cluster.extra_directives=--begin=now+600"])
    )
    sweep.folder.logs.mkdir(parents=True)
    sweep.folder.scratch.mkdir()
    setup = setup_for(request, find_work(request))

    async def stop_after(steps):
        fleet = setup.build("run")
        await fleet.start("tls://127.0.0.1:1", None)
        await fleet.reconcile(busy=0, waiting=int(not growing), spent=[])
        change = asyncio.create_task(fleet.reconcile(busy=0, waiting=int(growing), spent=[]))
        for _ in range(steps):
            await asyncio.sleep(0)
        change.cancel()
        await asyncio.gather(change, return_exceptions=True)
        await fleet.close()

    for steps in range(1, 9):
        asyncio.run(stop_after(steps))
        assert sweep.jobs() == []


def test_a_driver_that_was_taken_for_dead_stops_and_spares_its_successor(sweep):
    driver = sweep.start("run", *ENDLESS, *SLURM)
    wait_for(sweep.solves)
    command = ["sbatch", "--parsable", "--hold", f"--job-name={sweep.folder.tag}", "--wrap=true"]
    successors_job = subprocess.check_output(command, text=True).strip()

    def take_over():
        (draft := sweep.cwd / "heartbeat").write_text(json.dumps(beat | {"token": "successor", "host": "far-away"}))
        draft.replace(sweep.folder.heartbeat)
        return driver.poll()

    beat = json.loads(sweep.folder.heartbeat.read_text())
    assert wait_for(take_over) == 1
    wait_for(lambda: sweep.jobs() == [successors_job])
    assert sweep.folder.keys.exists()
    sweep.folder.heartbeat.unlink()


def test_lost_jobs_are_replaced_and_idle_ones_released(sweep):
    driver = sweep.start("run", *ENDLESS, *SLURM, "limits.time=1,9", "tries=1")
    wait_for(sweep.records)
    wait_for(lambda: len(sweep.jobs()) == 1)
    (first,) = sweep.jobs()
    assert driver.poll() is None
    subprocess.run(["scancel", first], check=True)
    wait_for(lambda: sweep.jobs() and first not in sweep.jobs())
    assert driver.wait(120) == 0
    assert (sweep.counts(), sweep.solved_twice()) == ({"time_limit": 2}, [])


def test_no_solve_starts_that_its_job_cannot_finish(sweep, dawdling):
    """These solves are quick, but each might take 33 s, so a job of one minute soon has to be replaced."""
    sweep.start("run", *dawdling(), "limits.time=33", "cluster=slurm", "cluster.walltime=1")
    (first,) = wait_for(sweep.jobs)
    wait_for(lambda: sweep.jobs() and first not in sweep.jobs())
    details = subprocess.run(["scontrol", "show", "job", first], capture_output=True, text=True).stdout
    assert "JobState=CANCELLED" in details
    assert sweep.records()


def test_submit_survives_its_driver_and_cancel_leaves_nothing(sweep):
    arguments = [*ENDLESS, "limits.time=1", "instance.draw=range(8)", "cluster.workers=2"]
    sweep.call("submit", *arguments)
    assert "Another driver" in sweep.call("run", *arguments, code=2).stderr
    wait_for(sweep.solves)
    assert len(sweep.jobs("-driver")) == 2
    sweep.call("cancel")
    assert (sweep.jobs(), sweep.jobs("-driver"), sweep.processes()) == ([], [], [])

    sweep.call("resume", "--submit")
    wait_for(sweep.solves)
    sweep.processes("runner resume")[0].kill()
    wait_for(lambda: not sweep.jobs("-driver"))
    assert (sweep.counts(), sweep.solved_twice(), sweep.jobs()) == ({"time_limit": 8}, [], [])
    assert (sweep.dataset().status == "time_limit").all()


def test_a_driver_hands_over_before_its_walltime_ends(sweep, dawdling):
    sweep.call("submit", *dawdling(), "limits.time=15", "cluster.driver_walltime=1")
    first = sweep.jobs("-driver")[0]
    wait_for(lambda: first not in sweep.jobs("-driver"))
    details = subprocess.run(["scontrol", "show", "job", first], capture_output=True, text=True).stdout
    assert "JobState=COMPLETED" in details
    handed_over = len(sweep.records())
    wait_for(lambda: len(sweep.records()) > handed_over > 0)
    assert sweep.solved_twice() == []

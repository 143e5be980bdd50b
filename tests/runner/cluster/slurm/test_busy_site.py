"""The everyday troubles of a busy SLURM site. A sweep rides them out, or stops and says why."""

import json
import os
import resource
import subprocess
import sys
import time
import uuid

import psutil
import pytest

from tests.harness import ALONE, ENDLESS, TINY, wait_for
from tests.site import GRANTED_BUT_TIMED_OUT, QUOTA, TIMED_OUT, wait_until_over

pytestmark = pytest.mark.usefixtures("slurm")

SLURM = ["cluster=slurm", ALONE]
NOT_YET = "cluster.extra_directives=--begin=now+3600"
IS_FOLLOW_UP = '[[ "$*" == *--dependency* ]]'


@pytest.fixture
def partition():
    """One of the test's own, so that changing it disturbs no other test."""
    name = f"p{uuid.uuid4().hex[:8]}"
    subprocess.run(["scontrol", "create", f"PartitionName={name}", "Nodes=ALL"], check=True)
    yield name
    subprocess.run(["scancel", f"--partition={name}"], check=True)
    wait_for(lambda: subprocess.run(["scontrol", "delete", f"PartitionName={name}"]).returncode == 0)


def change(partition, *settings):
    subprocess.run(["scontrol", "update", f"PartitionName={partition}", *settings], check=True)


def test_a_submitted_sweep_outlives_time_outs_and_a_full_quota(sweep, site):
    site.rule("squeue", f'if [[ "$*" != *-driver* ]] && once workers; then {TIMED_OUT}; fi')
    site.rule("sinfo", TIMED_OUT)
    site.rule(
        "sbatch",
        f'if [ -n "$IN_JOB" ]; then if {IS_FOLLOW_UP}; then once follow-up; else once worker; fi && {{ {QUOTA}; }}; fi',
    )
    sweep.call("submit", *TINY, ALONE, "cluster.host=127.0.0.1", "cluster.prologue=export IN_JOB=1")
    wait_for(lambda: sweep.waits_for("QOSMaxSubmitJobPerUserLimit"))
    wait_for(lambda: len(sweep.jobs("-driver")) == 2)
    wait_until_over(sweep)
    assert all(map(site.has_struck, ["workers", "follow-up", "worker"]))
    assert sweep.counts() == {"optimal": 8}


def test_a_sweep_solves_while_squeue_is_down_and_no_follow_up_is_taken(sweep, site, dawdling):
    site.rule("squeue", f'if [ -n "$IN_JOB" ]; then {TIMED_OUT}; fi')
    site.rule("sbatch", f"if {IS_FOLLOW_UP}; then {QUOTA}; fi")
    sweep.call("submit", *dawdling(), "cluster.prologue=export IN_JOB=1")
    wait_for(lambda: sweep.records() and sweep.waits_for("does not answer"))
    shown = sweep.call("status").stdout
    assert "SLURM does not answer" in shown
    assert "no follow-up job yet" in shown
    site.rule("sbatch", "")
    wait_for(lambda: len(sweep.jobs("-driver")) == 2 and not sweep.waits_for("follow-up"))
    site.rule("squeue", "")


def test_jobs_whose_sbatch_timed_out_are_adopted_and_a_stray_driver_deletes_nothing(sweep, site, dawdling):
    kind = f'if [ -z "$IN_JOB" ]; then once first; elif {IS_FOLLOW_UP}; then once follow-up; else once worker; fi'
    site.rule("sbatch", f"if {kind}; then {GRANTED_BUT_TIMED_OUT}; fi")
    sweep.call("submit", *dawdling(), "cluster.prologue=export IN_JOB=1")
    wait_for(lambda: sweep.records() and not sweep.waits_for(""))
    submission = json.loads(sweep.folder.submission.read_text())
    assert all(map(site.has_struck, ["first", "follow-up", "worker"]))
    assert len(submission["jobs"]) == 2
    assert sweep.jobs("-driver") == submission["jobs"]
    assert [job["id"] for job in sweep.status()["jobs"]] == sweep.jobs()
    assert len(sweep.jobs()) == 1

    log = sweep.cwd / "stray.log"
    stray = ["sbatch", f"--job-name={sweep.folder.tag}-driver", f"--output={log}"]
    subprocess.run(stray, input=submission["script"], text=True, check=True, env=sweep.env | {"IN_JOB": "1"})
    wait_for(lambda: log.exists() and "leaves the folder alone" in log.read_text())
    assert json.loads(sweep.folder.submission.read_text()) == submission
    assert sweep.status()["driver"]["alive"]


def test_the_users_settings_beat_sbatchs_variables(sweep):
    sweep.env |= {"SBATCH_PARTITION": "short", "SBATCH_ACCOUNT": "other", "SBATCH_TIMELIMIT": "1"}
    sweep.env |= {"SBATCH_JOB_NAME": "x", "SBATCH_OUTPUT": "/dev/null", "SQUEUE_STATES": "completed"}
    sweep.call("submit", *ENDLESS, ALONE, "cluster.partition=main", "cluster.account=ours")
    jobs = wait_for(lambda: sweep.jobs() and sweep.jobs() + sweep.jobs("-driver"))
    command = ["squeue", "--noheader", f"--jobs={','.join(jobs)}", "--format=%P %a %l"]
    assert set(subprocess.check_output(command, text=True).splitlines()) == {
        "main ours 1-00:00:00",
        "main ours 1:02:00",
    }


def test_status_says_why_the_drivers_job_waits_and_that_it_is_gone(sweep, site):
    settings = ["cluster.partition=short", "cluster.extra_directives=--time=9"]
    assert "is pending" in sweep.call("submit", *TINY, *settings).stdout
    wait_for(lambda: sweep.status()["driver"]["job_reason"] == "PartitionTimeLimit")
    assert "cluster.driver_walltime" in sweep.call("status").stdout
    site.rule("squeue", "exec sleep 600")
    assert "timed out" in sweep.call("status").stdout
    site.rule("squeue", "")
    subprocess.run(["scancel", *sweep.jobs("-driver")], check=True)
    shown = sweep.call("status").stdout
    assert "no longer queued" in shown
    assert "--submit" in shown


def test_status_says_why_a_submitted_sweep_stopped(sweep):
    sweep.call("submit", *TINY, ALONE, "limits.memory=900GiB")
    wait_until_over(sweep)
    assert "Memory specification can not be satisfied" in sweep.call("status").stdout


def test_a_bad_node_is_named_and_excluded(sweep):
    prologue = "cluster.prologue=test $SLURMD_NODENAME = n2 || exit 127"
    # Small jobs, so that both nodes have room beside the other tests.
    settings = ["cluster=slurm", "cluster.workers=3", "limits.memory=300MiB", prologue]
    assert "fail to start on the node n1" in sweep.call("run", *TINY, *settings).stderr
    assert (sweep.counts(), sweep.jobs()) == ({"optimal": 8}, [])


def test_the_limit_on_open_files_is_raised_or_refused_at_the_start(sweep):
    settings = [*TINY, "instance.draw=range(80)", "cluster=slurm", "cluster.workers=600", NOT_YET]
    refused = sweep.start("run", *settings, under=["prlimit", "--nofile=1024:1024"])
    assert refused.wait(120) == 2
    assert "ulimit -Hn" in refused.said()
    assert not sweep.root.exists()
    driver = sweep.start("run", *settings, under=["prlimit", "--nofile=1024:4096"])
    wait_for(sweep.jobs)
    assert psutil.Process(driver.pid).rlimit(resource.RLIMIT_NOFILE) == (4096, 4096)


def test_a_partition_of_whole_nodes_gets_a_warning(sweep, partition):
    change(partition, "OverSubscribe=EXCLUSIVE")
    settings = [*TINY, "cluster=slurm", f"cluster.partition={partition}"]
    assert "cluster.solves_per_job=4" in sweep.call("run", *settings, "--dry-run").stderr
    assert sweep.call("run", *settings, "cluster.solves_per_job=4", "--dry-run").stderr == ""
    driver = sweep.start("run", *settings, NOT_YET)
    wait_for(lambda: "jobs" in sweep.state())
    assert "holds a whole node" in driver.said()
    assert "holds a whole node" in sweep.call("status").stdout


def test_jobs_on_another_cluster_are_watched_and_cancelled_there(sweep, site):
    """Several clusters need an accounting database, so here the real one plays `other`, and the default is empty.

    Its jobs run on a sibling in a federation, so squeue lists them only if it is asked for those.
    """
    without = 'words=(); for word; do [[ $word == --clusters=* ]] || words+=("$word"); done'
    site.rule(
        "sbatch", f'{without}; sed -i /--clusters/d "${{words[-1]}}"; echo "$($REAL "${{words[@]}}");other"; exit'
    )
    for command in ("squeue", "scancel", "sinfo"):
        is_seen = '[[ "$*" == *--clusters=other* && ($COMMAND != squeue || "$*" == *--federation*) ]]'
        site.rule(command, f'{is_seen} || exit 0; {without}; set -- "${{words[@]}}"')
    driver = sweep.start("run", *TINY, *SLURM, 'cluster.extra_directives=["--clusters=other","--begin=now+3600"]')
    wait_for(lambda: sweep.waits_for("BeginTime"))
    driver.kill()
    assert len(sweep.jobs()) == 1
    sweep.call("cancel")
    assert sweep.jobs() == []


def test_a_blocked_job_stops_the_sweep_only_if_that_lasts_and_no_worker_runs(sweep, dawdling, partition):
    sweep.shorten("runner.cluster.slurm.fleet", _PATIENCE_SECONDS=2, _PATIENCE_ONCE_WORKING_SECONDS=2)
    driver = sweep.start("run", *dawdling(workers=2), "cluster=slurm", f"cluster.partition={partition}")
    wait_for(lambda: len({run["worker"] for run in sweep.state().get("running", [])}) == 2)
    change(partition, "State=DOWN")
    working, lost = sweep.jobs()
    subprocess.run(["scancel", lost], check=True)
    wait_for(lambda: sweep.waits_for("PartitionDown"))
    change(partition, "MaxTime=1", "State=UP")
    wait_for(lambda: sweep.waits_for("PartitionTimeLimit"))
    solved = len(sweep.records())
    wait_for(lambda: len(sweep.records()) > solved + 8)
    assert working in sweep.jobs()
    subprocess.run(["scancel", working], check=True)
    assert driver.wait(120) == 2
    assert "PartitionTimeLimit" in sweep.call("status").stdout
    assert sweep.jobs() == []


@pytest.mark.parametrize("pause", [18, pytest.param(142, marks=pytest.mark.long)])
def test_a_paused_driver_keeps_its_workers_and_a_frozen_worker_is_replaced(sweep, dawdling, pause):
    if pause < 120:
        sweep.shorten("runner.driver.event_loop", _WATCH_SECONDS=2, _SILENT_WORKER_SECONDS=12)
    driver = psutil.Process(sweep.start("run", *dawdling(), "cluster=slurm").pid)
    wait_for(sweep.records)
    jobs = sweep.jobs()
    driver.suspend()
    time.sleep(pause)
    driver.resume()
    solved = len(sweep.records())
    wait_for(lambda: len(sweep.records()) > solved + 10)
    assert sweep.jobs() == jobs

    sweep.processes("runner.cluster.worker")[0].suspend()
    wait_for(lambda: sweep.jobs() and jobs[0] not in sweep.jobs(), 300)
    assert sweep.solved_twice() == []


def test_each_kind_of_processor_compiles_into_a_folder_of_its_own():
    def folder(**settings):
        program = "from flpbd.engines.jit_cache import cache_folder; print(cache_folder())"
        return subprocess.check_output([sys.executable, "-c", program], env=os.environ | settings)

    kinds = [{}, {"NUMBA_CPU_NAME": "westmere"}, {"NUMBA_CPU_NAME": "westmere", "NUMBA_CPU_FEATURES": "+sse2"}]
    assert len({folder(**kind) for kind in kinds + kinds}) == 3


@pytest.mark.long
def test_workers_on_another_processor_compile_one_at_a_time(sweep, tmp_path):
    exports = f"export NUMBA_CACHE_DIR={tmp_path} NUMBA_CPU_NAME=westmere NUMBA_CPU_FEATURES=+sse2 NUMBA_DEBUG_CACHE=1"
    sweep.call(
        "run", *TINY, "instance.draw=range(50)", "cluster=slurm", "cluster.workers=2", f"cluster.prologue='{exports}'"
    )
    logs = [log.read_text() for log in sweep.folder.logs.iterdir()]
    assert sum("data saved" in log for log in logs) == 1
    assert sum("data loaded" in log and "data saved" not in log for log in logs) == 1


def test_a_full_quota_is_asked_about_ever_less_often(sweep, site):
    site.rule("sbatch", QUOTA)
    driver = sweep.start("run", *TINY, *SLURM)
    first, second, third = wait_for(lambda: len(calls := site.calls("sbatch")) == 3 and calls)
    assert second - first >= 5
    assert third - second >= 10
    assert len(site.calls("squeue")) <= 1 + (time.time() - first) / 30
    assert "cluster.solves_per_job" in sweep.call("status").stdout
    assert driver.poll() is None


def test_jobs_that_stay_completing_are_not_asked_about_in_a_tight_loop(sweep, site):
    site.rule(
        "squeue", 'if [[ "$*" != *-driver* ]]; then $REAL "$@" --states=all | sed s/CANCELLED/COMPLETING/; exit; fi'
    )
    sweep.call("run", *TINY, *SLURM)
    assert len(site.calls("squeue")) <= 16


@pytest.mark.parametrize("minutes", [0, pytest.param(3, marks=pytest.mark.long)])
def test_a_thousand_workers_take_few_calls(sweep, site, dawdling, partition, minutes):
    """In CI none of them may start, or they would take the other tests' cores."""
    settings = ["cluster=slurm", f"cluster.partition={partition}"]
    change(partition, "State=UP" if minutes else "State=DOWN")
    driver = sweep.start("run", *dawdling(draws=1000, workers=1000), *settings)
    wait_for(lambda: len(sweep.jobs()) == 1000)
    assert len(site.calls("sbatch")) <= 50
    if minutes:
        time.sleep(90)
        began = time.time()
        time.sleep(60 * minutes)
        asked = [at for command in ("sbatch", "squeue", "scancel", "sinfo") for at in site.calls(command) if at > began]
        print(f"{len(site.calls('sbatch'))} calls of sbatch, then {len(asked)} of any kind in {minutes} minutes")
        assert len(asked) <= 2 * minutes
        assert len({record.cell for record in sweep.records()}) > 100
    driver.terminate()
    assert (driver.wait(120), sweep.jobs()) == (130, [])


def test_a_site_with_small_arrays_or_none(sweep, site):
    refusal = "echo 'sbatch: error: Batch job submission failed: Invalid job array specification' >&2; exit 1"
    site.rule("sbatch", f'if [[ "$*" == *--array* ]]; then {refusal}; fi')
    sweep.start("run", *TINY, "instance.draw=1,2", "cluster=slurm", "cluster.workers=12", NOT_YET)
    assert "_" not in "".join(wait_for(lambda: len(jobs := sweep.jobs()) == 12 and jobs))

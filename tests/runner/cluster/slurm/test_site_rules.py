"""What differs from site to site: shared file systems, suspending, limits, and the ways to ask for a job."""

import errno
import json
import subprocess
import time

import pytest

from runner.cli import main
from runner.cluster.slurm.errors import OWN_DRIVERS, advice_on
from runner.store import atomic
from tests.harness import ALONE, TINY, Sweep, fill, small_disk, wait_for
from tests.site import QUOTA, Site, wait_until_over

pytestmark = pytest.mark.usefixtures("slurm")


def test_a_chain_of_drivers_ends_on_a_full_disk_and_says_why(tmp_path):
    with small_disk(tmp_path / "disk", 4) as is_mounted:
        if not is_mounted:
            pytest.skip("mounting is not allowed here")
        sweep = Sweep(tmp_path / "disk" / "sweep", cwd=tmp_path)
        site = Site(sweep)
        try:
            sweep.call("submit", *TINY, ALONE, "cluster.extra_directives=--begin=now+3600")
            fill(tmp_path / "disk" / "ballast")
            subprocess.run(["scontrol", "update", f"JobId={sweep.jobs('-driver')[0]}", "StartTime=now"], check=True)
            wait_until_over(sweep)
            assert len(site.calls("sbatch")) == 1
            assert "Its disk is full" in sweep.call("status").stdout
        finally:
            sweep.clean_up()


@pytest.mark.parametrize(
    ("last_words", "cause"),
    [("", "MiB of memory then"), ("slurmstepd: error: Detected 1 oom_kill event", "Raise cluster.driver_memory")],
)
def test_drivers_that_die_are_not_taken_for_short_of_time(sweep, site, last_words, cause):
    site.rule("sbatch", f'if [[ -n "$IN_JOB" && "$*" != *--dependency* ]]; then {QUOTA}; fi')
    sweep.call("submit", *TINY, ALONE, "cluster.prologue=export IN_JOB=1")
    wait_for(lambda: sweep.waits_for(OWN_DRIVERS) and len(sweep.jobs("-driver")) == 2)
    atomic.write_json(sweep.folder.submission, json.loads(sweep.folder.submission.read_text()) | {"fruitless": 4})
    with sweep.folder.log("driver").open("a") as log:
        print(last_words, file=log, flush=True)
    sweep.processes("runner resume")[0].kill()
    wait_until_over(sweep)
    shown = sweep.call("status").stdout
    assert cause in shown
    assert "walltime" not in shown


# NFS cannot be mounted here. In each job, these files are first stale, and then seem not to be there.
HICCUPS = f"""
import os, sys
errors = {{name: [{errno.ENOENT}, {errno.ESTALE}] for name in ("submission.json", "key.pem", "sweep.json")}}
def hiccup(path):
    if left := errors.get(os.path.basename(str(path))):
        print(os.path.basename(path), file=open(os.environ["HICCUPS"], "a"), flush=True)
        raise OSError(left[-1], os.strerror(left.pop()), str(path))
if "SLURM_JOB_ID" in os.environ:
    import ssl
    load = ssl.SSLContext.load_cert_chain
    ssl.SSLContext.load_cert_chain = lambda self, *files: hiccup(files[1]) or load(self, *files)
    errors["sweep.json"].pop(0)
    if "runner.cluster.worker" not in sys.orig_argv:
        del errors["key.pem"]  # which the driver has just written itself
    sys.addaudithook(lambda event, arguments: event == "open" and hiccup(arguments[0]))
"""


def test_jobs_read_again_what_the_file_system_fails_to_show(sweep, site, tmp_path):
    (tmp_path / "hook").mkdir()
    (tmp_path / "hook" / "sitecustomize.py").write_text(HICCUPS)
    sweep.env |= {"PYTHONPATH": str(tmp_path / "hook"), "HICCUPS": str(tmp_path / "hiccups")}
    sweep.call("submit", *TINY, ALONE)
    wait_until_over(sweep)
    assert sweep.counts() == {"optimal": 8}
    assert len(site.calls("sbatch")) == 3, "a driver, its follow-up and one worker"
    assert set((tmp_path / "hiccups").read_text().split()) == {"submission.json", "key.pem", "sweep.json"}


def test_patience_with_a_file_has_an_end(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "PATIENCE_SECONDS", 0.2)
    assert atomic.read_json(tmp_path / "never.json", is_expected=True) is None


@pytest.mark.parametrize("pause", [16, pytest.param(140, marks=pytest.mark.long)])
def test_a_suspended_worker_is_kept(sweep, dawdling, pause):
    if pause < 120:
        sweep.shorten("runner.driver.event_loop", _WATCH_SECONDS=1, _SILENT_WORKER_SECONDS=10)
        sweep.shorten("runner.cluster.slurm.fleet", _SLOWEST_POLL_SECONDS=2)
    driver = sweep.start("run", *dawdling(draws=2), "cluster=slurm")
    wait_for(sweep.records)
    (job,) = sweep.jobs()
    subprocess.run(["scontrol", "suspend", job], check=True)
    time.sleep(pause)
    assert sweep.waits_for(f"suspended the worker job {job}")
    assert sweep.jobs() == [job]
    subprocess.run(["scontrol", "resume", job], check=True)
    assert driver.wait(120) == 0
    assert len(list(sweep.folder.records.iterdir())) == 1
    assert (sweep.counts(), sweep.solved_twice()) == ({"feasible": 16}, [])


@pytest.fixture
def submitted(tmp_path, capsys):
    """The exit code of a dry run, the directives of both scripts, and its notices."""

    def dry_run(*settings):
        code = main(["submit", *TINY, *settings, f"out={tmp_path}/sweep", "--dry-run"])
        out, err = capsys.readouterr()
        return code, [line.split()[1] for line in out.splitlines() if line.startswith("#SBATCH")], err

    return dry_run


@pytest.mark.parametrize(
    ("ours", "theirs", "variable"),
    [
        ("--mem=", "--mem-per-cpu=2G", "SBATCH_MEM_PER_CPU"),
        ("--mem=", "--mem-per-gpu=2G", "SBATCH_MEM_PER_GPU"),
        ("--hint=nomultithread", "--threads-per-core=2", "SLURM_HINT"),
        ("--hint=nomultithread", "--hint=multithread", "SBATCH_HINT"),
    ],
)
def test_our_directive_gives_way_to_the_users(submitted, monkeypatch, ours, theirs, variable):
    def count(directives):
        return sum(directive.startswith(ours) for directive in directives)

    assert count(submitted()[1]) == 2
    directives = submitted(f"cluster.extra_directives={theirs}")[1]
    assert (count(directives), directives.count(theirs)) == (0, 2)
    monkeypatch.setenv(variable, "1")
    assert count(submitted()[1]) == 0


def test_slurm_hint_reaches_sbatch(sweep, site):
    sweep.env["SLURM_HINT"] = "multithread"
    site.rule("sbatch", '[ "$SLURM_HINT" = multithread ] && once hint')
    sweep.call("submit", *TINY, "cluster.extra_directives=--begin=now+3600")
    assert site.has_struck("hint")


@pytest.mark.parametrize("too_long", ["cluster.walltime=2h", "cluster.driver_walltime=2h"])
def test_a_qos_may_lift_the_partitions_limit(submitted, too_long):
    assert submitted("cluster.partition=short", too_long)[0] == 2
    code, _, notices = submitted("cluster.partition=short", too_long, "cluster.extra_directives=--qos=long")
    assert (code, "sbatch is left to decide" in notices) == (0, True)


def test_a_solve_that_is_too_long_for_the_partition_runs_in_pieces_unless_a_qos_may_lift_its_limit(submitted):
    too_long = "cluster.partition=short", "limits.time=1h"
    code, _, notices = submitted(*too_long)
    assert (code, "runs in pieces" in notices) == (0, True)
    code, _, notices = submitted(*too_long, "cluster.extra_directives=--qos=long")
    assert (code, "sbatch is left to decide" in notices, "runs in pieces" in notices) == (0, True, False)


def test_too_little_memory_for_the_driver_is_named_beforehand(submitted):
    assert submitted()[2] == ""
    assert "Raise cluster.driver_memory" in submitted("cluster.driver_memory=200MiB")[2]


@pytest.mark.parametrize(
    ("reasons", "advice"),
    [
        ("AssocGrpCPUMinutesLimit QOSGrpBillingMinutes AssocGrpWallLimit QOSUsageThreshold", "allocation is spent"),
        ("ReservationDeleted QOSMaxWallDurationPerJobLimit DeadLine", "will not start as it is"),
        ("PartitionInactive PartitionDown", "starts no jobs now"),
        ("Priority Resources AssocGrpCPURunMinutesLimit QOSMaxJobsPerUserLimit", "start by itself"),
        ("SomethingNew", "man squeue"),
    ],
)
def test_only_a_job_that_will_start_by_itself_is_said_to(reasons, advice):
    assert all(advice in advice_on(reason) for reason in reasons.split())

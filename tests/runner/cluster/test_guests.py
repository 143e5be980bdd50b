"""flpbd worker and cluster=manual."""

import socket
import subprocess

import psutil
import pytest

from runner.cluster.address import Contact
from tests.harness import ENDLESS, TINY, wait_for

MANUAL = ["cluster=manual", "cluster.host=127.0.0.1"]


def test_a_worker_waits_for_the_folder_follows_a_restarted_driver_and_leaves_when_done(sweep, dawdling):
    grid = [*dawdling(draws=3, workers="null"), *MANUAL]
    worker = sweep.start("worker", "--solves", 2)
    wait_for(lambda: "Waiting for the folder" in worker.said())
    assert not sweep.root.exists()
    first = sweep.start("run", *grid)
    wait_for(lambda: len(sweep.state().get("running", [])) == 2)
    first.kill()
    first.wait()
    assert sweep.counts()["pending"]
    sweep.call("resume")
    assert worker.wait(120) == 0
    assert "The sweep is done" in worker.said()
    assert "Traceback" not in worker.said()
    assert (sweep.counts(), sweep.solved_twice()) == ({"feasible": 24}, [])
    wait_for(lambda: not sweep.processes())

    early = sweep.start("worker")
    wait_for(lambda: "for another command" in early.said())
    sweep.call("resume", "instance.draw=range(4)")
    assert (early.wait(120), sweep.counts()) == (0, {"feasible": 32})
    sweep.shorten("runner.cluster.guest", _NEXT_COMMAND_SECONDS=1)
    assert "The sweep is done" in sweep.call("worker").stderr


def test_a_manual_sweep_says_what_it_waits_for_and_a_lifetime_is_respected(sweep):
    driver = sweep.start("run", *ENDLESS, "limits.time=1,600", *MANUAL)
    wait_for(lambda: sweep.waits_for("No worker has joined"))
    assert f"flpbd worker {sweep.root}" in sweep.call("status").stdout
    assert not sweep.processes("fork_server")
    assert "too little for any waiting solve" in sweep.call("worker", "--lifetime", "25s").stderr
    assert sweep.status()["unfinished"][0]["cpu_time"] > 1

    worker = sweep.start("worker")
    wait_for(sweep.solves)
    sweep.call("cancel")
    assert (driver.wait(120), worker.wait(120)) == (130, 0)
    assert "cancelled" in worker.said()
    assert "It was cancelled" in sweep.call("status").stdout
    wait_for(lambda: not sweep.processes())
    assert "lifetime is over" in sweep.call("worker", "--lifetime", "1s").stderr


def test_a_worker_helps_a_local_sweep_and_takes_its_solves_with_it(sweep):
    sweep.start("run", *ENDLESS, "instance.draw=1,2", "cluster.workers=1")
    worker = sweep.start("worker")
    wait_for(lambda: len(sweep.solves()) == 2)
    its_own = psutil.Process(worker.pid).children(recursive=True)
    worker.kill()
    assert psutil.wait_procs(its_own, 60)[1] == [] or all(each.status() == "zombie" for each in its_own)
    wait_for(lambda: len(sweep.state()["running"]) == 1)


def test_the_scheduler_takes_the_first_free_port_of_its_range(sweep):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on {port}" in sweep.call("run", *TINY, *MANUAL, f"cluster.port={port}", code=2).stderr
        sweep.start("run", *TINY, *MANUAL, f"cluster.port={port}-{min(port + 20, 65535)}")
        contact = wait_for(lambda: Contact.read(sweep.folder))
    assert port < int(contact.address.rpartition(":")[2]) <= port + 20


def test_a_worker_with_another_sweeps_key_gets_nothing(new_sweep):
    ours, other = new_sweep("ours"), new_sweep("other")
    for sweep in (ours, other):
        sweep.start("run", *TINY, *MANUAL)
    wait_for(lambda: ours.folder.contact.exists() and other.folder.contact.exists())
    subprocess.run(["cp", *other.folder.keys.glob("*.pem"), ours.folder.keys], check=True)
    worker = ours.start("worker")
    wait_for(lambda: "Could not join" in worker.said())
    assert ours.records() == []


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--solves", "0"], "--solves"), (["--lifetime", "soon"], "--lifetime")]
)
def test_bad_options_are_refused_at_once(sweep, arguments, cause):
    assert cause in sweep.call("worker", *arguments, code=2).stderr

"""A driver and its workers on hosts of their own: network namespaces that are joined by cables that can be cut."""

import os
import shutil
import subprocess
import time
import uuid

import pytest

from tests.harness import wait_for


def ip(*words):
    subprocess.run(["ip", *words], check=True)


class Network:
    """The hosts `near` and `far` each have a cable to a switch in the host `driver`."""

    def __init__(self):
        self.names = {host: f"flpbd-{uuid.uuid4().hex[:8]}-{host}" for host in ("driver", "near", "far")}

    def build(self):
        for name in self.names.values():
            ip("netns", "add", name)
            ip("-n", name, "link", "set", "lo", "up")
        self._ip("driver", "link add eth0 type bridge")
        for host in ("near", "far"):
            self._ip("driver", f"link add {host} type veth peer name eth0 netns {self.names[host]}")
            self._ip("driver", f"link set {host} master eth0 up")
        for number, host in enumerate(self.names, 1):
            self._ip(host, f"address add 10.77.0.{number}/24 dev eth0")
            self._ip(host, "link set eth0 up")
        self._ip("driver", "route add default dev eth0")

    def _ip(self, host, command):
        ip("-n", self.names[host], *command.split())

    def on(self, host):
        named = ["unshare", "--uts", "sh", "-c", 'echo "$0" >/proc/sys/kernel/hostname && exec "$@"', host]
        return ["ip", "netns", "exec", self.names[host], *named]

    def cut(self, host):
        """Packets vanish, and neither end is told."""
        self._ip("driver", f"link set {host} nomaster")

    def heal(self, host):
        self._ip("driver", f"link set {host} master eth0")


@pytest.fixture
def network():
    if os.geteuid() != 0 or not shutil.which("ip"):
        (pytest.fail if os.environ.get("FLPBD_REQUIRE_SLURM") else pytest.skip)("this needs root and iproute2")
    network = Network()
    try:
        network.build()
        yield network
    finally:
        for name in network.names.values():
            subprocess.run(["ip", "netns", "delete", name])


@pytest.mark.parametrize("long_cut", [0, pytest.param(180, marks=pytest.mark.long)])
def test_a_cut_link_loses_nothing_and_a_worker_that_returns_does_no_harm(network, sweep, dawdling, long_cut):
    """In CI, dask gives up on a silent connection after 12 s instead of 30, and the long cut ends there."""
    if not long_cut:
        sweep.env["DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"] = "12s"
    draws = 100 if long_cut else 14
    grid = [*dawdling(draws, workers="null"), "cluster=manual"]
    far = sweep.start("worker", under=network.on("far"))
    driver = sweep.start("run", *grid, under=network.on("driver"))

    def solved_on(host):
        return sum(record.host == host for record in sweep.records())

    def wait_until_solving(host):
        before = solved_on(host)
        wait_for(lambda: solved_on(host) > before + 1)

    wait_until_solving("far")
    network.cut("far")
    time.sleep(3)
    network.heal("far")
    wait_until_solving("far")
    assert far.said().count("Joined the driver at tls://10.77.0.1:") == 1

    network.cut("far")
    wait_for(lambda: sweep.waits_for("No worker has joined"), 300)
    near = sweep.start("worker", under=network.on("near"))
    wait_until_solving("near")
    time.sleep(long_cut)
    network.heal("far")
    wait_until_solving("far")
    assert far.said().count("Joined") == 2

    assert (driver.wait(400), far.wait(120), near.wait(120)) == (0, 0, 0)
    assert (sweep.counts(), sweep.solved_twice()) == ({"feasible": 8 * draws}, [])
    assert "Traceback" not in driver.said() + far.said()
    wait_for(lambda: not sweep.processes())

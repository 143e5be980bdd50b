"""Driving the installed command as a user does, and looking at what it leaves behind."""

import contextlib
import json
import os
import subprocess
import sys
import time
import uuid
import warnings
from collections import Counter
from pathlib import Path

import psutil
import xarray as xr

from runner.store.atomic import read_json
from runner.store.folder import SweepFolder
from runner.store.record_file import read_record_file

FLPBD = str(Path(sys.executable).with_name("flpbd"))

TINY = ["instance.size=3x6", "scenarios.count=5", "instance.gamma=1", "instance.pattern=PT1"]
# Where nothing depends on solves running side by side: each further worker takes seconds to start.
ALONE = "cluster.workers=1"
# Each of these solves runs into any time limit below a minute.
ENDLESS = [
    "instance.size=15x30",
    "scenarios.count=50",
    "instance.gamma=1",
    "instance.pattern=PT1",
    "correlation=independent",
    "policy=cd_co",
    "method=paper",
]
# Every process that a test starts inherits this, SLURM jobs included.
MARK = "FLPBD_TEST_MARK"


class Sweep:
    def __init__(self, root, env=None, cwd=None):
        self.root = Path(root)
        self.folder = SweepFolder.at(root)
        self.cwd = cwd or self.root.parent
        self.env = os.environ | {MARK: str(self.root)} | (env or {})
        self.program = [FLPBD]
        self._started = []

    def shorten(self, module, **seconds):
        """Replaces a module's waits in the commands that follow, where a test cannot sit them out."""
        self.patch(f"import {module} as m; assert {set(seconds)} <= vars(m).keys(); vars(m).update({seconds})")

    def patch(self, statements):
        command = self.program[-1] if len(self.program) > 1 else "from runner.cli import main; raise SystemExit(main())"
        self.program = [sys.executable, "-P", "-c", f"{statements}; {command}"]

    def _arguments(self, verb, arguments):
        place = f"out={self.root}" if verb in ("run", "submit", "generate") else self.root
        return [*self.program, verb, *map(str, [place, *arguments])]

    def call(self, verb, *arguments, code=0):
        done = subprocess.run(
            self._arguments(verb, arguments), capture_output=True, text=True, env=self.env, cwd=self.cwd, timeout=400
        )
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr or "worker jobs in a row" in done.stderr, done.stderr
        return done

    def start(self, verb, *arguments, under=()):
        """In a process group of its own, like a command in a terminal. `under` is a command that runs it."""
        self.output = self.cwd / f"output-{uuid.uuid4().hex}.txt"
        with self.output.open("w") as log:
            command = [*under, *self._arguments(verb, arguments)]
            process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env, cwd=self.cwd, process_group=0)
        process.said = self.output.read_text
        self._started.append(process)
        return process

    def status(self):
        return json.loads(self.call("status", "--json").stdout)

    def state(self):
        """What the driver tells `status`, without the second that the command takes."""
        return read_json(self.folder.heartbeat) or {}

    def waits_for(self, words):
        return any(words in line for line in self.state().get("waiting_for", []))

    def counts(self):
        return {status: count for status, count in self.status()["counts"].items() if count}

    def dataset(self):
        with warnings.catch_warnings(action="error"):
            return xr.open_zarr(self.root / "results.zarr").load()

    def records(self):
        return [record for path in sorted(self.folder.records.glob("*.log")) for record in read_record_file(path)]

    def ended(self):
        """A solve whose plan takes long to cost has two records, with one CPU time."""
        return {(record.cell, record.cpu_time) for record in self.records() if record.status != "pending"}

    def solved_twice(self):
        return [cell for cell, times in Counter(cell for cell, _ in self.ended()).items() if times > 1]

    def processes(self, module=""):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get(MARK) == str(self.root) and module in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def solves(self):
        """The children of the fork servers."""
        forked = self.processes("fork_server")
        with contextlib.suppress(psutil.Error):
            return [process for process in forked if process.parent() in forked]
        return []

    def jobs(self, suffix=""):
        command = ["squeue", "--noheader", f"--name={self.folder.tag}{suffix}", "--format=%i", "--array"]
        return sorted(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split(), key=_number)

    def clean_up(self):
        if any(self.folder.scratch.glob("slurm-*.json")):
            subprocess.run([FLPBD, "cancel", self.root], capture_output=True)
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        for process in self._started:
            process.wait()


def _number(job):
    return [int(part) for part in job.split("_")]


def wait_for(condition, seconds=120):
    """The timeout only stops a hung test: it is no speed target."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


@contextlib.contextmanager
def small_disk(path, megabytes):
    """A real file system that can be filled. Yields False where mounting is not allowed."""
    path.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "flpbd-test", path]
    mounted = subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", path], check=True)


@contextlib.contextmanager
def notebook_kernel(folder, env):
    """A real kernel that works in `folder`. Yields its manager and a client."""
    from jupyter_client import KernelManager

    kernel = KernelManager(transport="ipc", ip=str(folder / "kernel"))
    kernel.start_kernel(env=env | {"IPYTHONDIR": str(folder)}, cwd=folder)
    client = kernel.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        yield kernel, client
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def fill(ballast):
    with contextlib.suppress(OSError), ballast.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(2**16))

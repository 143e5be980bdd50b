"""A sweep on the local SLURM under seeded faults, against a sample of the same sweep left in peace.

The seed fixes the faults and their order. Where exactly each one strikes depends on timing.

    python -m tests.chaos
    python -m tests.chaos --size 4x8 --scenarios 5 --draws 3125 --sample 100 --faults 310
    python -m tests.chaos --spread

With --spread the sweep is one long solve, which four workers share in jobs of one minute.
"""

import argparse
import contextlib
import itertools
import os
import random
import resource
import signal
import subprocess
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import flpbd
from tests.harness import Sweep, fill, small_disk, wait_for
from tests.site import GRANTED_BUT_TIMED_OUT, QUOTA, TIMED_OUT, Site

SOLVES_PER_DRAW = 32
DRIVER_MEMORY = 2 * 2**30
PATIENCE_SECONDS = 600


class Chaos:
    """Each fault returns once it has struck. Those that end the driver also start the next, as a user would."""

    def __init__(self, sweep, arguments, seed):
        self.sweep, self.random, self.site = sweep, random.Random(seed), Site(sweep)
        self._bad_nodes, self._turns = sweep.cwd / "bad-nodes", itertools.count()
        self._bad_nodes.mkdir()
        node = f"{self._bad_nodes}/$SLURMD_NODENAME"
        self.arguments = [*arguments, f"cluster.prologue=if test -e {node}; then echo >>{node}; exit 127; fi"]
        self.driver = sweep.start("run", *self.arguments)

    def _wait_for(self, condition):
        def while_driven():
            assert self.driver.poll() is None, f"the sweep ended early:\n{self.driver.said()[-2000:]}"
            with contextlib.suppress(psutil.Error):
                return condition()

        return wait_for(while_driven, PATIENCE_SECONDS)

    def _strike(self, action):
        """Calls it with a fork server and the solve that it has at this instant."""

        def attempt():
            forked = self.sweep.processes("fork_server")
            for server in self.random.sample(forked, len(forked)):
                if solves := server.children():
                    return action(server, solves[0]) or True
            return None

        return self._wait_for(attempt)

    def _working_job(self, variable="SLURM_JOB_ID"):
        return self._strike(lambda server, _: server.environ()[variable])

    def _restart(self, code):
        assert self.driver.wait(PATIENCE_SECONDS) == code, self.driver.said()[-2000:]
        assert "Traceback" not in self.driver.said()
        self.driver = self.sweep.start("run", *self.arguments)

    def _fail_once(self, command, failure):
        """A lost worker has the driver call each of the commands."""
        turn = next(self._turns)
        self.site.rule(command, f"if once {turn}; then {failure}; fi")
        self.kill_worker()
        self._wait_for(lambda: self.site.has_struck(turn))

    @contextlib.contextmanager
    def _paused(self, processes):
        for process in processes:
            process.suspend()
        yield
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()

    def kill_solve(self):
        self._strike(lambda _, solve: solve.kill())

    def kill_fork_server(self):
        self._strike(lambda server, _: server.kill())

    def kill_worker(self):
        self._strike(lambda server, _: server.parent() in self.sweep.processes() and server.parent().kill())

    def scancel(self):
        subprocess.run(["scancel", self._working_job()], check=True)

    def failing_sbatch(self):
        self._fail_once("sbatch", self.random.choice([TIMED_OUT, GRANTED_BUT_TIMED_OUT, QUOTA]))

    def failing_query(self):
        self._fail_once(self.random.choice(["squeue", "scancel"]), TIMED_OUT)

    def bad_node(self):
        """Until two jobs have failed there. SLURM fills the nodes in order, so a job's replacement goes there too."""
        mark = self._bad_nodes / self._working_job("SLURMD_NODENAME")
        mark.touch()
        while mark.stat().st_size < 2:
            if self._working_job("SLURMD_NODENAME") != mark.name:  # the driver avoids it already
                mark.unlink()
                (mark := self._bad_nodes / self._working_job("SLURMD_NODENAME")).touch()
            self.kill_worker()
            with contextlib.suppress(AssertionError):
                wait_for(lambda mark=mark: mark.stat().st_size >= 2, 15)
        mark.unlink()

    def paused_driver(self):
        with self._paused([psutil.Process(self.driver.pid)]):
            time.sleep(self.random.uniform(1, 5))

    def walltime(self):
        """SLURM looks at time limits every 30 s. The pause keeps the driver from retiring the job first."""
        job = self._working_job()
        with self._paused([psutil.Process(self.driver.pid)]):
            subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+1"], check=True)
            wait_for(lambda: job not in self.sweep.jobs())
        assert "JobState=TIMEOUT" in subprocess.check_output(["scontrol", "show", "job", job], text=True)

    def kill_driver(self):
        self.driver.kill()
        self._restart(-signal.SIGKILL)

    def ctrl_c(self):
        os.killpg(self.driver.pid, signal.SIGINT)
        self._restart(130)

    def torn_record(self):
        """What a crash in the middle of a write leaves."""
        written = [path for path in self.sweep.folder.records.iterdir() if path.stat().st_size]
        newest = max(written, key=lambda path: path.stat().st_mtime)
        line = max(newest.read_bytes().splitlines(), key=len)
        with newest.open("ab") as file:
            file.write(b"\n" + line[: self.random.randrange(1, len(line) - 1)])
        self.kill_driver()

    def full_disk(self):
        ballast = self.sweep.root.with_name("ballast")
        wait_for(lambda: fill(ballast) or self.driver.poll() is not None, PATIENCE_SECONDS)
        ballast.unlink()
        self._restart(1)


FAULTS = [name for name in vars(Chaos) if not name.startswith("_")]
# These take half a minute or more in a large sweep, so a long run has a quarter as many of each.
_SLOW_FAULTS = ["walltime", "kill_driver", "ctrl_c", "torn_record", "full_disk"]


def run_chaos(folder, draws, faults, seed, size="15x30", scenarios=50, sample=None):
    """Raises an AssertionError unless both sweeps end the same. Returns how many solves there were, and compared."""
    grid = [f"instance.size={size}", f"scenarios.count={scenarios}", "tries=10", "cluster=slurm", "cluster.workers=2"]
    sampled = sorted(random.Random(seed).sample(range(draws), min(draws, sample or draws)))
    with small_disk(folder / "disk", 16 + draws // 8) as mounted:
        assert mounted, "mounting a small file system needs root"
        calm, stormy = Sweep(folder / "calm"), Sweep(folder / "disk" / "stormy", cwd=folder)
        try:
            calm.call("run", *grid, f"instance.draw={','.join(map(str, sampled))}")
            _disturb(stormy, [*grid, f"instance.draw=range({draws})"], draws * SOLVES_PER_DRAW, faults, seed)
            expected, found = calm.dataset(), stormy.dataset()
            assert (expected.status == "optimal").all()
            assert (found.status == "optimal").sum() == draws * SOLVES_PER_DRAW
            np.testing.assert_allclose(found.objective.sel(instance=expected.instance), expected.objective, rtol=1e-9)
            assert stormy.solved_twice() == []
            wait_for(lambda: not stormy.processes() and not stormy.jobs())
            assert peak_memory() < DRIVER_MEMORY
            return found.status.size, expected.status.size
        finally:
            calm.clean_up()
            stormy.clean_up()


def run_spread_chaos(folder, draw, policy, faults, seed, seconds_apart, *settings):
    """Raises an AssertionError unless it proves the undisturbed optimum.

    Returns the ratios to the undisturbed solve of its counted work, and of the CPU time of all its processes, lost
    ones included.
    """
    calm, sweep = flpbd.solve(flpbd.generate(30, 100, draw=draw), policy), Sweep(folder / "spread")
    grid = ["instance.size=30x100", "instance.gamma=1", "instance.pattern=PT1", f"instance.draw={draw}"]
    grid += ["correlation=independent", f"policy={policy}", "limits.time=1h", "cluster=slurm", *settings]
    seconds, finished = {}, threading.Event()

    def keep_counting():
        servers, looked_at = [], 0
        while not finished.wait(0.03):
            if time.monotonic() > looked_at + 1:
                servers, looked_at = set(sweep.processes("fork_server")) - set(sweep.solves()), time.monotonic()
            for server in servers:
                with contextlib.suppress(psutil.Error, OSError):
                    pids = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
                    running = sum(sum(psutil.Process(int(pid)).cpu_times()[:2]) for pid in pids)
                    seconds[server] = max(seconds.get(server, 0), sum(server.cpu_times()[2:4]) + running)

    chaos = Chaos(sweep, grid, seed)
    threading.Thread(target=keep_counting, daemon=True).start()
    try:
        for fault in random.Random(seed).sample(faults, len(faults)):
            beat = time.time()
            chaos._wait_for(lambda beat=beat: _is_spread(sweep.state(), beat))
            time.sleep(chaos.random.uniform(0, 2 * seconds_apart))
            print(f"{time.strftime('%X')} {fault} at {sweep.state().get('running')}", flush=True)
            getattr(chaos, fault)()
        assert chaos.driver.wait(10 * PATIENCE_SECONDS) == 0, chaos.driver.said()[-2000:]
        cell = sweep.dataset().squeeze()
        assert cell.status == "optimal"
        np.testing.assert_allclose(cell.objective, calm.objective, rtol=1e-6)
        assert not sweep.folder.checkpoints.exists()
        wait_for(lambda: not sweep.processes() and not sweep.jobs())
        print(
            f"It took {len(list(sweep.folder.logs.glob('*-[0-9]*.log')))} jobs. Alone it takes {calm.cpu_time:.0f} s."
        )
        return cell.work.item() / calm.work, sum(seconds.values()) / calm.cpu_time
    finally:
        finished.set()
        sweep.clean_up()


def _is_spread(state, since):
    return state.get("beat", 0) > since and any(solve["workers"] > 1 for solve in state.get("running", []))


def peak_memory():
    """Of the largest command that has ended."""
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024


def _disturb(sweep, grid, total, faults, seed):
    chaos, finished, unreadable = Chaos(sweep, grid, seed), threading.Event(), []

    def keep_opening():
        while not finished.wait(0.5 + total / 10_000):
            try:
                xr.open_zarr(sweep.folder.dataset).status.load()
            except Exception as error:
                unreadable.append(error)

    def done():
        """By the driver's own count, and none until it has solved something."""
        last = chaos.driver.said().rpartition(": optimal")[0].rpartition("\n[")[2]
        return int(last.partition("/")[0] or 0)

    chaos._wait_for(done)
    threading.Thread(target=keep_opening, daemon=True).start()
    try:
        before = 0
        for turn, fault in enumerate(random.Random(seed).sample(faults, len(faults))):
            # Spread over the first half of the sweep, each once it has got going again.
            due = turn * total / 2 / len(faults)
            now = chaos._wait_for(lambda due=due: (count := done()) >= due and count)
            assert now >= before
            before = now
            time.sleep(chaos.random.uniform(0, 0.3))
            print(f"{time.strftime('%X')} {fault} with {now} solves done", flush=True)
            getattr(chaos, fault)()
        assert chaos.driver.wait(PATIENCE_SECONDS + total / 10) == 0, chaos.driver.said()[-2000:]
    finally:
        finished.set()
    assert unreadable == []
    # A result that was announced and then lost would have been announced again.
    said = [line for path in sweep.cwd.glob("output-*.txt") for line in path.read_text().splitlines()]
    announced = Counter(line.partition("] ")[2].partition(": optimal")[0] for line in said if ": optimal" in line)
    assert set(announced.values()) == {1}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=24, help=f"{SOLVES_PER_DRAW} solves each")
    parser.add_argument("--size", default="15x30")
    parser.add_argument("--scenarios", type=int, default=50)
    parser.add_argument("--sample", type=int, help="how many draws the undisturbed sweep has; all by default")
    parser.add_argument("--faults", type=int, default=37)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--spread", action="store_true")
    options = parser.parse_args()
    if options.spread:
        with tempfile.TemporaryDirectory() as scratch:
            faults, jobs = 2 * ["kill_worker", "kill_driver"] + ["scancel", "kill_solve"], ["cluster.walltime=1"]
            work, cpu = run_spread_chaos(Path(scratch), 5, "fo", faults, options.seed, 15, "limits.workers=4", *jobs)
        print(f"The optimum, in {work:.2f} times the work. With all that was lost, {cpu:.2f} times the CPU time.")
        raise SystemExit(max(work, cpu) > 1.5)
    mix = FAULTS + 3 * [fault for fault in FAULTS if fault not in _SLOW_FAULTS]
    chosen = list(itertools.islice(itertools.cycle(mix), options.faults))
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        solves, compared = run_chaos(
            Path(scratch), options.draws, chosen, options.seed, options.size, options.scenarios, options.sample
        )
    print(f"All {solves:,} solves are optimal after {len(chosen)} faults: {dict(Counter(chosen))}")
    print(f"{compared:,} are as in the undisturbed sweep. The largest driver took {peak_memory() / 2**20:.0f} MiB.")

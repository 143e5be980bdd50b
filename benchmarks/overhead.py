"""What one more solve costs beside Hydra's joblib launcher, and how busy the workers are kept.

python -m benchmarks.overhead [--cluster slurm] [--against OTHER/bin/flpbd]
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import FLPBD, Usage, measure, verdict
from runner.store.folder import SweepFolder
from runner.store.results import read_results

WORKERS = 2
ONE_CELL_PER_DRAW = ["policy=fo", "method=paper", "correlation=independent", "instance.gamma=1", "instance.pattern=PT1"]


def marginal(run: Callable[[int], Usage], few: int, many: int) -> tuple[float, float]:
    """Wall and CPU milliseconds per extra solve: a difference of two runs, so that start-up cancels."""
    small, large = run(few), run(many)
    per_solve = 1000 / (many - few)
    return (large.seconds - small.seconds) * per_solve, (large.cpu_seconds - small.cpu_seconds) * per_solve


def compare(ours: Callable[[int], Usage], other: Callable[[int], Usage], repeats: int) -> None:
    """In short rounds, and in turns, since a machine's speed drifts by more than releases differ."""
    other(2)
    rounds = []
    for turn in range(repeats):
        order = (ours, other)[:: (-1) ** turn]
        rounds.append([marginal(run, 20, 320)[0] for run in order][:: (-1) ** turn])
    now, before = map(statistics.median, zip(*rounds, strict=True))
    ratio = statistics.median(ratios := [mine / theirs for mine, theirs in rounds])
    print(f"One more trivial solve, median of {repeats}: {now:.1f} ms here, and {before:.1f} ms in the other release")
    print(f"  ratio {ratio:.3f} (from {min(ratios):.2f} to {max(ratios):.2f}), target 1: {verdict(ratio <= 1)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cluster", choices=["local", "slurm"], default="local")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", help="the flpbd command of another release, to compare with instead")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        folder = Path(scratch).resolve()

        def sweep(solves: int, out: Path, *settings: str, program: str = FLPBD) -> Usage:
            cluster = [f"cluster={options.cluster}", f"cluster.workers={WORKERS}"]
            return measure(
                program, "run", *ONE_CELL_PER_DRAW, *cluster, f"instance.draw=range({solves})", f"out={out}", *settings
            )

        def ours(solves: int, program: str = FLPBD) -> Usage:
            out = Path(tempfile.mkdtemp(dir=folder))
            return sweep(solves, out, "instance.size=1x1", "scenarios.count=1", program=program)

        def joblib(solves: int) -> Usage:
            launcher = ["--multirun", "hydra/launcher=joblib", f"hydra.launcher.n_jobs={WORKERS}"]
            program = Path(__file__).with_name("joblib_baseline.py")
            return measure(sys.executable, program, *launcher, f"+draw=range({solves})", cwd=folder)

        ours(2)  # compiles the kernels, if need be
        if options.against:
            return compare(ours, partial(ours, program=options.against), options.repeats)
        rounds = [(*marginal(ours, 20, 1020), marginal(joblib, 10, 110)[0]) for _ in range(options.repeats)]
        wall, cpu, baseline = map(statistics.median, zip(*rounds, strict=True))
        print(f"One more trivial solve, {WORKERS} workers, median of {options.repeats}:")
        print(f"  flpbd, cluster={options.cluster}: {wall:.1f} ms;  Hydra's joblib launcher: {baseline:.1f} ms")
        print(f"  ratio {wall / baseline:.3f}, target 0.25: {verdict(wall / baseline <= 0.25)}")
        if options.cluster == "slurm":  # where the solves are not the driver's children
            print(f"  the driver's own CPU time: {cpu:.1f} ms per solve")

        usage = sweep(60, folder / "busy", "instance.size=15x30", "scenarios.count=50", "limits.time=1")
        index = read_results(SweepFolder.at(folder / "busy")).records
        records = index.each(index.solved())
        spans = [(record.finished_at - (record.wall_time or 0), record.finished_at) for record in records]
        work = sum(end - start for start, end in spans)
        elapsed = max(end for _, end in spans) - min(start for start, _ in spans)
        busy = work / (WORKERS * elapsed)
        print(f"{len(spans)} solves of {work / len(spans):.2f} s, from the first start to the last end:")
        print(f"  workers {busy:.1%} busy, target 95%: {verdict(busy >= 0.95)}")
        print(f"  start-up and shutdown took another {usage.seconds - elapsed:.1f} s")


if __name__ == "__main__":
    main()

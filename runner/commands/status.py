"""flpbd status"""

import argparse
import json
import statistics
import time
from collections import defaultdict
from typing import Any

from runner import summary
from runner.cli import DONE
from runner.driver.submission import Submission
from runner.grid.grid import Cell, Grid
from runner.grid.rereading import reviewed
from runner.store.folder import SweepFolder
from runner.store.lease import Heartbeat
from runner.store.ledger import Ledger
from runner.store.manifest import read_manifest
from runner.units import about


def main(options: argparse.Namespace) -> int:
    folder = SweepFolder.existing(options.folder)
    grid = reviewed(read_manifest(folder).grid)
    ledger = Ledger.read(folder, grid)
    cells = list(grid.cells())
    heartbeat, submission = Heartbeat.read(folder), Submission.read(folder)
    alive = heartbeat is not None and heartbeat.is_alive
    driver = heartbeat.content if heartbeat else {}
    live = driver if alive else {}
    failures = summary.failures_among(cells, ledger)
    state: dict[str, Any] = {
        "total": len(cells),
        "counts": ledger.counts(cells),
        "driver": {
            "alive": alive,
            **{key: driver.get(key) for key in ("host", "pid", "job", "reason")},
            "queued_job": submission.jobs[-1] if submission and submission.jobs[-1] != driver.get("job") else None,
        },
        "running": [
            {"cell": run["cell"], "worker": run["worker"], "seconds": max(0.0, time.time() - run["since"])}
            for run in live.get("running", [])
        ],
        "jobs": live.get("jobs", []),
        "seconds_left": _seconds_left(grid, cells, ledger, live.get("slots")),
        "failures": [
            {"cell": str(r.cell), "cause": r.message, "log": r.log and str(folder.root / r.log)} for r in failures
        ],
        "older_results": sum(record.is_from_older_version for record in ledger.best.values()),
        "outdated": {label: entry.outdated for label, entry in grid.instances.items() if entry.outdated},
        "dataset": str(folder.dataset),
    }
    if options.json:
        print(json.dumps(state))
    else:
        lines = _lines(folder, state, heartbeat) + summary.version_lines(folder, grid, ledger)
        lines += summary.failure_lines(folder, failures, most=None)
        print("\n".join([*lines, f"Results: {folder.dataset}"]))
    return DONE


def _seconds_left(grid: Grid, cells: list[Cell], ledger: Ledger, slots: int | None) -> float | None:
    """Each pending solve is taken to last as long as the finished ones most like it."""

    def kinds(cell: Cell) -> tuple[tuple[Any, ...], ...]:
        entry = grid.instances[cell.instance]
        kind = (cell.method, entry.n_facilities, entry.n_customers, cell.policy, entry.gamma)
        return kind, kind[:3], ()

    times = defaultdict(list)
    pending: dict[Any, int] = defaultdict(int)
    for cell in cells:
        if (record := ledger.best.get(cell)) is None:
            pending[kinds(cell)] += 1
        else:
            for kind in kinds(cell):
                times[kind].append(record.wall_time or 0.0)
    if not pending:
        return 0.0
    if not times or not slots:
        return None
    means = {kind: statistics.fmean(values) for kind, values in times.items()}
    return sum(count * next(means[kind] for kind in alike if kind in means) for alike, count in pending.items()) / slots


def _lines(folder: SweepFolder, state: dict[str, Any], heartbeat: Heartbeat | None) -> list[str]:
    driver, lines = state["driver"], [summary.count_line(state["counts"])]
    if driver["alive"]:
        left = state["seconds_left"]
        lines.append(f"Driver: alive, {heartbeat}")
        lines.append(f"Time left: {'unknown until a solve has finished' if left is None else 'about ' + about(left)}")
    elif driver["queued_job"]:
        lines.append(
            f"Driver: not running; submitted as SLURM job {driver['queued_job']} (log: {folder.log('driver')})"
        )
    else:
        died = heartbeat is not None and not heartbeat.content.get("ended")
        lines.append(f"Driver: not running{f'; {heartbeat} died' if died else ''}")
        if driver["reason"]:
            lines.append(f"It stopped because: {driver['reason']}")
        if state["counts"]["pending"]:
            lines.append(f"Go on with: {summary.command('resume', folder)}")
    if state["jobs"]:
        lines.append("Jobs: " + ", ".join(f"{job['id']} {job['state'].lower()}" for job in state["jobs"]))
    if state["running"]:
        lines += [
            "Running:",
            *(f"  {r['cell']} for {about(r['seconds'])} on worker {r['worker']}" for r in state["running"]),
        ]
    return lines

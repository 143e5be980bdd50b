"""flpbd status"""

import argparse
import json
import statistics
import time
from collections import Counter, defaultdict
from typing import Any

from runner import summary
from runner.cluster.kinds import batch_system
from runner.exit_codes import DONE
from runner.grid.grid import Cell, Grid
from runner.grid.rereading import reviewed
from runner.store.atomic import read_json
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.lease import Heartbeat
from runner.store.manifest import read_manifest
from runner.units import about

_MOST_JOBS_LISTED = 20


def main(options: argparse.Namespace) -> int:
    folder = SweepFolder.existing(options.folder)
    grid = reviewed(read_manifest(folder).grid)
    records = BestRecords.read(folder, grid)
    cells = list(grid.cells())
    heartbeat = Heartbeat.read(folder)
    alive = heartbeat is not None and heartbeat.is_alive
    driver = (heartbeat.content if heartbeat else {}) | (read_json(folder.last_stop) or {})
    live, job = driver if alive else {}, batch_system(folder).driver_job()
    failures = summary.failures_among(cells, records)
    state: dict[str, Any] = {
        "total": len(cells),
        "counts": records.counts(cells),
        "driver": {
            "alive": alive,
            **{key: driver.get(key) for key in ("host", "pid", "job", "reason")},
            "queued_job": job.last_id if job and job.last_id != driver.get("job") else None,
            "job_state": job and job.state,
            "job_reason": job and job.reason,
            "job_account": job and job.account,
        },
        "waiting_for": live.get("waiting_for", []),
        "warnings": live.get("warnings", []),
        "running": [
            {"cell": run["cell"], "worker": run["worker"], "seconds": max(0.0, time.time() - run["since"])}
            for run in live.get("running", [])
        ],
        "jobs": live.get("jobs", []),
        "seconds_left": _seconds_left(grid, cells, records, live.get("slots")),
        "failures": [
            {"cell": str(r.cell), "cause": r.message, "log": r.log and str(folder.root / r.log)} for r in failures
        ],
        "older_results": sum(record.is_from_older_version for record in records.best.values()),
        "outdated": {label: entry.outdated for label, entry in grid.instances.items() if entry.outdated},
        "dataset": str(folder.dataset),
    }
    if options.json:
        print(json.dumps(state))
    else:
        lines = _lines(folder, state, heartbeat) + summary.version_lines(folder, grid, records)
        lines += summary.failure_lines(folder, failures, most=None)
        print("\n".join([*lines, f"Results: {folder.dataset}"]))
    return DONE


def _seconds_left(grid: Grid, cells: list[Cell], records: BestRecords, slots: int | None) -> float | None:
    """Each pending solve is taken to last as long as the finished ones most like it."""

    def kinds(cell: Cell) -> tuple[tuple[Any, ...], ...]:
        entry = grid.instances[cell.instance]
        kind = (cell.method, entry.n_facilities, entry.n_customers, cell.policy, entry.gamma)
        return kind, kind[:3], ()

    times = defaultdict(list)
    pending: dict[Any, int] = defaultdict(int)
    for cell in cells:
        if (record := records.best.get(cell)) is None:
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
        lines += [*(f"Waiting: {line}" for line in state["waiting_for"]), *state["warnings"]]
    else:
        died = heartbeat is not None and not heartbeat.content.get("ended")
        lines.append(f"Driver: not running{f'; {heartbeat} died' if died else ''}")
        if driver["reason"]:
            lines.append(f"It stopped because: {driver['reason']}")
        if driver["job_account"]:
            lines.append(f"{driver['job_account']} The log is {folder.log('driver')}")
        if driver["job_reason"]:
            lines.append(f"To change its settings, first run: {summary.command('cancel', folder)}")
        if state["counts"]["pending"] and not driver["queued_job"] and driver["job_state"] in (None, "ENDED"):
            was_submitted = bool(driver["job"] or driver["job_state"])
            lines.append(f"Go on with: {summary.command('resume', folder)}{' --submit' * was_submitted}")
    if len(jobs := state["jobs"]) > _MOST_JOBS_LISTED:
        lines.append(
            "Jobs: " + ", ".join(f"{n:,} {name.lower()}" for name, n in Counter(job["state"] for job in jobs).items())
        )
    elif jobs:
        lines.append("Jobs: " + ", ".join(f"{job['id']} {job['state'].lower()}" for job in jobs))
    if state["running"]:
        lines += [
            "Running:",
            *(f"  {r['cell']} for {about(r['seconds'])} on worker {r['worker']}" for r in state["running"]),
        ]
    return lines

"""flpbd status"""

import argparse
import contextlib
import json
import shutil
import time
from collections import Counter
from typing import Any

import numpy as np

from flpbd.model.result import Status
from flpbd.results.words import cost_text, counted, percent_text
from runner import summary
from runner.cluster.kinds import batch_system
from runner.errors import DONE
from runner.grid.layout import Places
from runner.store.atomic import read_json
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.heartbeat import Heartbeat
from runner.store.record import PROGRESS
from runner.store.results import read_results
from runner.units import MIB, about

_MOST_JOBS_LISTED = 20


def main(options: argparse.Namespace) -> int:
    folder = SweepFolder.existing(options.folder)
    results = read_results(folder)
    records, cells = results.records, results.records.layout.places()
    heartbeat = Heartbeat.read(folder)
    alive = heartbeat is not None and heartbeat.is_alive
    driver = (heartbeat.content if heartbeat else {}) | (read_json(folder.last_stop) or {})
    live, job = driver if alive else {}, batch_system(folder).driver_job()
    failures = records.each(records.among(cells, Status.ERROR))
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
            {"workers": 1, **dict.fromkeys(PROGRESS)}
            | {name: value for name, value in run.items() if name != "since"}
            | {"seconds": max(0.0, time.time() - run["since"])}
            for run in live.get("running", [])
        ],
        "unfinished": [
            {"cell": str(record.cell)} | record.progress for record in records.each(records.unfinished(cells))
        ],
        "jobs": live.get("jobs", []),
        "seconds_left": _seconds_left(cells, records, live.get("slots")),
        "failures": [
            {"cell": str(r.cell), "cause": r.message, "log": r.log and str(folder.root / r.log)} for r in failures
        ],
        "older_results": summary.older_results(records).total(),
        "outdated": {label: entry.outdated for label, entry in records.grid.instances.items() if entry.outdated},
        "left_out": results.remarks(),
        "dataset": str(folder.dataset),
    }
    if options.json:
        print(json.dumps(state))
    else:
        lines = _lines(folder, state, heartbeat) + summary.version_lines(folder, records)
        lines += summary.uncosted_lines(records) + state["left_out"]
        lines += summary.failure_lines(folder, cells, records, most=None)
        print("\n".join([*lines, f"Results: {folder.dataset}"]))
    return DONE


def _seconds_left(cells: Places, records: BestRecords, slots: int | None) -> float | None:
    """Each pending solve is taken to last as long as the finished ones most like it."""
    layout, solved, pending = records.layout, records.solved(cells), records.among(cells, Status.PENDING)
    if not len(pending):
        return 0.0
    if not len(solved) or not slots:
        return None
    times, places = np.nan_to_num(records.table["wall_time"][solved]), np.append(solved, pending)
    instances = np.array([(entry.n_facilities, entry.n_customers, entry.gamma or 0) for entry in layout.entries])
    m, n, gamma = instances[layout.position("instance", places)].T
    expected, kinds = np.full(len(pending), times.mean()), np.zeros(len(places), dtype=int)
    for traits in ((layout.position("method", places), m, n), (layout.position("policy", places), gamma)):
        for trait in traits:
            kinds = np.unique(kinds * len(places) + np.unique(trait, return_inverse=True)[1], return_inverse=True)[1]
        own, theirs = np.split(kinds, [len(solved)])
        count, total = (np.bincount(own, weights, minlength=kinds.max() + 1)[theirs] for weights in (None, times))
        expected = np.where(count, total / np.maximum(count, 1), expected)
    return float(expected.sum() / slots)


def _lines(folder: SweepFolder, state: dict[str, Any], heartbeat: Heartbeat | None) -> list[str]:
    driver, lines = state["driver"], [summary.count_line(state["counts"])]
    if driver["alive"]:
        left = state["seconds_left"]
        lines.append(f"Driver: alive, {heartbeat}")
        lines.append(f"Time left: {'unknown until a solve has finished' if left is None else 'about ' + about(left)}")
        lines += [*(f"Waiting: {line}" for line in state["waiting_for"]), *state["warnings"]]
    else:
        death = heartbeat and heartbeat.death
        lines.append(f"Driver: not running{f'; {death}' if death else ''}")
        with contextlib.suppress(OSError):
            lines += ["The disk of this folder is full."] * (shutil.disk_usage(folder.root).free < MIB)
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
    running = {run["cell"]: run for run in state["running"]}
    paused = [solve for solve in state["unfinished"] if solve["cell"] not in running]
    lines += ["Running:"] * bool(running)
    for cell, run in running.items():
        where = f"worker {run['worker']}" if run["workers"] == 1 else f"{run['workers']} workers"
        lines.append(f"  {cell} for {about(run['seconds'])} on {where}{_progress(run)}")
    return lines + ["Begun, and waiting to go on:"] * bool(paused) + [f"  {s['cell']}{_progress(s)}" for s in paused]


def _progress(solve: dict[str, Any]) -> str:
    words = {
        "objective": lambda cost: f"plan {cost_text(cost)}",
        "bound": lambda cost: f"bound {cost_text(cost)}",
        "gap": lambda gap: f"gap {percent_text(gap)}",
        "open_nodes": lambda count: counted(count, "open node"),
        "cpu_time": lambda seconds: f"{about(seconds)} of CPU",
    }
    known = [say(solve[name]) for name, say in words.items() if solve[name] is not None]
    return f": {', '.join(known)}" if known else ""

"""Telling a sweep's own records from those copied in, where an older release wrote them.

Those records do not say what they solved. But all that one run wrote are for one sweep, and a run is taken for another
sweep's only on evidence: from the dataset and the heartbeat, which travel with sweep.json, or from the evaluator.
"""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from flpbd.errors import InputError
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.solving.registry import seeks_cheapest_plan
from runner.grid.loading import load_instance
from runner.grid.problem import OLDER_READING, Elsewhere
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.heartbeat import last_older_driver
from runner.store.published import Published
from runner.store.record import Record
from runner.store.record_file import Head, head_of, read_lines

_RUN = re.compile(r"[0-9a-f]{8}(?=-)")
_MOST_EVALUATIONS = 20  # for each run


def run_of(path: Path) -> str:
    if found := _RUN.match(path.name):
        return found[0]
    if not path.name.startswith("merged-"):
        return path.name
    # Every merge used the same names, so the first checksum stands for the file.
    return path.stem + "-" + next((line[:8] for line in read_lines(path) if not line.isspace()), b"").hex()


def foreign_by_dataset(
    folder: SweepFolder, out: str, paths: list[Path], empty: BestRecords, published: Published
) -> set[str]:
    """The runs that the dataset shows nothing of, and would show if they were this sweep's. `out` is the config's."""
    heartbeat = last_older_driver(folder)
    heartbeat = heartbeat if heartbeat.get("folder") == out else {}
    runs = defaultdict(list)
    for path in paths:
        runs[run_of(path)].append(path)
    last_run = heartbeat.get("token")  # it may have ended before it could publish, so the dataset cannot refute it
    foreign, shown_until = set(), -math.inf
    unshown: dict[str, float] = {}  # when a run first finished a cell that the dataset has as pending
    for run, own in runs.items():
        for head, place in _heads(own, empty):
            if isinstance(place, Elsewhere):
                if place.what != OLDER_READING:
                    foreign.add(run)
            elif not published.has_result(place):
                if run != last_run:
                    unshown[run] = min(head.finished_at, unshown.get(run, math.inf))
            elif head.cpu_time == published.numbers["cpu_time"][place]:
                foreign.discard(run)
                unshown.pop(run, None)
                shown_until = max(shown_until, head.finished_at)
                break
            elif run != last_run and _contradicts(head, place, published):
                foreign.add(run)
    # Each run began by publishing all that was there, so only the last one can have results that the dataset lacks.
    has_later_run = heartbeat.get("has_published") and last_run not in foreign
    return foreign | {
        run for run, at in unshown.items() if at < shown_until or (has_later_run and _RUN.match(run + "-"))
    }


def _heads(paths: list[Path], records: BestRecords) -> Iterator[tuple[Head, int | Elsewhere]]:
    heads = (head_of(line, path) for path in paths for line in read_lines(path))
    return ((head, records.place_of(head)) for head in heads if head and not head.problem)


def _contradicts(head: Head, place: int, published: Published) -> bool:
    """A try that another has replaced leaves no cheaper plan, and no false bound that goes unmentioned."""
    shown = published.numbers["objective"][place]
    if (
        head.objective is not None
        and seeks_cheapest_plan(head.cell[3])
        and not shown <= head.objective * (1 + OPTIMALITY_GAP)
    ):
        return True
    bound = math.inf if head.status is Status.INFEASIBLE else head.bound or 0
    return bound > shown * (1 + OPTIMALITY_GAP) and "refutes" not in published.messages[place]


def foreign_by_evaluator(records: BestRecords) -> set[str]:
    """Where two runs give one cell different costs, the runs whose plans do not cost what they say on its instance."""
    foreign, evaluated = set(), defaultdict[str, int](int)
    for _, tries in records.tries(records.tried_again()):
        planned = [(run_of(path), record) for path, record in tries if record.plan is not None]
        for run, record in planned if len({record.objective for _, record in planned}) > 1 else ():
            if record.problem is None and run not in foreign and evaluated[run] < _MOST_EVALUATIONS:
                evaluated[run] += 1
                foreign.update([run] * _costs_otherwise(records, record))
    return foreign


def _costs_otherwise(records: BestRecords, record: Record) -> bool:
    from flpbd.model.evaluator import evaluate

    cell, entry = record.cell, records.grid.instances[record.cell.instance]
    assert record.plan is not None and record.objective is not None
    # A file that is gone, or reads otherwise today, is no evidence.
    with contextlib.suppress(InputError, OSError):
        instance = load_instance(entry, cell.correlation, records.grid.settings_of(cell), records.grid.law_files)
        try:
            cost = evaluate(instance, record.plan, cell.policy).total
        except InputError:  # the plan breaks this problem's rules
            return True
        return not math.isclose(cost, record.objective, rel_tol=OPTIMALITY_GAP)
    return False

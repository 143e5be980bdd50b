"""What a command asks for, set against what the folder already holds."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.model.result import Status
from flpbd.results.words import counted
from flpbd.solving.registry import can_spread
from runner.cluster.kinds import check_settings
from runner.cluster.settings import ClusterSettings, cluster_settings
from runner.config.lookup import value_of
from runner.config.settings import WORKERS
from runner.config.values import UNSET
from runner.grid.code_checks import probed, with_moved_code
from runner.grid.command_history import asked_for, command_for
from runner.grid.extra_costs import by_costing_digest
from runner.grid.grid import Grid
from runner.grid.instances import read_source, settings_under
from runner.grid.layout import Layout, Places
from runner.grid.limits import LIMITS, Limits, time_limit_for
from runner.grid.method_axis import check_methods
from runner.grid.misread_files import read_anew, reviewed
from runner.grid.union import extended
from runner.machine import expect_memory
from runner.resources import is_older
from runner.store.best_records import BestRecords, Origin
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest
from runner.store.record import NOT_YET_COSTED, Record
from runner.store.results import Results, current_manifest, new_results, read_results

# Measured by benchmarks/scale.py, and rounded up.
_DRIVER_BYTES, _BYTES_PER_CELL, _BYTES_PER_LABEL = 400 * 2**20, 500, 1500


@dataclass(frozen=True)
class Retry:
    """Solve again the cells that ended in one of `statuses`, under new limits if any are given.

    Solves that have begun and are unfinished get those limits too, and all solves get the number of workers.
    """

    statuses: frozenset[Status] = frozenset()
    limits: dict[str, Any] = field(default_factory=dict)  # by their keys, such as limits.time
    asked_at: float = math.inf  # a follow-up driver leaves alone what has been retried since
    recheck: bool = False  # also the cells whose result is an older version's


@dataclass(frozen=True)
class Request:
    folder: SweepFolder
    config: dict[str, Any]
    grid: Grid | None = None  # None for the folder's own
    whole_folder: bool = False  # also solve the cells that only earlier commands asked for
    retry: Retry = Retry()

    def __post_init__(self) -> None:
        _ = self.cluster, self.tries, self.scip_log  # bad values are refused before the folder is touched

    @cached_property
    def cluster(self) -> ClusterSettings:
        check_settings(settings := cluster_settings(self.config["cluster"]))
        return settings

    @cached_property
    def tries(self) -> int:
        return int(value_of(self.config, "tries"))

    @cached_property
    def scip_log(self) -> bool:
        return bool(value_of(self.config, "scip_log"))


@dataclass(frozen=True)
class Work:
    """What a command has to solve. Cells are given by their places in the layout."""

    results: Results
    cells: Places  # all that the command covers
    todo: dict[int, Limits]
    afresh: frozenset[int] = frozenset()  # to be solved with no help from an earlier plan
    uncosted: frozenset[int] = frozenset()  # solved, and only their plans are still to be costed

    @property
    def manifest(self) -> Manifest:
        return self.results.manifest

    @property
    def records(self) -> BestRecords:
        return self.results.records

    @property
    def plans_to_cost(self) -> str:
        """Words to follow a count of solves."""
        return f", and costing {counted(len(self.uncosted), 'earlier plan')}" if self.uncosted else ""

    def largest_limits(self) -> tuple[float, int]:
        limits = set(self.todo.values()) or {_usual_limits(self.records.layout, int(self.cells[0]))}
        return max(each.time or 0 for each in limits), max(each.memory or 0 for each in limits)

    def count_used_up(self) -> int:
        """The solves that have reached their limit on time or work, and get no higher one."""
        places = self.records.among(np.fromiter(self.todo.keys() - self.afresh - self.uncosted, int), Status.TIME_LIMIT)
        return sum(
            not replace(self.todo[place], memory=record.memory_limit).allow_more_than(record.limits)
            for place, record in zip(places.tolist(), self.records.each(places), strict=True)
        )

    def count_unasked(self) -> int:
        """The cells to solve that are only there because the values of different commands cross."""
        is_asked_for = asked_for(self.manifest.commands, self.records.layout)
        return int((~is_asked_for[self.records.among(np.fromiter(self.todo, int), Status.PENDING)]).sum())


def driver_memory(grid: Grid) -> int:
    labels = len(grid.instances) + sum(map(len, grid.settings.values()))
    open_nodes = max(grid.settings["limits.memory"]) * (max(grid.settings.get(WORKERS, [1])) > 1)  # of shared solves
    return int(_DRIVER_BYTES + _BYTES_PER_CELL * grid.size + _BYTES_PER_LABEL * labels + open_nodes)


def find_work(request: Request) -> Work:
    """Changes nothing on disk."""
    results, retry = _results(request), request.retry
    records, layout = results.records, results.records.layout
    check_methods(grid := layout.grid)
    cells = layout.places(None if request.whole_folder else request.grid)
    is_on_hold = np.array([bool(entry.outdated) for entry in layout.entries])
    free = cells[~is_on_hold[layout.position("instance", cells)]]
    todo = {place: _usual_limits(layout, place) for place in records.among(free, Status.PENDING).tolist()}
    begun = records.unfinished(free).tolist()
    for place, record in zip(begun, records.each(begun), strict=True):
        todo[place] = _limits(layout.entry(place).size, *map(retry.limits.get, LIMITS, astuple(record.limits)))
    afresh = free[records.with_origin(lambda origin: retry.recheck and is_older(origin.flpbd_version))[free]]
    todo |= _retried(retry, records, free[np.isin(free, np.append(afresh, records.among(free, *retry.statuses)))])
    if WORKERS in retry.limits or WORKERS in grid.settings:
        todo = {place: _with_workers(limits, retry, layout.label("method", place)) for place, limits in todo.items()}
    uncosted = frozenset(_uncosted(records, free)).difference(todo)
    solved = np.fromiter(todo, int)
    todo |= {place: _usual_limits(layout, place) for place in uncosted}

    def labels(axis: str, places: Places) -> set[str]:
        return {layout.axes[axis][position] for position in np.unique(layout.position(axis, places))}

    _check_files(request, grid, labels("instance", np.fromiter(todo, int)))
    # Every plan is costed under each policy and each law.
    keys = {key for key in grid.users_code if todo and not key.startswith("method.")}
    _check_users_code(request, grid, keys | {f"method.{name}" for name in labels("method", solved)})
    for path in grid.matrices.keys() - (request.grid.matrices if request.grid else ()) if todo else ():
        grid.law_files.matrix(path)
    return Work(results, cells, todo, frozenset(afresh.tolist()), uncosted)


def _uncosted(records: BestRecords, places: Places) -> Iterator[int]:
    """The places whose plans were never costed, or not under all that the grid has gained since."""
    yield from places[records.with_origin(lambda origin: origin.uncosted == NOT_YET_COSTED)[places]].tolist()
    solved = records.solved(places)
    planned = solved[~np.isnan(records.table["objective"][solved])]
    for digest, own in by_costing_digest(records.layout, planned).items():
        yield from own[records.with_origin(partial(_is_behind, digest))[own]].tolist()


def _is_behind(costing_digest: str, origin: Origin) -> bool:
    """Whether a plan is costed under less than the grid now asks for. An older release's results stay as they are."""
    return origin.costed_under != costing_digest and not is_older(origin.flpbd_version)


def _results(request: Request) -> Results:
    """What the folder holds, in the grid that it is to have."""
    folder, asked = request.folder, request.grid
    config = request.config | {"out": str(folder.root)}
    if not folder.manifest.exists():
        if folder.root.exists() and not folder.root.is_dir():
            raise InputError(f"out is {folder.root}, which is a file. Give a folder.")
        if folder.dataset.exists() or any(folder.records.glob("*.log")):
            raise InputError(
                f"{folder.root} has results but no sweep.json. Restore that file, or choose another out=DIR."
            )
        assert asked is not None
        return new_results(folder, Manifest(config, _affordable(asked), commands=[command_for(asked, asked)]))
    old = current_manifest(folder)
    grid = with_moved_code(old.grid if asked is None else reviewed(extended(old.grid, asked)), config)
    grid, commands = _affordable(read_anew(grid) if request.retry.recheck else grid), old.commands
    if asked is not None and (command := command_for(asked, grid)) not in commands:
        commands = [*commands, command]
    return read_results(folder, old).for_manifest(replace(old, config=config, grid=grid, commands=commands))


def _affordable(grid: Grid) -> Grid:
    expect_memory(driver_memory(grid), "This sweep's driver", "Splitting the sweep into folders would need less.")
    return grid


def _usual_limits(layout: Layout, place: int) -> Limits:
    return _limits(layout.entry(place).size, *(layout.label(key, place) for key in LIMITS))


@cache
def _limits(size: str, time: float | str, memory: int, work: Any, gap: Any, workers: Any) -> Limits:
    work, gap, workers = (None if each == UNSET else each for each in (work, gap, workers))
    return Limits(time_limit_for(time, size), memory, work, gap, workers or 1)


def _with_workers(limits: Limits, retry: Retry, method: str) -> Limits:
    workers = retry.limits.get(WORKERS, limits.workers) if can_spread(method) else 1
    return limits if workers == limits.workers else replace(limits, workers=1 if workers == UNSET else workers)


def _retried(retry: Retry, records: BestRecords, places: Places) -> Iterator[tuple[int, Limits]]:
    for place, tries in records.tries(places):
        ended = [record for _, record in tries if record.status is not Status.PENDING]
        if (limits := _retry_limits(retry, records, place, latest=ended[-1])) is not None:
            yield place, limits


def _retry_limits(retry: Retry, records: BestRecords, place: int, latest: Record) -> Limits | None:
    """None if this retry has already been made, so that an interrupted one can be run again."""
    usual, size = _usual_limits(records.layout, place), records.layout.entry(place).size
    recorded = latest.time_limit, latest.memory_limit, latest.work_limit, latest.gap_limit, latest.worker_limit
    last: list[Any] = [own if given is None else given for given, own in zip(recorded, astuple(usual), strict=True)]
    limits = _limits(size, *map(retry.limits.get, LIMITS, last))
    if retry.recheck and is_older(latest.flpbd_version):
        return limits
    is_once_only = bool(retry.limits) or records.status(place) not in retry.statuses
    if latest.finished_at > retry.asked_at or (
        is_once_only and limits == Limits(*last) and latest.status is not Status.ERROR
    ):
        return None
    return limits


def _check_files(request: Request, grid: Grid, needed: set[str]) -> None:
    """The files that this command has not just read. One that is gone matters only if it is still needed."""
    fresh = request.grid.instances if request.grid else {}
    checked = set()
    for label, entry in grid.instances.items():
        wanted = label in needed or (request.whole_folder and entry.path and Path(entry.path).exists())
        if (
            entry.path
            and wanted
            and not entry.outdated
            and label not in fresh
            and (entry.path, entry.digest) not in checked
        ):
            read_source(entry)
            checked.add((entry.path, entry.digest))


def _check_users_code(request: Request, grid: Grid, needed: set[str]) -> None:
    """Likewise, so that a module that has moved is one message, and not an error in every cell."""
    fresh = request.grid.users_code if request.grid else {}
    for key in needed & grid.users_code.keys() - fresh.keys():
        given = settings_under(f"{key}.", grid.settings)
        probed(key, grid.users_code[key], [name for name, values in given.items() if values != [UNSET]])

"""What a command asks for, set against what the folder already holds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.model.result import Status
from runner.cluster.kinds import check_settings
from runner.cluster.settings import ClusterSettings, cluster_settings
from runner.config.values import UNSET, flag, single, whole
from runner.grid.extending import extended
from runner.grid.grid import Cell, Grid
from runner.grid.instances import read_source, settings_under
from runner.grid.limits import Limits, time_limit_for
from runner.grid.method_axis import check_methods, probed
from runner.grid.rereading import read_anew, reviewed
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest


@dataclass(frozen=True)
class Retry:
    """Solve again the cells that ended in one of `statuses`, under new limits if any are given."""

    statuses: frozenset[Status] = frozenset()
    time: float | str | None = None
    memory: int | None = None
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
        return single("tries", self.config["tries"], whole(1, 100))

    @cached_property
    def scip_log(self) -> bool:
        return single("scip_log", self.config["scip_log"], flag)


@dataclass(frozen=True)
class Work:
    manifest: Manifest
    records: BestRecords
    cells: list[Cell]  # all that the command covers
    todo: dict[Cell, Limits]
    afresh: frozenset[Cell] = frozenset()  # to be solved with no help from an earlier plan

    def largest_limits(self) -> tuple[float, int]:
        grid = self.manifest.grid
        limits = set(self.todo.values()) or {grid.limits_of(self.cells[0])}
        return max(each.time or 0 for each in limits), max(each.memory or 0 for each in limits)


def find_work(request: Request) -> Work:
    """Changes nothing on disk."""
    manifest = _manifest(request)
    grid = manifest.grid
    check_methods(grid)
    records = BestRecords.read(request.folder, grid)
    cells = list(grid.cells() if request.whole_folder or request.grid is None else request.grid.cells(grid))
    usual: dict[tuple[Any, ...], Limits] = {}
    todo, afresh = {}, set()
    for cell in cells:
        status = records.status(cell)
        if request.retry.recheck and status is not Status.PENDING and records.best[cell].is_from_older_version:
            afresh.add(cell)
        is_due = status is Status.PENDING or status in request.retry.statuses or cell in afresh
        if not is_due or grid.instances[cell.instance].outdated:
            continue
        size = grid.instances[cell.instance].size
        limits = usual.get((size, cell.variant)) or usual.setdefault((size, cell.variant), grid.limits_of(cell))
        if status is Status.PENDING:
            todo[cell] = limits
        elif (retried := _retry_limits(request.retry, records, cell, size, limits)) is not None:
            todo[cell] = retried
    _check_files(request, grid, {cell.instance for cell in todo})
    _check_users_methods(request, grid, {cell.method for cell in todo})
    return Work(manifest, records, cells, todo, frozenset(afresh))


def _manifest(request: Request) -> Manifest:
    folder, config = request.folder, request.config | {"out": str(request.folder.root)}
    if folder.manifest.exists():
        old = read_manifest(folder)
        grid = reviewed(old.grid if request.grid is None else extended(old.grid, request.grid))
        return replace(old, config=config, grid=read_anew(grid) if request.retry.recheck else grid)
    if folder.root.exists() and not folder.root.is_dir():
        raise InputError(f"out is {folder.root}, which is a file. Give a folder.")
    if folder.dataset.exists() or any(folder.records.glob("*.log")):
        raise InputError(f"{folder.root} has results but no sweep.json. Restore that file, or choose another out=DIR.")
    assert request.grid is not None
    return Manifest(config, request.grid)


def _retry_limits(retry: Retry, records: BestRecords, cell: Cell, size: str, usual: Limits) -> Limits | None:
    """None if this retry has already been made, so that an interrupted one can be run again."""
    latest = records.latest[cell]
    last = Limits(latest.time_limit or usual.time, latest.memory_limit or usual.memory)
    limits = Limits(last.time if retry.time is None else time_limit_for(retry.time, size), retry.memory or last.memory)
    if retry.recheck and latest.is_from_older_version:
        return limits
    is_once_only = retry.time is not None or retry.memory is not None or records.status(cell) not in retry.statuses
    if latest.finished_at > retry.asked_at or (is_once_only and limits == last and latest.status is not Status.ERROR):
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


def _check_users_methods(request: Request, grid: Grid, needed: set[str]) -> None:
    """Likewise, so that a module that has moved is one message, and not an error in every cell."""
    fresh = request.grid.users_methods if request.grid else {}
    for name in needed & grid.users_methods.keys() - fresh.keys():
        given = settings_under(f"method.{name}.", grid.settings)
        probed(name, grid.users_methods[name], [key for key, values in given.items() if values != [UNSET]])

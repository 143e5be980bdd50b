"""Joining sweeps into a new one."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

from flpbd.errors import InputError
from flpbd.notices import some_names
from runner.grid.extending import extended, instance_identity
from runner.grid.grid import Grid
from runner.grid.rereading import reviewed
from runner.store.best_records import BestRecords
from runner.store.dataset import build_dataset
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest, write_manifest
from runner.store.publishing import publish
from runner.store.record import Record
from runner.store.record_file import RecordFile


def merge_folders(sources: Sequence[SweepFolder], out: SweepFolder) -> tuple[Grid, BestRecords]:
    """The sources are only read. `out` appears whole, or not at all."""
    _check_target(sources, out)
    manifests = [read_manifest(source) for source in sources]
    grids = [reviewed(manifest.grid) for manifest in manifests]
    _check_labels(sources, grids)
    grid = _with_usable_paths(reduce(partial(extended, keeps_both=True), grids), grids)
    manifest = Manifest(manifests[0].config | {"out": str(out.root)}, grid)
    draft = SweepFolder(out.root.with_name(f".{out.root.name[:100]}-{uuid.uuid4().hex[:8]}"))
    try:
        draft.records.mkdir(parents=True)
        for number, (source, own) in enumerate(zip(sources, grids, strict=True), start=1):
            name = f"merged-{number}"
            RecordFile(draft.record_file(name)).extend(_renamed(source, own, grid, draft, name))
        write_manifest(draft, manifest)
        records = BestRecords.read(draft, grid)
        publish(build_dataset(manifest, records.best), draft)
        draft.root.replace(out.root)
    finally:
        shutil.rmtree(draft.root, ignore_errors=True)
    return grid, records


def _check_target(sources: Sequence[SweepFolder], out: SweepFolder) -> None:
    if not sources:
        raise InputError("There is nothing to merge. Give the folders of some sweeps.")
    for source in sources:
        if out.root.is_relative_to(source.root):
            raise InputError(f"{out.root} would change the source {source.root}. Give a new folder beside it.")
    if out.root.exists() and (not out.root.is_dir() or any(out.root.iterdir())):
        raise InputError(f"{out.root} is already there. Give a new folder. To add to a sweep, list it as a source.")


def _check_labels(sources: Sequence[SweepFolder], grids: Sequence[Grid]) -> None:
    first: dict[tuple[str, str], tuple[object, SweepFolder]] = {}
    for source, grid in zip(sources, grids, strict=True):
        meanings: dict[tuple[str, str], object] = {
            ("instances", label): instance_identity(entry) for label, entry in grid.instances.items()
        }
        meanings |= {
            ("methods", name): name in grid.users_methods and grid.users_methods[name].target for name in grid.methods
        }
        clashes = [key for key, meaning in meanings.items() if first.setdefault(key, (meaning, source))[0] != meaning]
        if clashes:
            kind, other = clashes[0][0], first[clashes[0]][1]
            raise InputError(
                f"{other.root} and {source.root} have different {kind} under one label: "
                f"{some_names([label for each, label in clashes if each == kind])}. "
                "Their results cannot be joined. Run one of them again under another name."
            )


def _with_usable_paths(grid: Grid, grids: Sequence[Grid]) -> Grid:
    """Of the places that the sources name for a file or a module, one that this machine has."""
    instances, methods = dict(grid.instances), dict(grid.users_methods)
    for own in grids:
        instances |= {label: entry for label, entry in own.instances.items() if _is_there(entry.path)}
        methods |= {name: method for name, method in own.users_methods.items() if _is_there(method.folder)}
    # Each source's results for an older reading are left behind, so none has to be told apart by its version.
    instances = {label: replace(entry, solved_since=None) for label, entry in instances.items()}
    return replace(grid, instances=instances, users_methods=methods)


def _is_there(path: str | None) -> bool:
    return path is not None and Path(path).exists()


def _renamed(source: SweepFolder, own: Grid, merged: Grid, out: SweepFolder, name: str) -> Iterator[Record]:
    """The source's results under their names in the merged grid, with copies of the logs that they point to."""

    def copied(log: str | None) -> str | None:
        if log is None or not (original := (source.root / log).resolve()).is_file():
            return None
        copy = out.logs / name / original.name
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, copy)
        return str(copy.relative_to(out.root))

    records = BestRecords.read(source, own).best
    for cell in own.cells():
        if record := records.get(cell):
            renamed = own.renamed(cell, merged)
            sites = record.sites if renamed.has_first_recipe else None
            yield replace(record, cell=renamed, sites=sites, log=copied(record.log), scip_log=copied(record.scip_log))

"""Joining sweeps into a new one."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

from flpbd.errors import InputError
from flpbd.notices import notice, some_names
from runner.grid.command_history import command_for, grid_of
from runner.grid.grid import Grid
from runner.grid.problem import problem_of
from runner.grid.union import extended, instance_identity
from runner.store.best_records import BestRecords
from runner.store.checkpoints import checkpoint_name, find_checkpoints, tidy
from runner.store.folder import SweepFolder
from runner.store.kept_instances import copy_kept_files
from runner.store.manifest import Manifest, write_manifest
from runner.store.record import Record
from runner.store.record_file import RecordFile, head_of, line_of
from runner.store.results import Results, read_results


def merge_folders(folders: Sequence[SweepFolder], out: SweepFolder) -> BestRecords:
    """The sources are only read. `out` appears whole, or not at all."""
    _check_target(folders, out)
    sources = [read_results(folder) for folder in folders]
    _check_labels(sources)
    grids = [source.manifest.grid for source in sources]
    grid = _with_usable_paths(reduce(partial(extended, keeps_both=True), grids), grids)
    asked = (grid_of(command, each.manifest.grid) for each in sources for command in each.manifest.commands)
    commands = [command_for(part, grid) for part in asked]
    manifest = Manifest(sources[0].manifest.config | {"out": str(out.root)}, grid, commands=commands)
    token = uuid.uuid4().hex[:8]
    draft = SweepFolder(out.root.with_name(f".{out.root.name[:100]}-{token}"))
    try:
        draft.records.mkdir(parents=True)
        for number, source in enumerate(sources, start=1):
            name = f"{token}-merged-{number}"
            RecordFile(draft.record_file(name)).extend(_results_of(source, draft, name))
            for remark in source.remarks():
                notice(f"{source.folder.root}: {remark}")
        write_manifest(draft, manifest)
        merged = read_results(draft)
        merged.freeze(token)
        copy_kept_files(grid, draft)
        _copy_checkpoints(sources, merged)
        draft.root.replace(out.root)
    finally:
        shutil.rmtree(draft.root, ignore_errors=True)
    merged.records.follow_files_to(out.records)
    return merged.records


def _check_target(sources: Sequence[SweepFolder], out: SweepFolder) -> None:
    if not sources:
        raise InputError("There is nothing to merge. Give the folders of some sweeps.")
    for source in sources:
        if out.root.is_relative_to(source.root):
            raise InputError(f"{out.root} would change the source {source.root}. Give a new folder beside it.")
    if out.root.exists() and (not out.root.is_dir() or any(out.root.iterdir())):
        raise InputError(f"{out.root} is already there. Give a new folder. To add to a sweep, list it as a source.")


def _check_labels(sources: Sequence[Results]) -> None:
    first: dict[tuple[str, str], tuple[object, SweepFolder]] = {}
    for results in sources:
        source, grid = results.folder, results.manifest.grid
        meanings: dict[tuple[str, str], object] = {
            ("instances", label): instance_identity(entry) for label, entry in grid.instances.items()
        }
        meanings |= {("methods", name): _code(results.records, f"method.{name}") for name in grid.methods}
        meanings |= {("policies", name): _code(results.records, f"policy.{name}") for name in grid.policies}
        meanings |= {("laws", name): _code(results.records, f"correlation.{name}") for name in grid.correlations}
        clashes = [key for key, meaning in meanings.items() if first.setdefault(key, (meaning, source))[0] != meaning]
        if clashes:
            kind, other = clashes[0][0], first[clashes[0]][1]
            raise InputError(
                f"{other.root} and {source.root} have different {kind} under one label: "
                f"{some_names([label for each, label in clashes if each == kind])}. "
                "Their results cannot be joined. Run one of them again under another name."
            )


def _code(records: BestRecords, key: str) -> object:
    """What tells users' code apart: the versions of the module that gave results, or else the planned one."""
    if (code := records.grid.users_code.get(key)) is None:
        return None
    return code.target, sorted(records.digests_of(key)) or [str(code.digest)]


def _with_usable_paths(grid: Grid, grids: Sequence[Grid]) -> Grid:
    """Of the places that the sources name for a file or a module, one that this machine has."""
    instances, users_code = dict(grid.instances), dict(grid.users_code)
    for own in grids:
        for label, entry in own.instances.items():
            if _is_there(entry.path):
                instances[label] = replace(
                    instances[label], path=entry.path, format=entry.format, reading_file=entry.reading_file
                )
        for key, code in own.users_code.items():
            if _is_there(code.folder):
                users_code[key] = replace(users_code[key], folder=code.folder)
    return replace(grid, instances=instances, users_code=users_code)


def _is_there(path: str | None) -> bool:
    return path is not None and Path(path).exists()


def _copy_checkpoints(sources: Sequence[Results], merged: Results) -> None:
    """Under their names in the merged grid. Of two for one cell, it takes that of the longer solve."""
    found, layout = [], merged.records.layout
    for source in sources:
        files, grid = find_checkpoints(source.folder), source.manifest.grid
        for record in source.records.each(source.records.recorded() if files else ()):
            if path := files.get(checkpoint_name(record.cell, problem := problem_of(grid, record.cell))):
                head = head_of(line_of(replace(record, problem=problem)), path)
                if head and isinstance(place := merged.records.place_of(head), int):
                    cell = layout.cell(place)
                    found.append((record.cpu_time or 0, path, checkpoint_name(cell, problem_of(layout.grid, cell))))
    merged.folder.checkpoints.mkdir()
    for _, path, name in sorted(found):
        for place_now in (path, path.parent.with_name(path.name)):  # a running sweep may have taken it over since
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(place_now, merged.folder.checkpoints / name)
                break
    tidy(merged.folder, merged.records)


def _results_of(source: Results, out: SweepFolder, name: str) -> Iterator[Record]:
    """The source's results, with their logs copied. Each states its problem, which places it in the merged grid."""

    def copied(log: str | None) -> str | None:
        original = log and Path(os.path.normpath(source.folder.root / log))
        if not (original and original.is_relative_to(source.folder.logs) and original.is_file()):
            return None
        copy = out.logs / name / original.relative_to(source.folder.logs)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, copy)
        return str(copy.relative_to(out.root))

    for record in source.records.each(source.records.recorded()):
        problem = problem_of(source.manifest.grid, record.cell)
        yield replace(record, problem=problem, log=copied(record.log), scip_log=copied(record.scip_log))

"""The instances that a sweep was given as objects. Its folder keeps them as files, wherever it is moved or merged."""

import contextlib
import hashlib
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.instance_json import instance_text
from flpbd.model.demand import CallHistory
from flpbd.model.instance import Instance
from flpbd.notices import notice, some_names
from runner.grid.grid import Grid
from runner.grid.instances import is_kept
from runner.store.atomic import write_text
from runner.store.folder import SweepFolder


def checked_instances(instances: object) -> list[Instance]:
    if not isinstance(instances, Iterable) or isinstance(instances, str | dict) or not (given := list(instances)):
        raise InputError(
            f"instances is {type(instances).__name__} {instances!r:.60}. Give a list of one Instance or more."
        )
    names: set[str] = set()
    for index, instance in enumerate(given):
        if not isinstance(instance, Instance):
            raise InputError(f"instances[{index}] is a {type(instance).__name__}. Give an Instance.")
        if instance.name in names or not instance.name.strip() or not instance.name.isprintable():
            raise InputError(
                f"instances[{index}] has the name {instance.name!r}, and each needs one line of text of its own. "
                "Give it one with instance.replace(name=...)."
            )
        names.add(instance.name)
    if logs := [each.name for each in given if isinstance(each.demand, CallHistory) and each.demand.n_repeats]:
        notice(f"The folder keeps the scenarios of {some_names(logs)} without the repeated calls: no all_calls_cost.")
    if split := [each.name for each in given if each.held_out]:
        notice(f"The folder keeps {some_names(split)} without the held-out periods. Give history.holdout to the sweep.")
    return given


@contextlib.contextmanager
def keeping(folder: SweepFolder, instances: list[Instance]) -> Iterator[list[str]]:
    """The instances' files in the folder. At the end, those that no sweep has taken up are removed again.

    Each name has a digest of the file's text, so no file ever replaces another that results rest on.
    """
    made = [place for place in (folder.instances, *folder.instances.parents) if not place.exists()]
    if folder.root.exists() and not folder.root.is_dir():
        raise InputError(f"out is {folder.root}, which is a file. Give a folder.")
    folder.instances.mkdir(parents=True, exist_ok=True)
    paths, new = [], []
    try:
        for instance in instances:
            text, stem = instance_text(instance), re.sub(r"[^A-Za-z0-9_-]", "_", instance.name)[:60]
            paths.append(path := folder.instances / f"{stem}.{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
            if not path.exists():
                new.append(path)
                write_text(path, text)
        yield list(map(str, paths))
    finally:
        manifest = folder.manifest.read_text("utf-8") if folder.manifest.is_file() else ""
        for path in (path for path in new if path.name not in manifest):
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            for place in made:
                place.rmdir()


def copy_kept_files(grid: Grid, folder: SweepFolder) -> None:
    for path in (Path(entry.path) for entry in grid.instances.values() if entry.path):
        if is_kept(path) and path.exists():
            folder.instances.mkdir(exist_ok=True)
            shutil.copyfile(path, folder.instances / path.name)


def with_own_copies(folder: SweepFolder, config: dict[str, Any], grid: Grid) -> tuple[dict[str, Any], Grid]:
    """The config and the grid, with each path of a kept file pointing into this folder if that has a copy."""
    if not folder.instances.is_dir():
        return config, grid

    def own(path: Any) -> Any:
        if isinstance(path, list):
            return list(map(own, path))
        return str(copy) if is_kept(path) and (copy := folder.instances / Path(path).name).exists() else path

    node = {name: own(value) if name == "path" else value for name, value in config["instance"].items()}
    entries = {label: replace(entry, path=own(entry.path)) for label, entry in grid.instances.items()}
    return config | {"instance": node}, replace(grid, instances=entries)

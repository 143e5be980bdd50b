"""Replacing results.zarr so that a reader can open it at any moment."""

import contextlib
import ctypes
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from runner.grid.layout import Places
from runner.store.atomic import sync
from runner.store.best_records import BestRecords
from runner.store.contents import Contents
from runner.store.folder import SweepFolder
from runner.store.zarr_files import chunk_file, metadata_files

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


class Publisher:
    """Writes only the files that have changed. Only the holder of the folder's lease may use one."""

    def __init__(self, folder: SweepFolder, config: dict[str, Any], records: BestRecords) -> None:
        self._staging, self._target = folder.staging, folder.dataset
        self._contents = Contents(config, records)
        # How often each place has changed: by now, and by the time of the last publishing.
        self._versions = np.zeros(records.layout.size, dtype=np.int16)
        self._published: Any = None

    def expect(self, changed: Places) -> None:
        """The results at these places have changed. Another thread may be publishing."""
        self._versions[changed] += 1

    def publish(self, once_ready: Callable[[], None] = lambda: None) -> None:
        """The first time, every file is checked. `once_ready` is called just before the dataset changes."""
        contents, versions = self._contents, self._versions.copy()
        stale = np.flatnonzero(versions != self._published) if self._published is not None else None
        metadata = metadata_files(contents.arrays, contents.attrs() | {"coordinates": " ".join(contents.coordinates)})
        is_reshaped = any(name.endswith(".zarray") and self._differs(name, metadata[name]) for name in metadata)
        is_whole = is_reshaped or stale is None
        shutil.rmtree(self._staging, ignore_errors=True)
        try:
            changed, same = self._stage(self._files(None if is_whole else stale, metadata))
            axes = {name for name, array in contents.arrays.items() if array.dims == (name,)}
            # Old and new files can stand side by side only if every array keeps its shape and its labels.
            if is_reshaped or any(name.partition("/")[0] in axes for name in changed):
                for name in same:
                    _link(self._target / name, self._staged(name))
                once_ready()
                _replace_folder(self._staging, self._target)
            else:
                once_ready()
                self._replace_files(changed, {*changed, *same} if is_whole else None)
        finally:
            shutil.rmtree(self._staging, ignore_errors=True)
        self._published = versions

    def _files(self, changed: Places | None, metadata: dict[str, bytes]) -> Iterator[tuple[str, bytes]]:
        for name, index, _, values in self._contents.chunks(changed):
            yield chunk_file(name, self._contents.arrays[name], index, values)
        yield from metadata.items()

    def _stage(self, files: Iterator[tuple[str, bytes]]) -> tuple[list[str], list[str]]:
        changed, same = [], []
        for name, content in files:
            if self._differs(name, content):
                (path := self._staged(name)).write_bytes(content)
                sync(path)
                changed.append(name)
            else:
                same.append(name)
        return changed, same

    def _differs(self, name: str, content: bytes) -> bool:
        with contextlib.suppress(OSError):
            return (self._target / name).read_bytes() != content
        return True

    def _staged(self, name: str) -> Path:
        (self._staging / name).parent.mkdir(parents=True, exist_ok=True)
        return self._staging / name

    def _replace_files(self, changed: list[str], all_names: set[str] | None) -> None:
        # Status goes last: whoever reads it first never finds a finished solve without its numbers.
        for name in sorted(changed, key=lambda name: name.startswith("status/")):
            (self._staging / name).replace(self._target / name)
        if not all_names:
            return
        for path in list(self._target.rglob("*")):
            if path.is_file() and str(path.relative_to(self._target)) not in all_names:
                path.unlink()  # such as the chunks of a dataset that this one was copied over


def _link(old: Path, new: Path) -> None:
    try:
        os.link(old, new)
    except OSError:
        shutil.copyfile(old, new)
        sync(new)


def _replace_folder(new: Path, old: Path) -> None:
    if not old.exists():
        new.rename(old)
    elif not _exchange(new, old):
        aside = new.with_name("outdated.zarr")
        shutil.rmtree(aside, ignore_errors=True)
        old.rename(aside)
        new.rename(old)
        shutil.rmtree(aside, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, which Linux can do on most local file systems."""
    with contextlib.suppress(AttributeError):
        swap = ctypes.CDLL(None).renameat2
        return bool(swap(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE) == 0)
    return False

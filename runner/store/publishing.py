"""Replacing results.zarr so that a reader can open it at any moment."""

import contextlib
import ctypes
import os
import shutil
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import MemoryStore

from runner.store.atomic import sync
from runner.store.folder import SweepFolder

_CHUNK_VALUES = 2**22
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def publish(dataset: xr.Dataset, folder: SweepFolder) -> None:
    """Writes only the files that have changed. Only the holder of the folder's lease may call this."""
    staging, target = folder.staging, folder.dataset
    files = _encoded(dataset)
    changed = _changed_in_place(dataset, files, target)
    shutil.rmtree(staging, ignore_errors=True)
    try:
        for name in files if changed is None else changed:
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(files[name])
            sync(staging / name)
        if changed is None:
            _replace_folder(staging, target)
        # Status goes last: whoever reads it first never finds a finished solve without its numbers.
        for name in sorted(changed or (), key=lambda name: name.startswith("status/")):
            (staging / name).replace(target / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _encoded(dataset: xr.Dataset) -> dict[str, bytes]:
    encoding = {}
    for name, variable in dataset.variables.items():
        rows = max(1, _CHUNK_VALUES * variable.shape[0] // variable.size)
        encoding[name] = {"chunks": (min(rows, variable.shape[0]), *variable.shape[1:])}
    buffers: dict[str, Any] = {}
    store: Any = MemoryStore(buffers)
    # Zarr's format 2, because format 3 specifies neither consolidated metadata nor text, and so gives warnings.
    dataset.to_zarr(store, mode="w-", zarr_format=2, consolidated=True, encoding=encoding, write_empty_chunks=True)
    return {name: buffer.to_bytes() for name, buffer in buffers.items()}


def _changed_in_place(dataset: xr.Dataset, files: dict[str, bytes], old: Path) -> list[str] | None:
    """None unless every array has the same shape and labels, so that old and new files can stand side by side."""
    try:
        if files.keys() != {str(path.relative_to(old)) for path in old.rglob("*") if path.is_file()}:
            return None
        changed = [name for name, content in files.items() if content != (old / name).read_bytes()]
    except OSError:
        return None
    is_relabelled = any(name.endswith(".zarray") or name.partition("/")[0] in dataset.indexes for name in changed)
    return None if is_relabelled else changed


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

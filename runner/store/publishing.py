"""Replacing results.zarr so that a reader can open it at any moment."""

import contextlib
import ctypes
import os
import shutil
from pathlib import Path

import xarray as xr

from runner.store.atomic import sync
from runner.store.folder import SweepFolder

_CHUNK_VALUES = 2**22
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def publish(dataset: xr.Dataset, folder: SweepFolder) -> None:
    """Only the holder of the folder's lease may call this."""
    staging, target = folder.staging, folder.dataset
    shutil.rmtree(staging, ignore_errors=True)
    try:
        _write(dataset, staging)
        if _same_layout(dataset, staging, target):
            _replace_files(staging, target)
        else:
            _replace_folder(staging, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write(dataset: xr.Dataset, path: Path) -> None:
    encoding = {}
    for name, variable in dataset.variables.items():
        rows = max(1, _CHUNK_VALUES * variable.shape[0] // variable.size)
        encoding[name] = {"chunks": (min(rows, variable.shape[0]), *variable.shape[1:])}
    # Zarr's format 2, because format 3 specifies neither consolidated metadata nor text, and so gives warnings.
    dataset.to_zarr(path, mode="w-", zarr_format=2, consolidated=True, encoding=encoding, write_empty_chunks=True)


def _files(store: Path) -> list[Path]:
    return [path.relative_to(store) for path in store.rglob("*") if path.is_file()]


def _same_layout(dataset: xr.Dataset, new: Path, old: Path) -> bool:
    """Whether every array has the same shape and labels, so that old and new files can stand side by side."""
    files = _files(new)
    try:
        fixed = [file for file in files if file.name == ".zarray" or file.parts[0] in dataset.indexes]
        return set(files) == set(_files(old)) and all((new / f).read_bytes() == (old / f).read_bytes() for f in fixed)
    except OSError:
        return False


def _replace_files(new: Path, old: Path) -> None:
    changed = [file for file in _files(new) if (new / file).read_bytes() != (old / file).read_bytes()]
    for file in changed:
        sync(new / file)
    # Status goes last: whoever reads it first never finds a finished solve without its numbers.
    for file in sorted(changed, key=lambda file: file.parts[0] == "status"):
        (new / file).replace(old / file)


def _replace_folder(new: Path, old: Path) -> None:
    for file in _files(new):
        sync(new / file)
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

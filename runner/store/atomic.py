"""Writes that a crash leaves either whole or undone, and reads that outlast a shared file system's hiccup."""

import errno
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Content = TypeVar("Content")

# NFS keeps what it knows of a folder, "no such file" included, for up to this long.
PATIENCE_SECONDS = 60.0
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_json(
    path: Path, content: object, *, durable: bool = True, convert: Callable[[Any], Any] | None = None
) -> None:
    """`convert` is for values that JSON does not know."""
    write_text(path, json.dumps(content, allow_nan=False, default=convert) + "\n", durable=durable)


def write_text(path: Path, text: str, *, durable: bool = True) -> None:
    """The file is replaced whole or not at all. The caller must be its only writer."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync(path.parent)


def patiently(read: Callable[[], Content], is_expected: bool = False) -> Content:
    """Reads again after a stale file handle. If the file `is_expected`, also after hearing that there is none."""
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.05
    while True:
        try:
            return read()
        except OSError as error:
            is_passing = error.errno in (errno.ESTALE, errno.EIO) or (is_expected and error.errno == errno.ENOENT)
            if not is_passing or time.monotonic() > deadline:
                raise
        time.sleep(pause := min(2.0, 2 * pause))


def read_json(path: Path, is_expected: bool = False) -> dict[str, Any] | None:
    """For files that only hold a driver's state, where missing and damaged mean the same."""
    try:
        content = json.loads(patiently(path.read_bytes, is_expected))
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def sync(path: Path) -> None:
    """Flush a file, or the names in a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        # Some network file systems refuse this for folders.
        if not path.is_dir():
            raise
    finally:
        os.close(descriptor)

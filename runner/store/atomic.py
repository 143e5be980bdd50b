"""Writes that a crash leaves either whole or undone."""

import json
import os
from pathlib import Path
from typing import Any


def write_json(path: Path, content: object, *, durable: bool = True) -> None:
    """The caller must be the file's only writer."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(content, allow_nan=False) + "\n")
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync(path.parent)


def read_json(path: Path) -> dict[str, Any] | None:
    """For files that only hold a driver's state, where missing and damaged mean the same."""
    try:
        content = json.loads(path.read_bytes())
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

"""Room for finished solves, for when the sweep's own disk takes no more."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from runner.grid.problem import problem_of
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest
from runner.store.record import Record
from runner.store.record_file import RecordFile, read_record_file

_BYTES_PER_RECORD = 2**14
_MOST_RESERVED_RECORDS = 2048


@contextlib.contextmanager
def reserved_room(folder: SweepFolder, solves: int) -> Iterator[None]:
    """Holds space on the sweep's own disk, to be given up for the solves that are running when it fills."""
    with contextlib.suppress(OSError):  # random, or a file system that compresses would reserve nothing
        folder.reserve.write_bytes(os.urandom(_BYTES_PER_RECORD * min(solves + 4, _MOST_RESERVED_RECORDS)))
    try:
        yield
    finally:
        folder.reserve.unlink(missing_ok=True)


def rescue(sweep: str, record: Record) -> Path | None:
    """Keep the record wherever there is room, and say where."""
    for place in _places():
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_ours(place):
                RecordFile(place / f"{sweep}.log").append(record)
                return place
    return None


def recover(manifest: Manifest, record_file: RecordFile) -> None:
    """Move the sweep's rescued records into its folder."""
    for place in filter(_is_ours, _places()):
        path = place / f"{manifest.id}.log"
        for record in read_record_file(path):
            if record.problem is None and record.cell.instance in manifest.grid.instances:  # of an older release
                record = replace(record, problem=problem_of(manifest.grid, record.cell))
            record_file.append(record)
        path.unlink(missing_ok=True)


def _places() -> Iterator[Path]:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 (never raises)
    yield Path(state, "flpbd", "rescued")
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir(), f"flpbd-rescued-{os.getuid()}")


def _is_ours(place: Path) -> bool:
    try:
        return place.stat().st_uid == os.getuid()
    except OSError:
        return False

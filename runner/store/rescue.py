"""A second place for finished solves, for when the sweep's own disk takes no more."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from runner.store.journal import Journal, read_journal
from runner.store.record import Record


def rescue(sweep: str, record: Record) -> Path | None:
    """Keep the record wherever there is room, and say where."""
    for place in _places():
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_ours(place):
                Journal(place / f"{sweep}.log").append(record)
                return place
    return None


def recover(sweep: str, journal: Journal) -> None:
    """Move the sweep's rescued records into its folder."""
    for place in filter(_is_ours, _places()):
        path = place / f"{sweep}.log"
        for record in read_journal(path):
            journal.append(record)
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

"""The checkpoints in a sweep's folder, one for each solve that could go on.

A worker saves only into a folder of its own. The driver moves a file from there into `checkpoints/` once the piece has
ended, and removes the folder once the worker is gone. So a worker that was given up for lost has nowhere to write.
"""

import contextlib
import hashlib
import json
import re
import shutil
import uuid
from pathlib import Path

import numpy as np

from runner.grid.grid import Cell
from runner.grid.problem import Problem, problem_of
from runner.resources import is_older
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder

_OWN, _LOST, _FILES = "running-", ".lost-", "[!.]*.npz"


def checkpoint_name(cell: Cell, problem: Problem) -> str:
    """It stays the same as the grid grows."""
    digest = hashlib.sha256(json.dumps([cell[:4], problem["instance"], problem["settings"]], sort_keys=True).encode())
    return f"{_plain(cell.instance)}-{digest.hexdigest()[:16]}.npz"


def _plain(label: str) -> str:
    return re.sub(r"^\.|[^A-Za-z0-9.=_-]", "_", label)[:150]


def new_own_folder(folder: SweepFolder, writer: str) -> Path:
    """It is made here alone. If that fails, each solve says that it could not be saved."""
    own = folder.checkpoints / f"{_OWN}{writer}-{uuid.uuid4().hex[:6]}"
    with contextlib.suppress(OSError):
        own.mkdir(parents=True)
    return own


def find_checkpoints(folder: SweepFolder) -> dict[str, Path]:
    """The newest of each name, wherever it is."""
    paths = [*folder.checkpoints.glob(_FILES), *folder.checkpoints.glob(f"{_OWN}*/{_FILES}")]
    return {path.name: path for path in paths}


def take_over(own: Path, name: str) -> bool:
    """Whether there was such a file."""
    with contextlib.suppress(OSError):
        (own / name).replace(own.parent / name)
        return True
    return False


def shut_out(own: Path) -> list[str]:
    """Take over all that a worker has saved, and leave it no place to save more. Returns the files' names."""
    names = [path.name for path in own.glob(_FILES) if take_over(own, path.name)]
    with contextlib.suppress(OSError):
        shutil.rmtree(own.rename(own.with_name(_LOST + own.name)))
    return names


def discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def tidy(folder: SweepFolder, records: BestRecords) -> None:
    """Shut out all workers, and remove the checkpoints of finished solves. This needs the lease."""
    for own in folder.checkpoints.glob(f"{_OWN}*"):
        shut_out(own)
    for lost in folder.checkpoints.glob(f"{_LOST}*"):
        shutil.rmtree(lost, ignore_errors=True)
    names, layout = set(find_checkpoints(folder)), records.layout
    labels = {name.rpartition("-")[0] for name in names}
    if has_some := [at for at, entry in enumerate(layout.entries if labels else ()) if _plain(entry.label) in labels]:
        solved = records.solved()
        for place in solved[np.isin(layout.position("instance", solved), has_some)].tolist():
            cell = layout.cell(place)
            if (name := checkpoint_name(cell, problem_of(layout.grid, cell))) in names:
                best = records.best(place)
                if best.is_finished and not is_older(best.flpbd_version):  # whose recheck may go on
                    discard(folder.checkpoints / name)
    with contextlib.suppress(OSError):
        folder.checkpoints.rmdir()

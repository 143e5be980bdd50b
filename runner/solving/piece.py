"""In a solve's child process: where this piece goes on from, where it saves, and what stops it."""

import contextlib
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from flpbd.errors import SolveError
from flpbd.files.checkpoint_file import ProblemStamp, Spent, read_arrays, write_arrays
from flpbd.model.arrays import Arrays
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy
from flpbd.solving.checkpoints import Piece
from runner.resources import package_version
from runner.solving.caps import STOP, Send
from runner.solving.task import Task
from runner.store.atomic import patiently

# A solve that is cut off sooner leaves nothing behind, and takes the same path when it begins again.
WORTH_KEEPING = 1.0  # seconds
# A piece with a budget works at least this many times as long as it took to load its instance.
_WORTH_LOADING = 10


def piece_of(
    task: Task, instance: Instance, policy: AnyPolicy, digests: dict[str, str], send: Send, remarks: list[str]
) -> Piece:
    """`digests` are those of the user's modules that this process has loaded, by group."""
    head = ProblemStamp(instance, policy)
    if task.part is not None:
        part, saved = task.part
        if not head.is_that_of(saved):
            raise SolveError("The workers that share this solve see different problems. Was a module of yours edited?")
        return Piece(saved=saved, part=part, save=lambda arrays: send("left", pickle.dumps(arrays)))

    def save(arrays: Arrays) -> None:
        assert task.saves_to is not None
        if piece.is_stopped and arrays["cpu_time"] < WORTH_KEEPING:
            return
        try:
            write_arrays(task.saves_to, arrays | head.arrays)
        except OSError as error:
            if (remark := f"The checkpoint could not be saved ({error.strerror}).") not in remarks:
                remarks.append(remark)

    piece: Piece = Piece(save=save if task.saves_to else None, saves_the_end=task.saves_the_end)
    if task.checkpoint is not None:
        piece.saved = _read(task.checkpoint, head)
        remarks += ["The checkpoint was of no use, so the search began again."] * (piece.saved is None)
    if (earlier := task.earlier) is not None:
        is_same_code = all(getattr(earlier, f"{group}_digest") == digest for group, digest in digests.items())
        trace = earlier.trace.points if earlier.trace and is_same_code else ()
        figures = earlier.work or 0.0, earlier.statistics or {}, earlier.closed_by
        piece.earlier = Spent(earlier.cpu_time or 0.0, trace, *figures)
        piece.earlier_bound = earlier.bound if is_same_code and earlier.flpbd_version == package_version() else None
    piece.budget = max(task.budget, _WORTH_LOADING * time.process_time())
    return piece


def _read(path: Path, head: ProblemStamp) -> Arrays | None:
    with contextlib.suppress(OSError):
        arrays = patiently(lambda: read_arrays(path))
        return arrays if arrays is not None and head.is_that_of(arrays) else None
    return None


@contextlib.contextmanager
def stopping_when_told(piece: Piece) -> Iterator[None]:
    """Meanwhile STOP makes a search save itself and return. A signal handler would wait for the kernel under way."""
    if piece.save is None:
        yield
        return

    def wait() -> None:
        signal.sigwait([STOP])
        piece.stop()

    signal.pthread_sigmask(signal.SIG_BLOCK, [STOP])
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [STOP])

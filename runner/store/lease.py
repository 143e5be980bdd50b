"""One driver per folder.

A file lock settles it on one host, and frees itself when its holder dies. Many shared file systems do not carry locks
between hosts, so the driver also keeps a heartbeat, which doubles as the live state that `status` shows.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
import uuid
from types import TracebackType
from typing import Any

import psutil

from flpbd.errors import InputError
from runner.errors import SweepError
from runner.store.atomic import write_json
from runner.store.folder import SweepFolder
from runner.store.heartbeat import FORMAT_VERSION, SILENCE_SECONDS, Heartbeat, born, last_older_driver

BEAT_SECONDS = 2.0
# Past this age no clock skew or stale cache explains a heartbeat, so nobody waits to see if it moves.
_SURELY_DEAD_SECONDS = 600.0


class FolderTakenError(SweepError):
    """Another driver has taken the folder from this one."""


class FolderInUseError(InputError):
    """Another driver had the folder first."""


class Lease:
    """Holds the folder from `with` to its end, beating from a thread so that slow work does not look like death."""

    def __init__(self, folder: SweepFolder, job: str | None = None, patience: float = 0) -> None:
        """`job` is the batch job that this runs in. `patience` is how long to wait for another holder to let go."""
        self.token = uuid.uuid4().hex[:8]
        self.state: dict[str, Any] = {}
        self.ending: dict[str, Any] = {}  # what the last heartbeat is to say
        self.lost = self.is_asked_to_stop = False
        self._patience = patience
        self._folder = folder
        self._identity: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "token": self.token,
            "folder": str(folder.root),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": born(psutil.Process()),
            "job": job,
        }
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> "Lease":
        self._folder.scratch.mkdir(parents=True, exist_ok=True)
        self._lock = self._folder.lock.open("ab")
        try:
            self._acquire_patiently()
        except BaseException:
            self._lock.close()
            raise
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._released.set()
        self._thread.join()
        self.state = {"ended": True, "reason": str(error) if isinstance(error, Exception) else None} | self.ending
        with contextlib.suppress(OSError):
            self._beat()
        self._lock.close()

    def _acquire_patiently(self) -> None:
        deadline = time.monotonic() + self._patience
        while time.monotonic() < deadline:
            with contextlib.suppress(FolderInUseError):
                return self._acquire()
            time.sleep(0.5)
        return self._acquire()

    def _acquire(self) -> None:
        held, locks_work = False, True
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            held = error.errno in (errno.EAGAIN, errno.EACCES)
            locks_work = held
        other = Heartbeat.read(self._folder)
        if other is None or other.content.get("ended") or other.is_local:
            taken = held or (other is not None and other.is_alive)
        else:
            # NFS can keep a crashed host's lock for a long time, so there the heartbeat alone decides.
            taken = self._still_beats(other)
        if taken:
            raise self._refusal(other)
        # A follow-up job that starts in the middle of a cancel is cancelled too.
        for outdated in (self._folder.last_stop, *[self._folder.stop_request] * (not self._patience)):
            outdated.unlink(missing_ok=True)
        self._identity["older_driver"] = last_older_driver(self._folder)
        self._write()
        if not locks_work:
            time.sleep(BEAT_SECONDS)
            self._beat()
            if self.lost:
                raise self._refusal(Heartbeat.read(self._folder))

    def _still_beats(self, other: Heartbeat) -> bool:
        deadline = time.monotonic() + (SILENCE_SECONDS if other.age < _SURELY_DEAD_SECONDS else 2 * BEAT_SECONDS)
        while time.monotonic() < deadline:
            time.sleep(0.2)
            now = Heartbeat.read(self._folder)
            if now is not None and now != other:
                return not now.content.get("ended")
        return False

    def _refusal(self, other: Heartbeat | None) -> FolderInUseError:
        who = f" ({other})" if other is not None and other.is_alive else ""
        return FolderInUseError(
            f"Another driver is already running in {self._folder.root}{who}. "
            "Watch it with flpbd status DIR, stop it with flpbd cancel DIR, or choose another out=DIR."
        )

    def _keep_beating(self) -> None:
        beaten, shown = time.monotonic(), self.state
        while not self._released.wait(BEAT_SECONDS / 4):
            self.is_asked_to_stop = os.path.exists(self._folder.stop_request)  # noqa: PTH110 (never raises)
            if self.state != shown or time.monotonic() - beaten >= BEAT_SECONDS:
                beaten, shown = time.monotonic(), self.state
                # A full disk is for the writers of results to report.
                with contextlib.suppress(OSError):
                    self._beat()

    def _beat(self) -> None:
        current = Heartbeat.read(self._folder)
        self.lost = self.lost or (current is not None and current.content["token"] != self.token)
        if not self.lost:
            self._write()

    def _write(self) -> None:
        now = {"beat": time.time(), "memory": psutil.Process().memory_info().rss}
        write_json(self._folder.heartbeat, self._identity | self.state | now, durable=False)

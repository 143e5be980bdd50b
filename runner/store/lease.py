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
from dataclasses import dataclass
from types import TracebackType
from typing import Any

import psutil

from flpbd.errors import InputError
from runner.errors import SweepError
from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder

FORMAT_VERSION = 1
BEAT_SECONDS = 2.0
# A driver on another host is taken for dead after this long without a beat. Should it wake, it sees that and stops.
SILENCE_SECONDS = 15.0
# Past this age no clock skew or stale cache explains a heartbeat, so nobody waits to see if it moves.
_SURELY_DEAD_SECONDS = 600.0


class FolderTakenError(SweepError):
    """Another driver has taken the folder from this one."""


class FolderInUseError(InputError):
    """Another driver had the folder first."""


def note_stop(folder: SweepFolder, reason: str) -> None:
    """For `status`, from a driver that may never have held the folder. The next one to hold it clears the note."""
    with contextlib.suppress(OSError):
        write_json(folder.last_stop, {"format_version": FORMAT_VERSION, "reason": reason})


@dataclass(frozen=True)
class Heartbeat:
    content: dict[str, Any]

    @classmethod
    def read(cls, folder: SweepFolder) -> "Heartbeat | None":
        content = read_json(folder.heartbeat)
        complete = content is not None and {"token", "folder", "host", "pid", "born", "beat"} <= content.keys()
        # A copy of a running sweep carries the original's heartbeat.
        return cls(content) if content and complete and content["folder"] == str(folder.root) else None

    @property
    def is_local(self) -> bool:
        return bool(self.content["host"] == socket.gethostname())

    @property
    def age(self) -> float:
        return float(time.time() - self.content["beat"])

    @property
    def process(self) -> psutil.Process | None:
        """The driver, if it runs on this host. Its start time tells it from a later process with the same id."""
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.content["pid"])
            same = self.is_local and abs(_born(process) - self.content["born"]) < 1.5
            if same and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None

    @property
    def is_alive(self) -> bool:
        if self.content.get("ended"):
            return False
        return self.process is not None if self.is_local else self.age < 4 * SILENCE_SECONDS

    def __str__(self) -> str:
        job = f", job {self.content['job']}" if self.content.get("job") else ""
        return f"process {self.content['pid']} on {self.content['host']}{job}"


def _born(process: psutil.Process) -> float:
    """Counted from boot, which setting the clock does not change."""
    return process.create_time() - psutil.boot_time()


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
        self._identity = {
            "format_version": FORMAT_VERSION,
            "token": self.token,
            "folder": str(folder.root),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": _born(psutil.Process()),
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
        write_json(self._folder.heartbeat, self._identity | self.state | {"beat": time.time()}, durable=False)

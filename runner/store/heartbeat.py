"""What a driver says of itself: that it lives and what it does, and at the end why it stopped."""

import contextlib
import socket
import time
from dataclasses import dataclass
from typing import Any

import psutil

from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder
from runner.units import MIB

# Version 2 adds `memory` and `older_driver`.
FORMAT_VERSION = 2
# A driver on another host is taken for dead after this long without a beat. Should it wake, it sees that and stops.
SILENCE_SECONDS = 15.0


def note_stop(folder: SweepFolder, reason: str) -> None:
    """For `status`, from a driver that may never have held the folder. The next one to hold it clears the note."""
    with contextlib.suppress(OSError):
        write_json(folder.last_stop, {"format_version": FORMAT_VERSION, "reason": reason})


def last_older_driver(folder: SweepFolder) -> dict[str, Any]:
    """What is known of the folder's last driver from before 0.3.0. Each later heartbeat passes that on."""
    last = read_json(folder.heartbeat) or {}
    if last.get("format_version") != 1:
        return dict(last.get("older_driver", {}))
    has_published = "finished" in last or "running" in last
    return {"token": last.get("token"), "folder": last.get("folder"), "has_published": has_published}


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
            same = self.is_local and abs(born(process) - self.content["born"]) < 1.5
            if same and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None

    @property
    def is_alive(self) -> bool:
        if self.content.get("ended"):
            return False
        return self.process is not None if self.is_local else self.age < 4 * SILENCE_SECONDS

    @property
    def death(self) -> str | None:
        """For a driver that is not alive: a sentence if it was killed or lost its host, or None if it ended itself."""
        if self.content.get("ended"):
            return None
        held = f" It held {self.content['memory'] / MIB:,.0f} MiB of memory then." if "memory" in self.content else ""
        return f"{self} died.{held}"

    def __str__(self) -> str:
        job = f", job {self.content['job']}" if self.content.get("job") else ""
        return f"process {self.content['pid']} on {self.content['host']}{job}"


def born(process: psutil.Process) -> float:
    """Counted from boot, which setting the clock does not change."""
    return process.create_time() - psutil.boot_time()

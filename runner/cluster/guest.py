"""A machine that helps a sweep of its own accord: it waits for a driver, works for it, and waits for the next."""

import contextlib
import math
import os
import re
import socket
import subprocess
import time
import uuid
from collections.abc import Callable

from flpbd.errors import InputError
from runner.cluster.address import Contact
from runner.errors import BAD_INPUT, DONE
from runner.grid.limits import SAVING_SECONDS
from runner.resources import package_version, python_command
from runner.store.atomic import read_json
from runner.store.folder import SweepFolder
from runner.store.heartbeat import SILENCE_SECONDS

# How the worker's process ends when the driver has no solve that fits its lifetime.
DISMISSED = 3

_POLL_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 30
_NEXT_COMMAND_SECONDS = 60


class Guest:
    """`is_solved` looks at the records. It is asked only where no driver has said how it ended."""

    def __init__(
        self,
        folder: SweepFolder,
        slots: int,
        lifetime: float,
        is_solved: Callable[[], bool],
        say: Callable[[str], None],
    ) -> None:
        self._folder, self._slots, self._is_solved, self._say = folder, slots, is_solved, say
        self._ends_at = time.monotonic() + lifetime
        self._name = f"{re.sub(r'[^A-Za-z0-9.]', '_', socket.gethostname())[:40]}-{uuid.uuid4().hex[:6]}"
        self._said = ""
        self._beat: object = None
        self._beat_at = -math.inf
        self._checked: object = False
        self._was_solved = self._is_done = False
        self._leaves_at = time.monotonic() + _NEXT_COMMAND_SECONDS  # if the sweep is done
        self._was_cancelled_before = folder.stop_request.exists()

    def serve(self) -> int:
        """Until there is a reason to leave. Returns the exit code."""
        pause = _POLL_SECONDS
        while (farewell := self._reason_to_leave()) is None:
            if self._is_done or (contact := self._live_contact()) is None:
                time.sleep(_POLL_SECONDS)
                continue
            self._said = ""
            if (code := self._work_for(contact)) in (DISMISSED, BAD_INPUT):
                return DONE if code == DISMISSED else code
            # Only this driver is worth no haste: a new one ends the pause.
            pause = _POLL_SECONDS if code == DONE else min(_LONGEST_PAUSE_SECONDS, 2 * pause)
            self._wait_while(contact, time.monotonic() + pause, lambda: True)
        self._say(farewell)
        return DONE

    def _reason_to_leave(self) -> str | None:
        is_cancelled = self._folder.stop_request.exists()
        self._was_cancelled_before &= is_cancelled
        if is_cancelled and not self._was_cancelled_before:
            return "The sweep was cancelled."
        state = read_json(self._folder.heartbeat) or {}
        if "finished" in state or (state and not state.get("ended")):
            is_done = bool(state.get("finished"))
        else:
            if self._checked != state.get("token"):
                self._checked = state.get("token")
                self._was_solved = self._folder.manifest.is_file() and self._is_solved()
            is_done = self._was_solved
        # A sweep that was done before this worker came may be about to get another command.
        self._is_done, self._leaves_at = is_done, self._leaves_at if is_done else -math.inf
        if is_done and time.monotonic() >= min(self._leaves_at, self._ends_at):
            return "The sweep is done."
        if is_done:
            self._waiting(
                f"The sweep has nothing left to solve. Waiting {_NEXT_COMMAND_SECONDS} s for another command."
            )
        return "This worker's lifetime is over." if time.monotonic() >= self._ends_at else None

    def _live_contact(self) -> Contact | None:
        state, contact = read_json(self._folder.heartbeat) or {}, Contact.read(self._folder)
        # A heartbeat that moves is alive, whatever the two machines' clocks say.
        if (beat := state.get("beat")) != self._beat:
            is_fresh = self._beat is not None or abs(time.time() - (beat or 0)) < SILENCE_SECONDS
            self._beat, self._beat_at = beat, time.monotonic() if is_fresh else -math.inf
        is_alive = not state.get("ended") and time.monotonic() - self._beat_at < SILENCE_SECONDS
        if not os.path.isdir(self._folder.root):  # noqa: PTH112 (never raises)
            return self._waiting(f"Waiting for the folder {self._folder.root} to appear.")
        if self._folder.keys.is_dir() and not os.access(self._folder.keys, os.R_OK):
            raise InputError(
                f"The keys in {self._folder.keys} are another user's. Run the worker as the sweep's owner."
            )
        if contact is None or contact.run != state.get("token") or not is_alive:
            return self._waiting(f"Waiting for a driver in {self._folder.root}. Start one with flpbd run or resume.")
        if contact.flpbd_version != package_version():
            raise InputError(
                f"The driver runs flpbd {contact.flpbd_version}, and this is {package_version()}. Install that here."
            )
        if contact.address.startswith("tls://127.") and contact.host != socket.gethostname():
            return self._waiting(
                f"Waiting for another driver: the one on {contact.host} listens on loopback only. "
                "Start it again with cluster=manual or cluster.host=ADDRESS."
            )
        return contact

    def _waiting(self, message: str) -> Contact | None:
        if message != self._said:
            self._said = message
            self._say(message)
        return None

    def _work_for(self, contact: Contact) -> int | None:
        """None if it had to be ended from here."""
        options = {"name": f"{contact.run}-{self._name}", "nthreads": self._slots, "folder": self._folder.root}
        arguments = [f"--{key}={value}" for key, value in (options | {"ends-at": self._ends_at}).items()]
        command = python_command("runner.cluster.worker", contact.address, "--guest", *arguments)
        # In a group of its own, so that Ctrl-C reaches this process alone.
        with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as worker:
            try:
                self._wait_while(contact, math.inf, lambda: worker.poll() is None)
                return worker.poll()
            finally:
                worker.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.wait(SAVING_SECONDS + 2)
                worker.kill()

    def _wait_while(self, contact: Contact, until: float, condition: Callable[[], bool]) -> None:
        """And no longer than this driver lasts. A folder that cannot be read for a while says nothing about that."""
        while condition() and (left := min(until, self._ends_at) - time.monotonic()) > 0:
            state = read_json(self._folder.heartbeat) or {}
            if state.get("ended") or state.get("token", contact.run) != contact.run:
                return
            time.sleep(min(left, _POLL_SECONDS))

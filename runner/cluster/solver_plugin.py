"""The part of the sweep that lives in a dask worker: its slots and its file of records."""

import asyncio
import contextlib
import json
import os
import pickle
import queue
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from distributed import Worker, WorkerPlugin, get_worker

from flpbd.solving.compiling import needs_compiling
from runner.cluster.guest import DISMISSED
from runner.errors import BAD_INPUT
from runner.grid.limits import SAVING_SECONDS
from runner.solving.slot import Slot, SlotLostError
from runner.solving.task import Attempt, Task
from runner.store.checkpoints import new_own_folder
from runner.store.folder import SweepFolder
from runner.store.record import Record
from runner.store.record_file import RecordFile

TOPIC = "flpbd"

# Takes an event, and for a part what is left of its nodes.
Announce = Callable[..., None]


def run_task(task: bytes) -> None:
    """The dask task. Its outcome goes back as an event, over the connection that the worker made.

    A return value would have the scheduler connect to the worker, which would then have to listen on the network.
    """
    worker = get_worker()
    plugin = worker.plugins[TOPIC]
    assert isinstance(plugin, SolverPlugin)
    key = worker.get_current_task()

    def announce(event: dict[str, Any], left: bytes | None = None) -> None:
        worker.log_event(TOPIC, (json.dumps({"key": key} | event), left))

    plugin.run(pickle.loads(task), announce)


def dismiss(reason: str, code: int = DISMISSED) -> NoReturn:
    """Ends a guest's process. The driver sends it as a task."""
    print(reason, file=sys.stderr, flush=True)
    os._exit(code)


class SolverPlugin(WorkerPlugin):
    name = TOPIC

    def __init__(self, folder: SweepFolder, writer: str, slots: int, is_guest: bool = False) -> None:
        self.writer, self.slots, self.is_guest = writer, slots, is_guest
        self._folder, self.saves_in = folder, new_own_folder(folder, writer)
        self._log = folder.log(writer)
        self._record_file = RecordFile(folder.record_file(writer))
        self._slots = [Slot() for _ in range(slots)]
        self._free: queue.SimpleQueue[Slot] = queue.SimpleQueue()
        self._busy: set[Slot] = set()
        self._is_leaving = False

    async def warm_up(self) -> None:
        """Before the worker joins, so that one that cannot solve is never given anything."""
        saying = asyncio.create_task(self._say_while_compiling())
        try:
            for slot in self._slots:
                await asyncio.to_thread(slot.wait_until_ready)
                self._free.put(slot)
        finally:
            saying.cancel()

    async def _say_while_compiling(self) -> None:
        while await asyncio.to_thread(needs_compiling):
            with contextlib.suppress(OSError):
                await asyncio.to_thread(self._folder.compiling.touch, 0o600)
            await asyncio.sleep(1)

    async def teardown(self, worker: Worker) -> None:
        await asyncio.to_thread(self.close)

    def close(self) -> None:
        """The running solves save themselves first."""
        self._is_leaving = True
        for slot in self._slots:
            slot.stop()
        deadline = time.monotonic() + SAVING_SECONDS + 1
        while self._busy and time.monotonic() < deadline:
            time.sleep(0.01)
        for slot in self._slots:
            slot.close()

    def run(self, task: Task, announce: Announce) -> None:
        if self.is_guest:
            _check_inputs(task)
        task, slot, left = self._with_own_paths(task), self._free.get(), None
        self._busy.add(slot)
        try:
            try:
                attempt = slot.run(task, keep=partial(self._keep, task, announce))
                event, left = self._outcome(task, attempt), attempt.left
            except SlotLostError as error:
                event = {"outcome": "lost", "cause": str(error)}
            has_saved = task.saves_to is not None and os.path.exists(task.saves_to)  # noqa: PTH110 (never raises)
            announce(event | {"has_saved": has_saved, "is_leaving": self._is_leaving}, left)
        finally:
            self._busy.discard(slot)
            self._free.put(slot)

    def _with_own_paths(self, task: Task) -> Task:
        """This machine may see the folder under another path."""
        return replace(
            task,
            scip_log=task.scip_log and self._folder.scip_log(str(task.cell), task.problem),
            checkpoint=task.checkpoint and self._folder.checkpoints / task.checkpoint.name,
            saves_to=task.saves_to and self.saves_in / task.saves_to.name,
        )

    def _outcome(self, task: Task, attempt: Attempt) -> dict[str, Any]:
        record = self._with_scip_log(task, attempt.record)
        if record.traceback is not None or attempt.crashed:
            record = self._logged(record)
        event = {"record": record.to_json(), "crashed": attempt.crashed}
        if task.part is not None:
            return event | {"outcome": "part"}
        if attempt.crashed and not task.last_try:
            return {"outcome": "crashed"}
        try:
            self._record_file.append(record)
        except OSError:
            return event | {"outcome": "unsaved"}
        return event | {"outcome": "saved"}

    def _keep(self, task: Task, announce: Announce, record: Record) -> None:
        """A solve that is unfinished, or whose plan is being costed. Its last record tells of a full disk."""
        record = self._with_scip_log(task, record)
        with contextlib.suppress(OSError):
            self._record_file.append(record)
        announce({"outcome": "so far", "record": record.to_json()})

    def _with_scip_log(self, task: Task, record: Record) -> Record:
        if task.scip_log is None or not task.scip_log.exists():
            return record
        return replace(record, scip_log=str(task.scip_log.relative_to(self._folder.root)))

    def _logged(self, record: Record) -> Record:
        with contextlib.suppress(OSError), self._log.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"--- {record.cell}: {record.message}\n{record.traceback or ''}\n")
        return replace(record, log=str(self._log.relative_to(self._folder.root)))


def _check_inputs(task: Task) -> None:
    """A guest that lacks a file would turn every solve that it gets into an error."""
    code = filter(
        None, [task.users_method, task.users_policies.get(task.cell.policy), *task.law_files.samplers.values()]
    )
    for path in (getattr(task.instance, "path", None), *task.law_files.matrices, *(each.folder for each in code)):
        if path and not Path(path).exists():
            dismiss(
                f"flpbd: This machine does not see {path}. Share the sweep's inputs under the same path.", BAD_INPUT
            )

"""The part of the sweep that lives in a dask worker: its slots and its file of records."""

import asyncio
import contextlib
import json
import os
import pickle
import queue
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from distributed import Worker, WorkerPlugin, get_worker

from runner.cluster.guest import DISMISSED
from runner.exit_codes import BAD_INPUT
from runner.solving.slot import Slot, SlotLostError, needs_compiling
from runner.solving.task import Task
from runner.store.folder import SweepFolder
from runner.store.record import Record
from runner.store.record_file import RecordFile

TOPIC = "flpbd"


def run_task(task: bytes) -> None:
    """The dask task. Its outcome goes back as an event, over the connection that the worker made.

    A return value would have the scheduler connect to the worker, which would then have to listen on the network.
    """
    worker = get_worker()
    plugin = worker.plugins[TOPIC]
    assert isinstance(plugin, SolverPlugin)
    worker.log_event(TOPIC, json.dumps({"key": worker.get_current_task()} | plugin.run(pickle.loads(task))))


def dismiss(reason: str, code: int = DISMISSED) -> NoReturn:
    """Ends a guest's process. The driver sends it as a task."""
    print(reason, file=sys.stderr, flush=True)
    os._exit(code)


class SolverPlugin(WorkerPlugin):
    name = TOPIC

    def __init__(self, folder: SweepFolder, writer: str, slots: int, is_guest: bool = False) -> None:
        self.writer, self.slots, self.is_guest = writer, slots, is_guest
        self._folder = folder
        self._log = folder.log(writer)
        self._record_file = RecordFile(folder.record_file(writer))
        self._slots = [Slot() for _ in range(slots)]
        self._free: queue.SimpleQueue[Slot] = queue.SimpleQueue()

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

    def teardown(self, worker: Worker | None = None) -> None:
        for slot in self._slots:
            slot.close()

    def run(self, task: Task) -> dict[str, Any]:
        if self.is_guest:
            _check_inputs(task)
        if task.scip_log is not None:  # this machine may see the folder under another path
            task = replace(task, scip_log=self._folder.scip_log(str(task.cell), task.problem))
        slot = self._free.get()
        try:
            attempt = slot.run(task, keep=partial(self._keep, task))
        except SlotLostError as error:
            return {"outcome": "lost", "cause": str(error)}
        finally:
            self._free.put(slot)
        record = self._with_scip_log(task, attempt.record)
        if record.traceback is not None or attempt.crashed:
            record = self._logged(record)
        if attempt.crashed and not task.last_try:
            return {"outcome": "crashed"}
        try:
            self._record_file.append(record)
        except OSError:
            return {"outcome": "unsaved", "record": record.to_json()}
        return {"outcome": "saved", "record": record.to_json()}

    def _keep(self, task: Task, record: Record) -> None:
        """A solve whose plan is still being costed. If the disk is full, its final record will say so."""
        with contextlib.suppress(OSError):
            self._record_file.append(self._with_scip_log(task, record))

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

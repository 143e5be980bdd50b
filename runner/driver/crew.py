"""The workers that have joined: what each is running, and whether it has a slot and the time for more."""

import itertools
import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from distributed import Client, Future
from distributed.scheduler import WorkerState

from runner.cluster.fleet import Fleet, FleetSetup
from runner.cluster.solver_plugin import dismiss, run_task
from runner.grid.limits import START_SECONDS, Room
from runner.solving.task import Task


@dataclass
class Worker:
    name: str  # also of its file of records
    address: str
    slots: int
    is_guest: bool
    ends_at: float  # by its own account, on the clock of time.monotonic
    saves_in: Path
    lifetime: float | None = None  # the time that it had left when that was first known
    running: set[str] = field(default_factory=set)
    dismissal: Future | None = None
    is_leaving: bool = False


@dataclass(frozen=True)
class Running:
    place: int
    task: Task
    worker: Worker
    future: Future
    since: float


class Crew:
    """A task is pinned to one worker, and sent only when it can start at once."""

    def __init__(self, client: Client, setup: FleetSetup, fleet: Fleet, ends_at: float) -> None:
        """`ends_at` is the driver's own end, on the clock of time.monotonic."""
        self._client, self._setup, self._fleet = client, setup, fleet
        self.ends_at, self._lifetime = ends_at, ends_at - time.monotonic() - 2 * START_SECONDS
        self.workers: dict[str, Worker] = {}  # by address
        self.running: dict[str, Running] = {}  # by key
        self._free: dict[str, Worker] = {}
        self._slots_taken = 0  # of the fleet's
        self._keys = (f"solve-{number}" for number in itertools.count())

    @property
    def slots(self) -> int:
        """Of the workers that are here now."""
        return sum(worker.slots for worker in self.workers.values())

    @property
    def usable_slots(self) -> int:
        return min(self.slots, self._setup.slots) if self._setup.counts_guests else self.slots

    @property
    def busy_workers(self) -> int:
        """Of the fleet's."""
        return sum(bool(worker.running) and not worker.is_guest for worker in self.workers.values())

    @property
    def own_room(self) -> Room:
        """The driver's."""
        return Room(self.ends_at - time.monotonic(), self._lifetime)

    def free_workers(self) -> Iterator[tuple[Worker, Room]]:
        """Those that have a slot to spare, with the time that they have left."""
        for worker in list(self._free.values()):
            left = worker.ends_at - time.monotonic() if worker.is_guest else self._fleet.seconds_left(worker.name)
            if left is not None and not worker.is_leaving and worker.dismissal is None:
                worker.lifetime = max(worker.lifetime or 0, left)
                yield worker, Room(min(left, self.own_room.left), min(worker.lifetime, self._lifetime))

    def may_start(self, worker: Worker) -> bool:
        is_full = self._takes_a_slot(worker) and self._slots_taken >= self._setup.slots
        return len(worker.running) < worker.slots and not is_full

    def _takes_a_slot(self, worker: Worker) -> bool:
        return not worker.is_guest or self._setup.counts_guests

    def start(self, place: int, task: Task, worker: Worker, room: Room) -> None:
        key, sent = next(self._keys), pickle.dumps(replace(task, seconds=room.for_a_piece))
        future = self._client.submit(run_task, sent, key=key, workers=[worker.address])
        self.running[key] = Running(place, task, worker, future, time.time())
        self._slots_taken += self._takes_a_slot(worker)
        worker.running.add(key)
        if len(worker.running) == worker.slots:
            del self._free[worker.address]
        self._fleet.used(worker.name)

    def end(self, key: str) -> Running:
        run = self.running.pop(key)
        run.future.release()
        run.worker.running.discard(key)
        self._slots_taken -= self._takes_a_slot(run.worker)
        if run.worker.address in self.workers:
            self._free[run.worker.address] = run.worker
        return run

    def dismiss(self, guest: Worker, reason: str) -> None:
        guest.dismissal = self._client.submit(dismiss, reason, workers=[guest.address], pure=False)

    def add(self, state: WorkerState) -> Worker:
        facts = state.extra
        ends_at, saves_in = time.monotonic() + facts["seconds_left"], self._setup.folder.checkpoints / facts["saves_in"]
        worker = Worker(facts["writer"], state.address, state.nthreads, facts["is_guest"], ends_at, saves_in)
        self.workers[worker.address] = self._free[worker.address] = worker
        if not worker.is_guest:
            self._fleet.joined(worker.name)
        return worker

    def remove(self, worker: Worker) -> list[Running]:
        """Returns what it was running."""
        del self.workers[worker.address]
        self._free.pop(worker.address, None)
        self._fleet.left(worker.name)
        if worker.dismissal is not None:
            worker.dismissal.release()
        return [self.end(key) for key in list(worker.running)]

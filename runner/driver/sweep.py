"""Running a sweep in this process: take the folder, find the work, and drive a fleet through it."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from flpbd.notices import notice
from flpbd.results.words import counted
from runner.cluster.batch_system import DriverChain
from runner.cluster.fleet import FleetSetup, Workload
from runner.cluster.kinds import allow_open_files, batch_system, fleet_setup
from runner.driver.collector import Collector
from runner.driver.progress import Progress
from runner.driver.work import Request, Work, find_work
from runner.grid.grid import Cell
from runner.process import noting_signals, say
from runner.solving.slot import compile_here
from runner.store.checkpoints import tidy
from runner.store.folder import SweepFolder
from runner.store.lease import Lease
from runner.store.manifest import read_manifest
from runner.store.publishing import Publisher
from runner.store.record_file import RecordFile
from runner.store.rescue import recover, reserved_room

# `flpbd submit` may still hold the folder when its job starts.
_SUBMITTER_SECONDS = 120


@dataclass(frozen=True)
class Outcome:
    work: Work
    solved: int = 0
    interrupted: bool = False
    set_aside: dict[Cell, str] = field(default_factory=dict)
    only_costed: int = 0  # of those that count as solved

    @property
    def unfinished(self) -> int:
        return len(self.work.todo) - self.solved


def setup_for(request: Request, work: Work) -> FleetSetup:
    workers = [limits.workers for limits in work.todo.values()] or [1]
    return fleet_setup(request.folder, request.cluster, Workload(sum(workers), *work.largest_limits(), max(workers)))


@contextlib.contextmanager
def holding(request: Request, is_submitted_driver: bool = False) -> Iterator[Lease]:
    """Take the folder, and clear up after a driver that died."""
    folder, system = request.folder, batch_system(request.folder)
    if not is_submitted_driver:
        system.refuse_if_submitted()
    with Lease(folder, system.own_job(), patience=_SUBMITTER_SECONDS * is_submitted_driver) as lease:
        for path in (folder.records, folder.logs):
            path.mkdir(exist_ok=True)
        system.clear_up()
        if folder.manifest.exists():
            recover(read_manifest(folder), RecordFile(folder.record_file(f"{lease.token}-rescued")))
        yield lease


def drive_sweep(request: Request, chain: DriverChain | None = None, ends_at: float = math.inf) -> Outcome:
    """`ends_at` is when this process will be killed, on the clock of time.monotonic."""
    folder = request.folder
    if not folder.manifest.exists():
        _checked_setup(request, find_work(request))  # bad input leaves no folder behind
    with holding(request, chain is not None) as lease:
        work = find_work(request)
        setup = _checked_setup(request, work) if work.todo else None
        publisher = work.results.freeze(lease.token)
        tidy(folder, work.records)
        outcome = Outcome(work) if setup is None else _drive(request, work, publisher, setup, lease, chain, ends_at)
        lease.ending = {"finished": outcome.unfinished == 0, "reason": _why_unfinished(folder, outcome)}
        return outcome


def _checked_setup(request: Request, work: Work) -> FleetSetup:
    setup = setup_for(request, work)
    setup.check_here()
    allow_open_files(setup)
    return setup


def _why_unfinished(folder: SweepFolder, outcome: Outcome) -> str | None:
    if outcome.unfinished == 0:
        return None
    if outcome.interrupted:
        return "It was cancelled." if folder.stop_request.exists() else "It was interrupted by a signal."
    if outcome.unfinished <= len(outcome.set_aside):
        return f"{outcome.unfinished:,} solves kept losing their workers. {next(iter(outcome.set_aside.values()))}"
    return "Its job had too little time left for another solve."


def warnings_for(work: Work, setup: FleetSetup) -> list[str]:
    """What the user should know before any solve."""
    unasked = work.count_unasked()
    crossing = (
        f"No command asked for {unasked:,} of the {len(work.todo):,} cells to solve: they combine the values of "
        "different commands in this folder. flpbd run solves only the cells of its own command."
    )
    used_up = work.count_used_up()
    totals = (
        f"{counted(used_up, 'solve')} to retry will stop again at once, since limits.time and limits.work count the "
        "earlier pieces too. Give a higher limit."
    )
    return [*setup.warnings, *[crossing] * bool(unasked), *[totals] * bool(used_up)]


def _drive(
    request: Request,
    work: Work,
    publisher: Publisher,
    setup: FleetSetup,
    lease: Lease,
    chain: DriverChain | None,
    ends_at: float,
) -> Outcome:
    from runner.driver.event_loop import Driver

    folder = request.folder
    if request.scip_log:
        folder.scip_logs.mkdir(exist_ok=True)
    for warning in warnings_for(work, setup):
        notice(warning)
    cells = f"{len(work.todo) - len(work.uncosted):,} of {len(work.cells):,} cells{work.plans_to_cost}"
    say(f"Solving {cells}, {setup.headline()}, into {folder.root}")
    # Here, so that workers like this machine find the kernels ready and need no memory for the compiler.
    compile_here(lambda line: setattr(lease, "state", {"waiting_for": [line]}))
    progress = Progress(len(work.cells), len(work.cells) - len(work.todo))
    collector = Collector(work.results, publisher, lease.token, progress.finished)
    driver = Driver(setup, request, work, lease, collector, chain, ends_at, progress.tick)
    # Not the event loop's own handlers: those end with it, and a late signal would cut the last write short.
    with noting_signals(driver.interrupt), reserved_room(folder, setup.slots):
        try:
            driver.run()
        finally:
            collector.finish()
            progress.close()
            if not lease.lost:
                tidy(folder, work.records)
            if not lease.lost and collector.disk_failure is None:
                publisher.publish()
    if collector.disk_failure is not None:
        raise collector.disk_failure
    only_costed = len(collector.finished & work.uncosted)
    return Outcome(work, len(collector.finished), driver.interrupted, driver.set_aside, only_costed)

"""flpbd submit, and the driver job that it starts."""

import argparse
import time
from dataclasses import replace

from flpbd.errors import InputError
from flpbd.notices import notice
from runner import summary
from runner.cluster.kinds import BATCH_KIND, batch_system
from runner.commands.run import conclude, describe, new_request
from runner.config.overrides import Assignment, command_overrides
from runner.driver.sweep import Outcome, drive_sweep, holding, setup_for, warnings_for
from runner.driver.work import Request, driver_memory, find_work
from runner.errors import DONE, SweepError
from runner.grid.union import show_value
from runner.resources import python_command
from runner.store.atomic import DISK_FULL
from runner.store.heartbeat import note_stop
from runner.store.lease import FolderInUseError, FolderTakenError

# The batch system needs a moment to find a reason why a job must wait.
_FIRST_LOOK_SECONDS = 1.2


def main(options: argparse.Namespace) -> int:
    request = new_request(on_batch_system(command_overrides(options)))
    return submit(replace(request, whole_folder=True), options.dry_run)


def on_batch_system(assignments: list[Assignment]) -> list[Assignment]:
    return [Assignment("cluster", BATCH_KIND), *assignments]


def submit(request: Request, dry_run: bool) -> int:
    folder, system, command = request.folder, batch_system(request.folder), _driver_command(request)
    if request.cluster.kind != BATCH_KIND:
        raise InputError(f"A submitted sweep runs on cluster={BATCH_KIND}. Leave cluster= out, or use flpbd run.")
    if dry_run:
        setup = describe(request, work := find_work(request))
        for warning in system.driver_warnings(setup, driver_memory(work.manifest.grid)):
            notice(warning)
        print(f"Job script of the driver:\n{system.driver_script(setup, command)}")
        return DONE
    system.require()
    if not folder.manifest.exists():
        system.driver_script(setup_for(request, find_work(request)), command)  # bad input leaves no folder behind
    with holding(request) as lease:
        work = find_work(request)
        system.driver_script(setup := setup_for(request, work), command)
        work.results.freeze(lease.token)
        if not work.todo:
            lease.ending = {"finished": True}
            return conclude(request, Outcome(work))
        lease.ending = {"finished": False}
        for warning in warnings_for(work, setup) + system.driver_warnings(setup, driver_memory(work.manifest.grid)):
            notice(warning)
        job = system.submit_driver(setup, command)
    print(
        f"Submitted {len(work.todo):,} solves as SLURM job {job.last_id}. Its log is {folder.log('driver')}", flush=True
    )
    time.sleep(_FIRST_LOOK_SECONDS)
    if (queued := system.driver_job()) is not None:
        print(f"Driver:  {queued.account}")
    print(f"Watch:   {summary.command('status', folder)}\nStop:    {summary.command('cancel', folder)}")
    print(f"Results: {folder.dataset}")
    return DONE


def _driver_command(request: Request) -> list[str]:
    retry = request.retry
    arguments = ["resume", str(request.folder.root), f"--submitted-at={time.time():.3f}"]
    arguments += ["--recheck"] * retry.recheck + ["--retry", *sorted(retry.statuses)] * bool(retry.statuses)
    arguments += [f"{key}={show_value(key, value)}" for key, value in retry.limits.items()]
    return python_command("runner", *arguments)


def run_as_job(request: Request) -> int:
    """The follow-up stays queued unless the sweep is over, or has met something that only a person can mend."""
    folder, chain = request.folder, batch_system(request.folder).chain()
    try:
        if (ends_at := chain.begin()) is None:
            print(f"Job {chain.job} is not one of this sweep's drivers, so it leaves the folder alone.")
            return DONE
        outcome = drive_sweep(request, chain, ends_at)
        if outcome.unfinished <= len(outcome.set_aside) or folder.stop_request.exists():
            chain.end()
        else:
            chain.hand_over()
    except (FolderInUseError, FolderTakenError):
        raise  # the folder and its chain are another driver's to look after
    except (InputError, SweepError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in DISK_FULL:
            raise
        chain.end()  # first, since on a full disk that frees the room for the note
        is_full = isinstance(error, OSError)
        note_stop(folder, f"Its disk is full ({error}). Make room." if is_full else str(error))
        raise
    return conclude(request, outcome)

"""flpbd submit, and the driver job that it starts."""

import argparse
import time
from dataclasses import replace

from flpbd.errors import InputError
from runner import summary
from runner.cli import DONE
from runner.cluster import slurm_commands as slurm
from runner.cluster.job_script import driver_size, job_script
from runner.commands.run import conclude, describe, new_request
from runner.config.overrides import Assignment, command_overrides
from runner.driver.submission import Link, Submission
from runner.driver.sweep import Outcome, fleet_for, freeze, holding, run_sweep
from runner.driver.work import Request, Work, find_work
from runner.errors import SweepError
from runner.grid.growth import show_value
from runner.resources import python_command


def main(options: argparse.Namespace) -> int:
    request = new_request(with_slurm(command_overrides(options)))
    return submit(replace(request, whole_folder=True), options.dry_run)


def with_slurm(assignments: list[Assignment]) -> list[Assignment]:
    return [Assignment("cluster", "slurm"), *assignments]


def submit(request: Request, dry_run: bool) -> int:
    folder = request.folder
    if request.cluster.slurm is None:
        raise InputError("A submitted sweep runs on cluster=slurm. Leave cluster= out, or use flpbd run.")
    if dry_run:
        work = find_work(request)
        describe(request, work)
        print(f"Job script of the driver:\n{_driver_script(request, work)}")
        return DONE
    slurm.require_slurm()
    if not folder.manifest.exists():
        _driver_script(request, find_work(request))  # bad input leaves no folder behind
    with holding(request):
        work = find_work(request)
        script = _driver_script(request, work)
        freeze(folder, work)
        if not work.todo:
            return conclude(request, Outcome(work))
        try:
            job = Submission(script).queue(folder)
        except slurm.SlurmError as error:
            raise error.as_rejection() from None
    print(f"Submitted {len(work.todo):,} solves as SLURM job {job}. Its log is {folder.log('driver')}")
    print(f"Watch:   {summary.command('status', folder)}\nStop:    {summary.command('cancel', folder)}")
    print(f"Results: {folder.dataset}")
    return DONE


def _driver_script(request: Request, work: Work) -> str:
    settings, retry = request.cluster.slurm, request.retry
    assert settings is not None
    size = driver_size(settings, fleet_for(request, work).partition, work.largest_limits()[0])
    arguments = ["resume", str(request.folder.root), f"--submitted-at={time.time():.3f}"]
    arguments += ["--recheck"] * retry.recheck + ["--retry", *sorted(retry.statuses)] * bool(retry.statuses)
    limits = {"limits.time": retry.time, "limits.memory": retry.memory}
    arguments += [f"{key}={show_value(key, value)}" for key, value in limits.items() if value is not None]
    return job_script("driver", settings, size, python_command("runner", *arguments))


def run_as_job(request: Request) -> int:
    """The follow-up stays queued unless the sweep is over, or has met something that only a person can mend."""
    link = Link(request.folder)
    try:
        outcome = run_sweep(request, ends_at=link.begin())
    except (InputError, SweepError):
        link.end_chain()
        raise
    if outcome.unfinished <= len(outcome.set_aside) or request.folder.stop_request.exists():
        link.end_chain()
    return conclude(request, outcome)

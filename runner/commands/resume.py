"""flpbd resume"""

import argparse
import contextlib
import math
from pathlib import Path

from flpbd.errors import InputError, unknown_name
from flpbd.model.result import Status
from runner.commands.run import run
from runner.commands.submit import on_batch_system, run_as_job, submit
from runner.config.compose import apply_overrides, given_keys
from runner.config.overrides import Assignment, command_overrides
from runner.config.settings import SETTINGS, WORKERS
from runner.config.values import UNSET, single
from runner.driver.work import Request, Retry
from runner.grid.from_config import build_grid
from runner.grid.limits import LIMITS
from runner.store.atomic import patiently
from runner.store.folder import SweepFolder
from runner.store.manifest import read_manifest

_RETRYABLE = (Status.TIME_LIMIT, Status.MEMORY_LIMIT, Status.FEASIBLE, Status.ERROR)
# Overrides of these leave the grid as it is, so its files and globs are not looked up again.
_OUTSIDE_THE_GRID = ("cluster", "tries", "scip_log", "out")


def main(options: argparse.Namespace) -> int:
    if options.submitted_at is not None:  # this node may not see yet what another has written
        with contextlib.suppress(OSError):
            patiently(SweepFolder.at(options.folder).manifest.stat, is_expected=True)
    folder = SweepFolder.existing(options.folder)
    # --retry takes every word after it, overrides included.
    assignments = command_overrides(options, [word for word in options.retry if "=" in word])
    statuses = [word for word in options.retry if "=" not in word]
    if options.retry and not statuses:
        raise InputError(f"--retry needs a status. Choose from: {', '.join(_RETRYABLE)}.")
    for status in statuses:
        if status not in _RETRYABLE:
            raise unknown_name("status to retry", status, _RETRYABLE)
    request = _request(folder, on_batch_system(assignments) if options.submit else assignments, statuses, options)
    if options.submit:
        return submit(request, options.dry_run)
    return run(request, options.dry_run) if options.submitted_at is None else run_as_job(request)


def _request(
    folder: SweepFolder, assignments: list[Assignment], statuses: list[str], options: argparse.Namespace
) -> Request:
    # With --retry or --recheck, limits are those of the new tries, and leave the sweep's own as they are.
    limits = {each.key: _limit(each) for each in assignments if (statuses or options.recheck) and each.key in LIMITS}
    # So does one number of workers, with or without them.
    limits |= {each.key: _limit(each) for each in assignments if each.key == WORKERS and isinstance(each.value, int)}
    retry = Retry(
        frozenset(map(Status, statuses)),
        limits,
        options.submitted_at or math.inf,
        options.recheck,
    )
    assignments = [each for each in assignments if each.key not in limits]
    manifest = read_manifest(folder)
    config = apply_overrides(manifest.config | {"out": str(folder.root)}, assignments)
    if not isinstance(config["out"], str) or Path(config["out"]).resolve() != folder.root:
        raise InputError("resume works in the folder that it is given. Leave out= out, or copy the folder first.")
    regrid = any(each.key.partition(".")[0] not in _OUTSIDE_THE_GRID for each in assignments)
    grid = build_grid(config, given_keys(config, assignments, manifest.config), manifest.grid) if regrid else None
    return Request(folder, config, grid, whole_folder=True, retry=retry)


def _limit(assignment: Assignment) -> float | str:
    """null lifts one that a solve need not have."""
    declared = SETTINGS[assignment.key]
    is_lifted = declared.is_optional and assignment.value in (None, UNSET)
    return UNSET if is_lifted else single(assignment.key, assignment.value, declared.values.parse)

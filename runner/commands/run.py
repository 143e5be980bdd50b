"""flpbd run"""

import argparse
from typing import Any

from flpbd.model.result import Status
from flpbd.notices import notice
from runner import summary
from runner.cluster.fleet import FleetSetup
from runner.config.compose import compose_config, given_keys
from runner.config.lookup import value_of
from runner.config.overrides import Assignment, command_overrides
from runner.driver.sweep import Outcome, drive_sweep, setup_for, warnings_for
from runner.driver.work import Request, Work, find_work
from runner.errors import DONE, FAILED, INTERRUPTED
from runner.grid.from_config import build_grid
from runner.store.folder import SweepFolder
from runner.store.manifest import stored_grid
from runner.units import exact_bytes, exact_seconds


def main(options: argparse.Namespace) -> int:
    request = new_request(command_overrides(options))
    code = run(request, options.dry_run)
    if options.report and not options.dry_run and code != INTERRUPTED:
        from runner.commands.report import report  # matplotlib is slow to import

        print(f"Report:  {report(request.folder.root)}")
    return code


def new_request(assignments: list[Assignment]) -> Request:
    config = compose_config(assignments)
    folder = SweepFolder.at(out_folder(config, "sweeps"))
    return Request(folder, config, build_grid(config, given_keys(config, assignments), stored_grid(folder)))


def out_folder(config: dict[str, Any], parent: str) -> str:
    return value_of(config, "out") or f"{parent}/{config['sweep']}"


def run(request: Request, dry_run: bool) -> int:
    if dry_run:
        describe(request, find_work(request))
        return DONE
    return conclude(request, drive_sweep(request))


def describe(request: Request, work: Work) -> FleetSetup:
    grid, setup = request.grid or work.manifest.grid, setup_for(request, work)
    axes = {"policy": grid.policies, "correlation": grid.correlations, "method": grid.methods} | grid.swept
    print(f"Folder:  {request.folder.root}")
    print(f"Grid:    {len(work.cells)} solves")
    print(f"         instance ({len(grid.instances)}): {_some(list(grid.instances))}")
    for name, values in axes.items():
        print(f"         {name} ({len(values)}): {_some(values)}")
    solves = len(work.todo) - len(work.uncosted)
    done = sum(place not in work.todo for place in work.records.solved(work.cells).tolist()) + len(work.uncosted)
    print(f"To do:   {solves} solves ({done} done){work.plans_to_cost}")
    for line in summary.version_lines(request.folder, work.records) + work.results.remarks():
        print(f"         {line}")
    time_limit, memory_cap = work.largest_limits()
    print(f"Limits:  up to {exact_seconds(time_limit)} of CPU and {exact_bytes(memory_cap)} per solve")
    print(f"Cluster: {request.cluster.kind}, {setup.headline()}\n{setup.description()}")
    for warning in warnings_for(work, setup):
        notice(warning)
    return setup


def _some(values: list[Any]) -> str:
    return ", ".join(map(str, values if len(values) <= 4 else [*values[:2], "...", values[-1]]))


def conclude(request: Request, outcome: Outcome) -> int:
    folder, cells, records = request.folder, outcome.work.cells, outcome.work.records
    warning = "\n".join(summary.optimism_lines(cells, records, outcome.work.manifest.config))
    for text_table in (warning, summary.objective_table(cells, records), summary.effort_table(cells, records)):
        if text_table:
            print(f"\n{text_table}")
    counts, is_recheck = records.counts(cells), request.retry.recheck
    lines = [f"\n{summary.count_line(counts)} ({outcome.solved - outcome.only_costed:,} solved now)"]
    lines += summary.origin_lines(cells, records) + summary.refutation_lines(records) * is_recheck
    lines += summary.version_lines(folder, records) + outcome.work.results.remarks()
    lines += summary.failure_lines(folder, cells, records)
    lines += [f"Left pending: {cell}. {cause}" for cell, cause in outcome.set_aside.items()]
    layout = records.layout
    pending = records.among(layout.places(), Status.PENDING).tolist()
    elsewhere = sum(place not in outcome.work.todo and not layout.entry(place).outdated for place in pending)
    if outcome.unfinished or elsewhere:
        what = (
            "Interrupted" if outcome.interrupted else f"The folder has {outcome.unfinished + elsewhere:,} cells to do"
        )
        lines.append(f"{what}. Go on with: {summary.command('resume', folder)}")
    print("\n".join([*lines, f"Results: {folder.dataset}"]))
    if outcome.interrupted and outcome.unfinished:
        return INTERRUPTED
    is_on_hold = any(entry.outdated for entry in layout.entries)
    return FAILED if counts[Status.ERROR] or outcome.set_aside or (is_recheck and is_on_hold) else DONE

"""Sweeps made of given records, with no solve."""

from dataclasses import replace

from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.grid.command_history import command_for
from runner.grid.problem import problem_of
from runner.store.manifest import Manifest, write_manifest
from runner.store.record_file import RecordFile


def planned(folder, *overrides):
    """A sweep's folder with no result yet, and its grid."""
    request = new_request(parse_overrides([*overrides, f"out={folder}"]))
    for path in (request.folder.records, request.folder.scratch):
        path.mkdir(parents=True)
    write_manifest(request.folder, Manifest(request.config, request.grid, commands=[command_for(*[request.grid] * 2)]))
    return request.folder, request.grid


def store(folder, grid, records, writer="worker"):
    RecordFile(folder.record_file(writer)).extend(replace(r, problem=problem_of(grid, r.cell)) for r in records)

"""The xarray dataset of a sweep, built from its records."""

import json
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from flpbd.errors import InputError
from flpbd.model.policy import Policy
from flpbd.model.result import Status
from runner.grid.extending import show_value
from runner.grid.grid import Cell, Grid, dimension
from runner.grid.repeating import instance_overrides, setting_overrides
from runner.grid.rereading import reviewed
from runner.resources import package_version
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest
from runner.store.record import COST_PARTS, Record
from runner.store.trace import MOST_POINTS

FORMAT_VERSION = 1
# Where the axes cross but there is no solve, such as a file with its own scenarios under `spatial`.
NOT_APPLICABLE = "not_applicable"

# Standard errors on each side of a 95% interval.
CONFIDENCE_FACTOR = 1.959964

_LAWS = ("independent", "spatial")
_UNKNOWN = [np.nan, np.nan]

Field = tuple[Callable[[Record], Any], str, str | None]


def _part(index: int) -> Callable[[Record], Any]:
    return lambda record: record.parts and record.parts[index]


_NUMBERS: dict[str, Field] = {
    "objective": (attrgetter("objective"), "cost of the best plan, by the evaluator", "cost"),
    "bound": (attrgetter("bound"), "proven lower bound", "cost"),
    "gap": (attrgetter("gap"), "100 (objective - bound) / bound", "percent"),
    **{f"{name}_cost": (_part(index), f"expected {name} cost", "cost") for index, name in enumerate(COST_PARTS)},
    "open_count": (lambda record: record.open and len(record.open), "number of open facilities", None),
    "nodes": (attrgetter("nodes"), "branch-and-bound nodes", None),
    # "s", because xarray turns "seconds" into timedeltas.
    "cpu_time": (attrgetter("cpu_time"), "CPU time, model building included", "s"),
    "wall_time": (attrgetter("wall_time"), "elapsed time", "s"),
    "peak_memory": (attrgetter("peak_memory"), "largest resident memory", "bytes"),
    "time_limit": (attrgetter("time_limit"), "CPU time limit that the solve ran under", "s"),
    "memory_limit": (attrgetter("memory_limit"), "memory cap that the solve ran under", "bytes"),
}
_TEXTS = {
    "algorithm": "the method that ran, which says what auto chose",
    "host": "the machine that ran the solve",
    "cpu_model": "its processor",
    "message": "why the solve failed, was stopped, or has no proof",
    "scip_log": "SCIP's log, relative to the sweep's folder",
    "method_digest": "for a user's method, a digest of the module that ran",
    "method_commit": "and the git commit of that module's repository",
    "flpbd_commit": "the git commit of flpbd",
    "scip_version": "the version of SCIP",
    "libraries": "the versions of Python and of the numerical libraries",
}
_TRACE = {
    "time": ("CPU time at a point of the solve's progress", "s"),
    "objective": ("cost of the best plan by then", "cost"),
    "bound": ("proven lower bound by then", "cost"),
}


def current_dataset(folder: SweepFolder) -> xr.Dataset:
    """From results.zarr if that is all there is. The records are fresher during a run and after a crash."""
    if folder.root.name == folder.dataset.name and not folder.manifest.exists():
        folder = SweepFolder(folder.root.parent)
    if not folder.dataset.is_dir() or (folder.manifest.exists() and any(folder.records.glob("*.log"))):
        manifest = read_manifest(SweepFolder.existing(folder.root))
        manifest = replace(manifest, grid=reviewed(manifest.grid))
        return build_dataset(manifest, BestRecords.read(folder, manifest.grid).best)
    dataset = xr.open_zarr(folder.dataset).load()
    if dataset.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{folder.dataset} has a newer format than this flpbd reads. Upgrade flpbd.")
    # Zarr's own type of text cannot hold the NaN of `where`, and its encoding suits no other store.
    texts = {name: array.astype(object) for name, array in dataset.variables.items() if array.dtype.kind in "TU"}
    dataset = dataset.assign_coords({name: texts.pop(name) for name in dataset.coords if name in texts})
    return dataset.assign(texts).drop_encoding()


def build_dataset(manifest: Manifest, records: Mapping[Cell, Record]) -> xr.Dataset:
    grid = manifest.grid
    axes = _axes(grid)
    dims, shape = tuple(axes), tuple(map(len, axes.values()))
    cells = list(grid.cells())
    places = _places(grid, cells, shape)
    solved = [record for cell in cells if (record := records.get(cell))]
    solved_places = places[[cell in records for cell in cells]]

    def spread(values: Any, missing: Any, dtype: Any, *width: int) -> Any:
        array = np.full((int(np.prod(shape)), *width), missing, dtype=dtype)
        if solved:
            array[solved_places] = values
        return array.reshape(*shape, *width)

    status = spread([record.status.value for record in solved], NOT_APPLICABLE, object)
    status.reshape(-1)[np.setdiff1d(places, solved_places)] = Status.PENDING.value
    variables: dict[str, Any] = {"status": (dims, status, _described("how the solve ended"))}
    for name, (get, meaning, units) in _NUMBERS.items():
        values = np.array([get(record) for record in solved], dtype=float)
        variables[name] = dims, spread(values, np.nan, float), _described(meaning, units)
    for name, meaning in _TEXTS.items():
        variables[name] = dims, spread([getattr(r, name) or "" for r in solved], "", object), _described(meaning)
    notes = ["; ".join(f"{field}: {note}" for field, note in (r.defaults or {}).items()) for r in solved]
    variables["defaults"] = dims, spread(notes, "", object), _described("what was filled in for a file")
    versions = spread([record.flpbd_version or "" for record in solved], "", object)
    variables["solved_with"] = dims, versions, _described("the version of flpbd that the result rests on")
    entries = grid.instances.values()
    notices = _text_array("\n".join(entry.notices) for entry in entries)
    variables["notices"] = "instance", notices, _described("what a file has that is not used, or is in doubt")
    outdated = _text_array(entry.outdated for entry in entries)
    variables["outdated"] = "instance", outdated, _described("why the results are for an older reading of a file")

    policies = [policy.value for policy in Policy]
    cross = np.array([[(record.cross_cost or {}).get(name) for name in policies] for record in solved], dtype=float)
    opened, assignment = _plans(grid, solved)
    for name, dim, values, description in (
        (
            "cross_cost",
            "evaluated_policy",
            cross.reshape(-1, len(policies)),
            ("the plan's cost under each policy", "cost"),
        ),
        ("open", "facility", opened, ("1 if the facility is open, 0 if not",)),
        ("assignment", "customer", assignment, ("the customer's facility",)),
    ):
        variables[name] = (*dims, dim), spread(values, np.nan, values.dtype, values.shape[1]), _described(*description)

    fresh = [[(record.out_of_sample or {}).get(law, _UNKNOWN) for law in _LAWS] for record in solved]
    mean, error = np.array(fresh, dtype=float).reshape(-1, len(_LAWS), 2).transpose(2, 0, 1)
    for name, sign, meaning in (("cost", 0, "mean"), ("low", -1, "95% lower limit"), ("high", 1, "95% upper limit")):
        values = spread(mean + sign * CONFIDENCE_FACTOR * error, np.nan, float, len(_LAWS))
        attributes = _described(f"{meaning} of the plan's cost on fresh scenarios", "cost")
        variables[f"out_of_sample_{name}"] = (*dims, "evaluated_correlation"), values, attributes
    traces = _traces(solved)
    for index, (name, description) in enumerate(_TRACE.items()):
        values = spread(traces[:, :, index], np.nan, float, MOST_POINTS)
        variables[f"trace_{name}"] = (*dims, "step"), values, _described(*description)
    del traces
    chosen = _text_array(shlex.join(instance_overrides(entry)) for entry in entries)
    variables["instance_overrides"] = "instance", chosen, _described("the overrides that choose the instance")
    variables |= _sites(grid, solved, opened.shape[1], assignment.shape[1])
    variables |= _ids(grid, opened.shape[1], assignment.shape[1])

    coords = axes | _instance_coordinates(grid)
    coords |= {
        "evaluated_policy": _text_array(policies),
        "evaluated_correlation": _text_array(_LAWS),
        "step": np.arange(MOST_POINTS),
        "facility": np.arange(opened.shape[1]),
        "customer": np.arange(assignment.shape[1]),
    }
    attrs = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(manifest.config),
        "overrides": json.dumps(_overrides(grid, axes)),
        "flpbd_version": ", ".join(sorted({r.flpbd_version for r in solved if r.flpbd_version})) or package_version(),
        "scip_version": ", ".join(sorted({record.scip_version for record in solved if record.scip_version})),
    }
    return xr.Dataset(variables, coords, attrs)


def _overrides(grid: Grid, axes: dict[str, Any]) -> dict[str, list[list[Any]]]:
    """For each setting, pairs of a label on its dimension and the override for that. A fixed one has no label."""
    return {
        name: list(map(list, zip(axes[name].tolist() if name in axes else [None], words, strict=True)))
        for name, words in setting_overrides(grid).items()
    }


def _described(meaning: str, units: str | None = None) -> dict[str, str]:
    return {"long_name": meaning} | ({"units": units} if units else {})


def _text_array(values: Any) -> Any:
    """Variable-length, so that a longer label is never cut short."""
    return np.array(list(values), dtype=object)


def _axes(grid: Grid) -> dict[str, Any]:
    axes = {
        "instance": grid.instances,
        "policy": grid.policies,
        "correlation": grid.correlations,
        "method": grid.methods,
    }
    arrays = {name: _text_array(labels) for name, labels in axes.items()}
    for key, values in grid.swept.items():
        numeric = all(isinstance(value, int | float) for value in values)
        arrays[dimension(key)] = np.array(values) if numeric else _text_array(show_value(key, v) for v in values)
    return arrays


def _places(grid: Grid, cells: list[Cell], shape: tuple[int, ...]) -> Any:
    """Each cell's flat index, looked up by its labels."""

    def positions(labels: Any) -> dict[Any, int]:
        return {label: index for index, label in enumerate(labels)}

    main = [positions(axis) for axis in (grid.instances, grid.policies, grid.correlations, grid.methods)]
    indices = [[position[cell[axis]] for cell in cells] for axis, position in enumerate(main)]
    for key, values in grid.swept.items():
        position = positions(values)
        indices.append([position[dict(cell.variant).get(key, values[0])] for cell in cells])
    return np.ravel_multi_index(np.array(indices, dtype=np.int64), shape)


def _traces(solved: list[Record]) -> Any:
    """As [solve, step, what], padded with NaN."""
    traces = np.full((len(solved), MOST_POINTS * len(_TRACE)), np.nan)
    for row, record in zip(traces, solved, strict=True):
        if record.trace:
            values = np.frombuffer(record.trace)
            row[: len(values)] = values
    return traces.reshape(len(solved), MOST_POINTS, len(_TRACE))


def _plans(grid: Grid, solved: list[Record]) -> tuple[Any, Any]:
    """Padded with NaN up to the largest instance."""
    entries = grid.instances
    opened = np.full((len(solved), max(entry.n_facilities for entry in entries.values())), np.nan, dtype=np.float32)
    assignment = np.full((len(solved), max(entry.n_customers for entry in entries.values())), np.nan, dtype=np.float32)
    for row, record in enumerate(solved):
        if record.open and record.assignment:
            opened[row, : entries[record.cell.instance].n_facilities] = 0
            opened[row, record.open] = 1
            assignment[row, : len(record.assignment)] = record.assignment
    return opened, assignment


def _sites(grid: Grid, solved: list[Record], facilities: int, customers: int) -> dict[str, Any]:
    rows = {label: row for row, label in enumerate(grid.instances)}
    places = {
        "facility": np.full((len(rows), facilities, 2), np.nan),
        "customer": np.full((len(rows), customers, 2), np.nan),
    }
    for record in solved:
        if record.sites:
            row, m = rows[record.cell.instance], grid.instances[record.cell.instance].n_facilities
            places["facility"][row, :m] = record.sites[:m]
            places["customer"][row, : len(record.sites) - m] = record.sites[m:]
    return {
        f"{site}_{axis}": (("instance", site), points[..., index], _described(f"the {site}'s {axis}"))
        for site, points in places.items()
        for index, axis in enumerate("xy")
    }


def _ids(grid: Grid, facilities: int, customers: int) -> dict[str, Any]:
    """Left out unless some instance has ids: text is slow to write, and a large grid would have millions of blanks."""
    entries = grid.instances.values()
    if not any(entry.facility_ids or entry.customer_ids for entry in entries):
        return {}
    variables = {}
    for site, width in (("facility", facilities), ("customer", customers)):
        names = np.full((len(entries), width), "", dtype=object)
        for row, entry in zip(names, entries, strict=True):
            ids = getattr(entry, f"{site}_ids") or ()
            row[: len(ids)] = ids
        variables[f"{site}_id"] = ("instance", site), names, _described(f"the user's own name for the {site}")
    return variables


def _instance_coordinates(grid: Grid) -> dict[str, Any]:
    def along(name: str) -> list[Any]:
        return [getattr(entry, name) for entry in grid.instances.values()]

    texts = {name: _text_array(value or "" for value in along(name)) for name in ("source", "size", "pattern")}
    numbers = {name: np.array(along(name), dtype=float) for name in ("draw", "gamma")}
    counts = {name: np.array(along(name)) for name in ("n_facilities", "n_customers")}
    return {name: ("instance", values) for name, values in (texts | numbers | counts).items()}

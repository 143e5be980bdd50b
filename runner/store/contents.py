"""A sweep's dataset, made tile by tile from its records. Memory follows neither its cells nor its widest instance."""

import json
import math
import shlex
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flpbd.model.result import Status
from flpbd.results.trace import MOST_POINTS
from runner.grid.extra_costs import EvaluatedLaws
from runner.grid.layout import Places
from runner.grid.problem import grid_digest
from runner.grid.to_overrides import fitted_commands, instance_overrides, setting_overrides
from runner.grid.union import show_value
from runner.resources import package_version
from runner.store import variables
from runner.store.best_records import BestRecords
from runner.store.tiles import Tile, Tiling
from runner.store.variables import (
    FIRST_PLAN,
    FIRST_PLAN_COST,
    IDS,
    NOT_APPLICABLE,
    OF_A_CELL,
    SITES,
    TODAYS_PLAN,
    Variable,
    text,
)
from runner.store.zarr_files import Array, unknown

FORMAT_VERSION = 1

_CHUNK_VALUES = 2**21
_OF_AN_INSTANCE = {
    "notices": text("what a file has that is not used, or is in doubt"),
    "outdated": text("why the results are for an older reading of a file"),
    "site_unit": text("the unit of the sites, which is degrees for longitudes and latitudes"),
    "instance_overrides": text("the overrides that choose the instance"),
}
_COORDINATES = {
    **dict.fromkeys(("source", "size", "pattern"), object),
    **dict.fromkeys(("draw", "gamma"), float),
    **dict.fromkeys(("n_facilities", "n_customers"), int),
}


class Chunk(NamedTuple):
    name: str
    at: tuple[int, ...]
    region: tuple[slice, ...]  # which the last columns of `values` may overhang
    values: Any  # a row per place


class Contents:
    def __init__(self, config: dict[str, Any], records: BestRecords) -> None:
        self._records, layout = records, records.layout
        self._layout, self._checksum = layout, variables.checksums_for(layout.grid)
        self._policies, self._laws = variables.evaluated_policies(layout.grid), EvaluatedLaws(layout.grid)
        self._first_plans = {FIRST_PLAN + layout.grid.dimension(key): key for key in layout.grid.swept_numbers}
        sites = [entry.n_facilities + entry.n_customers for entry in layout.entries]
        self._cells, self._instances = Tiling(layout.shape, sites), Tiling(layout.shape[:1], sites)
        cell_axes = {layout.grid.dimension(key): _labels(key, labels) for key, labels in layout.axes.items()}
        self._axes = cell_axes | {
            "evaluated_policy": np.array(self._policies, object),
            "evaluated_correlation": np.array(self._laws.labels, object),
            "step": np.arange(MOST_POINTS),
            "phase": np.array(variables.PHASES, object),
            "facility": np.arange(max(entry.n_facilities for entry in layout.entries)),
            "customer": np.arange(max(entry.n_customers for entry in layout.entries)),
        }
        # Text is slow to write, and a large grid with no ids would have millions of blanks.
        self._has_ids = any(entry.facility_ids or entry.customer_ids for entry in layout.entries)
        per_instance = _OF_AN_INSTANCE | SITES | (IDS if self._has_ids else {})
        per_instance |= TODAYS_PLAN if layout.grid.today_digest else {}
        per_cell = variables.of_a_cell(layout.grid) | dict.fromkeys(self._first_plans, FIRST_PLAN_COST)
        self.arrays = {name: self._array(tuple(cell_axes), self._cells, each) for name, each in per_cell.items()}
        self.arrays |= {name: self._array(("instance",), self._instances, each) for name, each in per_instance.items()}
        self.arrays |= {name: Array((name,), a.shape, a.shape, a.dtype, {}) for name, a in self._axes.items()}
        self.arrays |= {
            name: Array(("instance",), layout.shape[:1], self._instances.chunks, np.dtype(dtype), {})
            for name, dtype in _COORDINATES.items()
        }
        self.coordinates = list(_COORDINATES)
        self._fixed_attrs = {
            "format_version": FORMAT_VERSION,
            "config": json.dumps(config),
            "overrides": json.dumps(self._overrides()),
            "fitted_commands": "\n".join(fitted_commands(layout.grid, config)),
            "grid_digest": grid_digest(layout.grid),
        }

    def _array(self, dims: tuple[str, ...], tiling: Tiling, variable: Variable) -> Array:
        chunks = tiling.chunks
        if variable.dim:
            dims += (variable.dim,)
            chunks += (min(len(self._axes[variable.dim]), _CHUNK_VALUES // math.prod(chunks)),)
        return Array(
            dims, tuple(len(self._axes[dim]) for dim in dims), chunks, np.dtype(variable.dtype), variable.attrs
        )

    def _overrides(self) -> dict[str, list[list[Any]]]:
        """For each setting, pairs of a label on its dimension and the override for that. A fixed one has no label."""
        return {
            name: list(map(list, zip(self._axes[name].tolist() if name in self._axes else [None], words, strict=True)))
            for name, words in setting_overrides(self._layout.grid).items()
        }

    def attrs(self) -> dict[str, Any]:
        def versions(name: str) -> str:
            return ", ".join(sorted({getattr(origin, name) for origin in origins} - {None}))

        origins = self._records.origins()
        return self._fixed_attrs | {
            "flpbd_version": versions("flpbd_version") or package_version(),
            "scip_version": versions("scip_version"),
            "left_out": "\n".join(self._records.left_out.sentences()),
            "edited_policies": "\n".join(
                key.partition(".")[2]
                for key, code in self._layout.grid.users_code.items()
                if not key.startswith("method.") and self._records.digests_of(key).keys() - {code.digest}
            ),
        }

    def chunks(self, changed: Places | None = None) -> Iterator[Chunk]:
        """All of them, or those that the results at these places are in. Those with padding alone are left out."""
        if changed is None:
            for name, labels in self._axes.items():
                yield Chunk(name, (0,), (slice(0, len(labels)),), labels)
        for tile in self._instances.tiles(None if changed is None else changed // self._layout.per_instance):
            yield from self._cut(tile, np.arange(len(tile.places)), self._of_instances(tile))
        for tile in self._cells.tiles(None if changed is None else self._with_their_lines(changed)):
            places = np.arange(tile.places.start, tile.places.stop)
            solved = self._records.recorded(places)
            columns = self._of_cells(solved)
            columns |= {name: self._first_plan_costs(key, solved) for name, key in self._first_plans.items()}
            status = np.where(self._layout.has_solve[places], Status.PENDING.value, NOT_APPLICABLE).astype(object)
            status[solved - places[0]] = columns.pop("status")
            yield from self._cut(tile, solved - places[0], columns)
            yield Chunk("status", tile.at, tile.region, status)

    def _of_cells(self, places: Places) -> dict[str, Any]:
        entries = self._layout.grid.instances
        rows = [
            variables.values_of(
                record, entries[record.cell.instance], self._policies, self._laws, self._checksum(record)
            )
            for record in self._records.each(places)
        ]
        columns = zip(OF_A_CELL, zip(*rows, strict=True) if rows else [()] * len(OF_A_CELL), strict=True)
        return {name: values for name, values in columns if name in self.arrays}

    def _with_their_lines(self, changed: Places) -> Places:
        """The changed places, and those whose cost of the first plan comes from one of them."""
        layout = self._layout
        lines = (
            np.add.outer(changed[layout.position(key, changed) == 0], list(layout.offsets[key].values())).ravel()
            for key in self._first_plans.values()
        )
        return np.concatenate([changed, *lines])

    def _first_plan_costs(self, key: str, places: Places) -> list[float | None]:
        layout, firsts = self._layout, self._layout.at_first_value(key, places)
        known, costs = self._records.solved(np.unique(firsts)), {}
        for first, record in zip(known.tolist(), self._records.each(known), strict=True):
            costs[first, layout.axes[key][0]] = record.objective
            for value, cost in (record.kept_cost or {}).get(key, ()):
                costs[first, value] = math.inf if cost is None else cost
        return [
            costs.get((first, layout.label(key, place))) for first, place in zip(firsts.tolist(), places, strict=True)
        ]

    def _of_instances(self, tile: Tile) -> dict[str, Any]:
        entries = self._layout.entries[tile.region[0]]
        columns: dict[str, Any] = {name: [getattr(entry, name) for entry in entries] for name in _COORDINATES}
        columns["notices"] = ["\n".join(entry.notices) for entry in entries]
        columns["outdated"] = [entry.outdated for entry in entries]
        columns["site_unit"] = [entry.site_unit for entry in entries]
        if self._layout.grid.today_digest:
            plans = (
                variables.plan_arrays(each.today_open, each.today_assignment, each.n_facilities) for each in entries
            )
            columns |= dict(zip(TODAYS_PLAN, zip(*plans, strict=True), strict=True))
        columns["instance_overrides"] = [shlex.join(instance_overrides(entry)) for entry in entries]
        columns |= {name: [getattr(entry, f"{name}s") for entry in entries] for name in IDS if self._has_ids}
        columns |= {name: [None] * len(entries) for name in SITES}
        known = {
            row: place for row, at in enumerate(tile.places) if (place := self._records.site_places.get(at, -1)) >= 0
        }
        for row, (_, tries) in zip(known, self._records.tries(known.values()), strict=True):
            sites = np.array(next(record.sites for _, record in tries if record.sites))
            facilities, customers = np.split(sites, [entries[row].n_facilities])
            for name, values in zip(SITES, (*facilities.T, *customers.T), strict=True):
                columns[name][row] = values
        return columns

    def _cut(self, tile: Tile, rows: Places, columns: dict[str, Any]) -> Iterator[Chunk]:
        """`columns` has the values of some of the tile's rows."""
        entries = self._layout.entries[tile.region[0]]
        for name, values in columns.items():
            array, count = self.arrays[name], len(tile.places)
            if len(array.dims) == len(tile.at):
                block = np.full(count, unknown(array.dtype), array.dtype)
                block[rows] = [value or "" for value in values] if array.dtype == object else values
                yield Chunk(name, tile.at, tile.region, block)
                continue
            used, step = array.shape[-1], array.chunks[-1]
            if array.dims[-1] in ("facility", "customer"):
                used = max(
                    entry.n_facilities if array.dims[-1] == "facility" else entry.n_customers for entry in entries
                )
            longer = [(row, value) for row, value in zip(rows.tolist(), values, strict=True) if value is not None]
            for index, start in enumerate(range(0, used, step)):
                block = np.full((count, step), unknown(array.dtype), array.dtype)
                for row, value in (longer := [pair for pair in longer if len(pair[1]) > start]):
                    block[row, : len(value) - start] = value[start : start + step]
                yield Chunk(name, (*tile.at, index), (*tile.region, slice(start, start + step)), block)


def _labels(key: str, values: list[Any]) -> Any:
    """Text has a variable length, so that a longer label is never cut short."""
    if all(isinstance(value, int | float) for value in values) and (numbers := np.array(values)).dtype != object:
        return numbers
    return np.array([show_value(key, value) for value in values], dtype=object)

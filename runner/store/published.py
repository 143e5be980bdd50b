"""Reading a folder's results.zarr back. It is a second copy of the results, and may be the only one left."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from flpbd.model.result import Status
from flpbd.model.statistics import FIGURES
from flpbd.results.trace import Trace
from runner.grid.extra_costs import EvaluatedLaws
from runner.grid.layout import Layout, Places
from runner.grid.problem import grid_digest, problem_of
from runner.store import variables
from runner.store.best_records import CODES, BestRecords
from runner.store.folder import SweepFolder
from runner.store.record import COST_PARTS, Record, combined
from runner.store.tiles import Tile, Tiling
from runner.store.variables import BY_PHASE, CONFIDENCE_FACTOR, FIELDS, OF_A_CELL, OUT_OF_SAMPLE, SITES, TRACE
from runner.store.zarr_files import DamagedError, Group

_COMPARED = ("objective", "bound", "cpu_time")
_WHOLE_NUMBERS = (
    "nodes",
    "peak_memory",
    "memory_limit",
    "holdout_periods",
    "open_nodes",
    "pieces",
    "worker_limit",
    "n_scenarios",
)


class Published:
    """The results in results.zarr, by place. Raises DamagedError if it is damaged or is another sweep's."""

    def __init__(self, folder: SweepFolder, config: dict[str, Any], layout: Layout) -> None:
        self._group, self._layout = Group(folder.dataset), layout
        attrs = self._group.attrs
        self.has_checksums = "grid_digest" in attrs  # as since 0.3.0
        if self.has_checksums:
            is_own = attrs["grid_digest"] == grid_digest(layout.grid)
        else:
            is_own = _parsed(attrs.get("config")) == config
        if not is_own or self._group.shape != layout.shape:
            raise DamagedError("sweep.json")
        self.status = np.array([CODES.get(word, 0) for word in self._group.read("status").flat], dtype=np.int8)
        self.numbers = {name: self._group.read(name).reshape(-1) for name in _COMPARED}
        self.unsound = 0  # results that fail their checksum

    @cached_property
    def messages(self) -> Any:
        return self._group.read("message").reshape(-1)

    def has_result(self, place: int) -> bool:
        return bool(self.status[place] != CODES[Status.PENDING])

    def lacking_in(self, records: BestRecords) -> Iterator[Record]:
        """The results that say more than the records do."""
        differs = (self.status != records.table["status"]) | records.with_origin(lambda origin: origin.uncosted)
        for name, values in self.numbers.items():
            column = records.table[name]
            differs |= (values != column) & ~(np.isnan(values) & np.isnan(column))
        has_record = (self.status != CODES[Status.PENDING]) | ~np.isnan(self.numbers["cpu_time"])
        places = np.flatnonzero(differs & has_record & self._layout.has_solve)
        recorded, checksum = records.each(records.recorded(places)), variables.checksums_for(self._layout.grid)
        for place, shown, stored_checksum in self._records(places):
            own = next(recorded) if records.has_record(place) else None
            if own is not None and _gist(combined(shown, own)) == _gist(own):
                continue
            if self.has_checksums and checksum(shown) != stored_checksum:
                self.unsound += 1
            else:
                yield replace(shown, problem=problem_of(self._layout.grid, shown.cell))

    def _records(self, places: Places) -> Iterator[tuple[int, Record, float | None]]:
        layout, laws = self._layout, EvaluatedLaws(self._layout.grid)
        widest = max(entry.n_facilities + entry.n_customers for entry in layout.entries)
        for tile in Tiling(layout.shape, [widest] * len(layout.entries)).tiles(places):
            cells = self._read(tile, OF_A_CELL, tile.region, len(tile.places))
            first = tile.region[0].start
            sites = self._read(tile, SITES, tile.region[:1], tile.region[0].stop - first)
            for place in places[slice(*np.searchsorted(places, [tile.places.start, tile.places.stop]))].tolist():
                row = {name: values[place - tile.places.start] for name, values in cells.items()}
                if sites and layout.has_first_recipe(place):
                    row |= {name: values[place // layout.per_instance - first] for name, values in sites.items()}
                try:
                    yield place, _record(layout, laws, place, row), row.get("checksum")
                except (ValueError, KeyError):
                    self.unsound += 1

    def _read(self, tile: Tile, wanted: dict[str, Any], region: tuple[slice, ...], rows: int) -> dict[str, Any]:
        """Read a tile's variables up to its own widest instance. The padding beyond that may have no files."""
        entries = self._layout.entries[tile.region[0]]
        widths = {"facility": max(e.n_facilities for e in entries), "customer": max(e.n_customers for e in entries)}
        return {
            name: self._group.read(name, *region, *[slice(widths.get(each.dim))] * bool(each.dim)).reshape(
                rows, *[-1] * bool(each.dim)
            )
            for name, each in wanted.items()
            if name in self._group
        }


def _parsed(text: Any) -> Any:
    with contextlib.suppress(ValueError, TypeError):
        return json.loads(text)
    return None


def _gist(record: Record) -> tuple[Any, ...]:
    return record.status, record.objective, record.bound, record.flpbd_version, record.uncosted


def _known(value: Any) -> Any:
    if isinstance(value, str):
        return str(value) or None
    return None if value is None or math.isnan(value) else float(value)


def _record(layout: Layout, laws: EvaluatedLaws, place: int, row: dict[str, Any]) -> Record:
    """The reverse of `values_of`. Having no time of its own, it counts as older than any record."""
    entry = layout.entry(place)
    fields = {name: _known(row.get(name)) for name, each in FIELDS.items() if each.dim is None}
    for name in (name for name, each in FIELDS.items() if each.dim and name in row and not np.isnan(row[name][0])):
        fields[name] = row[name][: entry.n_facilities].tolist()
    fields["today_digest"] = None if fields["today_cost"] is None else entry.today_digest
    fields |= {name: int(fields[name]) for name in _WHOLE_NUMBERS if fields[name] is not None}
    if not np.isnan(row["assignment"][0]):
        fields["open"] = np.flatnonzero(row["open"] == 1).tolist()
        fields["assignment"] = list(map(int, row["assignment"][: entry.n_customers]))
    if not np.isnan(parts := [float(row[f"{part}_cost"]) for part in COST_PARTS]).any():
        fields["parts"] = parts
    if TRACE.keys() <= row.keys():
        points = np.column_stack([row[name] for name in TRACE])
        fields["trace"] = Trace(points[~np.isnan(points[:, 0])].tobytes()) or None
    if BY_PHASE.keys() <= row.keys():
        figures = zip(variables.PHASES, *(row[name].tolist() for name in BY_PHASE), strict=False)
        ran = {phase: dict(zip(FIGURES, values, strict=True)) for phase, *values in figures if values[1] > 0}
        fields["statistics"] = ran or None
    if SITES.keys() <= row.keys() and not np.isnan(row["facility_x"][0]):
        counts = {"facility": entry.n_facilities, "customer": entry.n_customers}
        sites = [np.column_stack([row[f"{site}_x"], row[f"{site}_y"]])[:count] for site, count in counts.items()]
        fields["sites"] = np.concatenate(sites).tolist()
    costs = zip(variables.evaluated_policies(layout.grid), map(_known, row["cross_cost"]), strict=True)
    estimates = zip(laws.in_record(layout.cell(place)), *(row[name].tolist() for name in OUT_OF_SAMPLE), strict=True)
    notes = re.split(r"; (?=[\w ]+: )", row["defaults"]) if row["defaults"] else []
    return Record(
        cell=layout.cell(place),
        status=Status(row["status"]),
        cross_cost={policy: cost for policy, cost in costs if cost is not None} or None,
        out_of_sample={law: [mean, _error(mean, *ends)] for law, mean, *ends in estimates if _known(mean) is not None}
        or None,
        defaults={field: note for field, _, note in (each.partition(": ") for each in notes)} or None,
        flpbd_version=_known(row.get("solved_with")) or "0.1.0",  # which had no such variable
        **fields,
    )


def _error(mean: float, low: float, high: float) -> float:
    """The standard error that gives this interval again, to the last bit where rounding allows."""
    errors = [half / CONFIDENCE_FACTOR for half in ((high - low) / 2, mean - low, high - mean)]
    exact = (e for e in errors if (mean - CONFIDENCE_FACTOR * e, mean + CONFIDENCE_FACTOR * e) == (low, high))
    return next(exact, errors[0])

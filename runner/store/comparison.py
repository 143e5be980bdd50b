"""Two sweeps side by side."""

import math
import sys
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import combinations, cycle, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.notices import notice
from runner.config.lookup import declaration, is_of_the_problem, unset
from runner.config.values import UNSET
from runner.grid.grid import PATH, Cell, Grid
from runner.grid.union import instance_identity, show_value
from runner.machine import expect_memory
from runner.store.folder import SweepFolder
from runner.store.record import OF_USERS_CODE, Record
from runner.store.results import current_manifest, read_results

_LABELS = ["instance", "policy", "correlation", "method", "settings"]
_VALUES = ("status", "objective", "bound", "gap", "cpu_time")
_ORIGINS = {
    "versions": ("flpbd_version", "flpbd_commit", "scip_version", "libraries", *OF_USERS_CODE),
    "machines": ("cpu_model", "host"),
}
_BYTES_PER_CELL = 1800
_CONTRADICTION = [*_LABELS, "claimed_in", "status", "bound", "other_objective"]


@dataclass(frozen=True)
class Comparison:
    """What `compare_sweeps` finds. A is the first sweep, and B the second.

    Attributes:
        cells: A row per pair of cells that solve the same problem by the same method, with the status, objective,
            bound, gap and CPU time of each, as in `status_a` and `status_b`.
        contradictions: A row per bound, or claim of infeasibility, that a plan of the other sweep refutes.
        differences: A row per setting, version, machine or instance in which they differ: `kind`, `name`, `a`, `b`.
        only_a: How many cells of A have no partner.
        only_b: How many cells of B have no partner.
    """

    cells: pd.DataFrame
    contradictions: pd.DataFrame
    differences: pd.DataFrame
    only_a: int
    only_b: int

    @property
    def common(self) -> int:
        """How many pairs of cells there are."""
        return len(self.cells)

    @property
    def changed(self) -> pd.DataFrame:
        """The rows of `cells` whose status, cost or gap differs by more than rounding."""
        cells = self.cells
        same = np.isclose(cells.objective_a, cells.objective_b, rtol=OPTIMALITY_GAP, atol=0, equal_nan=True)
        same &= np.isclose(cells.gap_a, cells.gap_b, rtol=0, atol=100 * OPTIMALITY_GAP, equal_nan=True)
        return cells[~same | (cells.status_a != cells.status_b)]

    @property
    def timed(self) -> pd.DataFrame:
        """The rows of `cells` that ended without an error in both."""
        cells = self.cells
        has_error = (cells.status_a == Status.ERROR) | (cells.status_b == Status.ERROR)
        return cells[(cells.cpu_time_a > 0) & (cells.cpu_time_b > 0) & ~has_error]

    @property
    def time_ratio(self) -> float | None:
        """The geometric mean of B's CPU time over A's, in the rows of `timed`."""
        timed = self.timed
        return None if timed.empty else float(np.exp(np.log(timed.cpu_time_b / timed.cpu_time_a).mean()))


class _Solve(NamedTuple):
    cell: Cell
    label: str  # of its swept settings
    means: dict[str, Any]  # the settings that leave the problem as it is
    record: Record | None


class _Sweep:
    def __init__(self, folder: SweepFolder) -> None:
        manifest = current_manifest(folder)
        needed = 2 * _BYTES_PER_CELL * manifest.grid.size
        expect_memory(needed, "Comparing two sweeps of this size", "Compare smaller ones.")
        results = read_results(folder, manifest)
        for remark in results.remarks():
            notice(f"{folder.root}: {remark}")
        records = results.records
        self.grid = grid = records.grid
        identities = {label: instance_identity(entry) for label, entry in grid.instances.items()}
        self.by_problem: dict[Hashable, list[_Solve]] = defaultdict(list)
        described: dict[Hashable, tuple[Hashable, str, dict[str, Any]]] = {}
        places = records.layout.places()
        solved = map(_outline, records.each(records.solved(places)))
        for place in places.tolist():
            cell = records.layout.cell(place)
            entry = grid.instances[cell.instance]
            if (alike := (entry.likeness, entry.calendar, *cell[1:])) not in described:
                described[alike] = _described(grid, cell)
            shaping, label, means = described[alike]
            problem = identities[cell.instance], cell.policy, cell.correlation, shaping
            record = None if records.status(place) is Status.PENDING else next(solved)
            self.by_problem[problem].append(_Solve(cell, label, means, record))

    def __len__(self) -> int:
        return sum(map(len, self.by_problem.values()))


def _outline(record: Record) -> Record:
    texts: dict[str, Any] = {
        name: sys.intern(text) for names in _ORIGINS.values() for name in names if (text := getattr(record, name))
    }
    return Record(
        cell=record.cell,
        status=record.status,
        objective=record.objective,
        bound=record.bound,
        cpu_time=record.cpu_time,
        **texts,
    )


def _described(grid: Grid, cell: Cell) -> tuple[Hashable, str, dict[str, Any]]:
    values = {key: value for key, value in grid.settings_that_matter(cell).items() if value != unset(key)}
    label = " ".join(f"{key}={show_value(key, value)}" for key, value in grid.swept_values(cell).items())
    # A matrix goes by its numbers, wherever its file is.
    stated = frozenset(pair for pair in values.items() if is_of_the_problem(pair[0]) and pair[0] != PATH)
    shaping = stated, grid.calendar_of(cell), grid.matrix_of(cell)
    targets = tuple(code.target for group, code in grid.code_of(cell).items() if group != "method")
    return (
        (shaping, targets),
        label,
        {key: value for key, value in values.items() if not is_of_the_problem(key)},
    )


def compare_folders(first: SweepFolder, second: SweepFolder) -> Comparison:
    a, b = _Sweep(first), _Sweep(second)
    shared = [(solves, b.by_problem[problem]) for problem, solves in a.by_problem.items() if problem in b.by_problem]
    pairs = [pair for own, others in shared for pair in _pairs(own, others)]
    rows = [[*_labels(one), *(_value(each, name) for name in _VALUES for each in (one, other))] for one, other in pairs]
    columns = [f"{name}_{side}" for name in _VALUES for side in "ab"]
    cells = pd.DataFrame(rows, columns=_LABELS + columns).astype(dict.fromkeys(columns[2:], float))
    refuted = [row for own, others in shared for row in (*_refuted(own, others, "A"), *_refuted(others, own, "B"))]
    differences = [*_grid_differences(a.grid, b.grid), *_origin_differences(pairs)]
    return Comparison(
        cells,
        pd.DataFrame(refuted, columns=_CONTRADICTION),
        pd.DataFrame(differences, columns=["kind", "name", "a", "b"]),
        len(a) - len({one.cell for one, _ in pairs}),
        len(b) - len({other.cell for _, other in pairs}),
    )


def _pairs(own: list[_Solve], others: list[_Solve]) -> Iterator[tuple[_Solve, _Solve]]:
    """Where a method has several solves of one problem, those pair up whose settings and labels differ least."""
    for method in dict.fromkeys(solve.cell.method for solve in own):
        first, second = ([each for each in side if each.cell.method == method] for side in (own, others))
        if len(first) == len(second) == 1:
            yield first[0], second[0]
        elif second:
            yield from _nearest(first, second)


def _nearest(first: list[_Solve], second: list[_Solve]) -> list[tuple[_Solve, _Solve]]:
    """Joins them on all settings, then on all but one, and so on. Measuring each pair would take quadratic time."""
    sides = [[(solve, solve.means | {"instance": solve.cell.instance}) for solve in side] for side in (first, second)]
    telling = []
    for key in dict.fromkeys(key for side in sides for _, means in side for key in means):
        one, other = ({means.get(key, UNSET) for _, means in side} for side in sides)
        telling += [key] * bool(one & other and len(one | other) > 1)
    pairs: list[tuple[_Solve, _Solve]] = []
    for count in range(len(telling), -1, -1):
        for keys in combinations(telling, count):
            groups: dict[Hashable, tuple[list[_Solve], list[_Solve]]] = defaultdict(lambda: ([], []))
            for index, side in enumerate(sides):
                for solve, means in side:
                    groups[tuple(means.get(key, UNSET) for key in keys)][index].append(solve)
            for some, partners in groups.values():  # several on both sides pair up in their order
                pairs += islice(zip(cycle(some), cycle(partners)), max(len(some), len(partners)))
        if pairs:
            break
    return pairs


def _labels(solve: _Solve) -> list[str]:
    return [*solve.cell[:4], solve.label]


def _value(solve: _Solve, name: str) -> Any:
    if name == "status":
        return (solve.record.status if solve.record else Status.PENDING).value
    return getattr(solve.record, name, None)


def _refuted(claimants: list[_Solve], others: list[_Solve], side: str) -> Iterator[list[Any]]:
    """A plan refutes a bound whichever method found it."""
    planned = [solve.record for solve in others if solve.record and solve.record.objective is not None]
    best = min(planned, key=lambda record: record.objective or 0, default=None)
    for solve in claimants if best else ():
        if best and solve.record and solve.record.is_refuted_by(best):
            bound = math.nan if solve.record.bound is None else solve.record.bound
            yield [*_labels(solve), side, solve.record.status.value, bound, best.objective]


def _grid_differences(a: Grid, b: Grid) -> Iterator[list[str]]:
    axes = [
        {"policy": grid.policies, "correlation": grid.correlations, "method": grid.methods}
        | {key: values for key, values in grid.settings.items() if grid.depends_on(key)}
        | {f"the function of {key.partition('.')[2]}": [code.target] for key, code in grid.users_code.items()}
        for grid in (a, b)
    ]
    for key in axes[0] | axes[1]:
        one, other = (side.get(key, [unset(key) if declaration(key) else UNSET]) for side in axes)
        if set(one) != set(other):
            yield ["settings", key, *(",".join(show_value(key, value) for value in side) for side in (one, other))]
    for label, entry in a.instances.items():
        if label in b.instances and instance_identity(entry) != instance_identity(b.instances[label]):
            yield ["instances", label, *(each.digest or each.kind for each in (entry, b.instances[label]))]


def _origin_differences(pairs: list[tuple[_Solve, _Solve]]) -> Iterator[list[str]]:
    records = [(one.record, other.record) for one, other in pairs if one.record and other.record]
    for kind, names in _ORIGINS.items():
        for name in names:
            one, other = ({getattr(pair[side], name) for pair in records} - {None} for side in (0, 1))
            if one != other:
                yield [kind, name, *("; ".join(sorted(values)) or "unknown" for values in (one, other))]

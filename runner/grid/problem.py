"""Which problem a result solved, in terms that mean the same in every folder, and where a grid has that problem.

A cell's name is not enough: it leaves out the folder's first values, and the numbers behind an instance's label.
"""

import hashlib
import json
from dataclasses import asdict
from functools import lru_cache
from typing import Any, NamedTuple

from flpbd.generator.recipe import Recipe
from runner.config.lookup import declaration, unset
from runner.config.values import UNSET
from runner.grid.grid import PATH, Cell, Grid
from runner.grid.instances import InstanceEntry
from runner.grid.layout import Layout
from runner.grid.union import show_value
from runner.grid.users_code import UsersCode
from runner.resources import version_order

Problem = dict[str, Any]

# What a problem does not state has these values, or is unset. Stored records rely on that.
_UNSTATED = {f"recipe.{name}": value for name, value in asdict(Recipe()).items()}
_MOST_REMEMBERED = 2**16

OLDER_READING = "an older reading of"


class Elsewhere(NamedTuple):
    """Why a grid has no place for a result: it is for `what`, such as "the instance", with this `value`."""

    what: str
    value: str


def problem_of(grid: Grid, cell: Cell) -> Problem:
    problem: Problem = {"instance": numbers_digest(grid.instances[cell.instance])}
    problem |= {group: [code.target, code.digest] for group, code in grid.code_of(cell).items()}
    if calendar := grid.calendar_of(cell):
        problem["calendar"] = calendar
    if matrix := grid.matrix_of(cell):
        problem["matrix"] = matrix
    return problem | {"settings": _stated(grid.settings_of(cell))}


def numbers_digest(entry: InstanceEntry) -> str:
    """A digest of all that decides an instance's numbers, beside its label and the settings."""
    return _short_digest((entry.kind, entry.shares, entry.digest))


def grid_digest(grid: Grid) -> str:
    """The same for two grids that have the same problem at every place."""
    axes = [grid.policies, grid.correlations, grid.methods, grid.settings, *sorted(grid.matrices.items())]
    digest = hashlib.sha256(json.dumps(axes, sort_keys=True).encode())
    for label, entry in grid.instances.items():
        digest.update(f"{label!a} {numbers_digest(entry)}".encode())
    for key, code in sorted(grid.users_code.items()):
        digest.update(ascii((key, code.target, code.digest)).encode())
    return digest.hexdigest()[:24]


@lru_cache(1024)
def _short_digest(content: tuple[Any, ...]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _stated(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value != _UNSTATED.get(key, unset(key))}


def _has_run(code: UsersCode | None, stated: list[str | None] | None) -> bool:
    if code is None or stated is None:
        return code is stated
    return stated[0] == code.target and stated[1] in (code.digest, *code.earlier_digests)


class Finder:
    """Finds the places of stored results. Their JSON repeats from one instance to the next, so it is parsed once."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._grid = layout, layout.grid
        self._starts = layout.offsets["instance"]
        self._first_stated = _stated(self._grid.first_values)
        kinds: dict[tuple[Any, ...], int] = {}
        self._kinds = [
            kinds.setdefault((e.likeness, numbers_digest(e), e.calendar), len(kinds)) for e in layout.entries
        ]
        self._read_anew = {e.label: version_order(e.solved_since) for e in layout.entries if e.solved_since}
        self._known: dict[tuple[Any, ...], int] = {}

    def place(self, labels: tuple[Any, ...], problem: Any, version: str | None) -> int | Elsewhere:
        """`labels` ends with the variant, which counts only if there is no `problem`. Both are bytes of JSON."""
        instance, policy, correlation, method, variant = labels
        if (start := self._starts.get(instance)) is None:
            return Elsewhere("the instance", instance)
        if self._read_anew and not problem and version_order(version) < self._read_anew.get(instance, ()):
            return Elsewhere(OLDER_READING, instance)
        key = self._kinds[start // self._layout.per_instance], policy, correlation, method, bytes(problem or variant)
        if (offset := self._known.get(key)) is not None:
            return start + offset
        cell = Cell(instance, policy, correlation, method)
        if problem:
            found = self._solving(cell, json.loads(key[-1]))
        else:
            found = self._named(Cell(*cell[:4], tuple(json.loads(key[-1]).items())))
        if isinstance(found, int) and len(self._known) < _MOST_REMEMBERED:
            self._known[key] = found - start
        return found

    def _solving(self, cell: Cell, problem: Problem) -> int | Elsewhere:
        entry = self._grid.instances[cell.instance]
        if problem["instance"] != numbers_digest(entry) or problem.get("calendar") not in (None, entry.calendar):
            return Elsewhere("other numbers under the label", cell.instance)
        if (lacking := self._lacking(cell)) is not None:
            return lacking
        for group in ("method", "policy", "correlation"):
            if not _has_run(self._grid.code_of(cell).get(group), problem.get(group)):
                return Elsewhere(f"other code under the {group}", getattr(cell, group))
        stated, first = problem["settings"], self._first_stated
        if "matrix" in problem and problem["matrix"] != self._grid.matrices.get(stated[PATH], problem["matrix"]):
            return Elsewhere("other numbers in the matrix", stated[PATH])
        for key in stated.keys() - first.keys():
            if declaration(key) is None:  # a later release's
                return Elsewhere(f"{key}=", show_value(key, stated[key]))
        differing = (key for key in stated | first if stated.get(key, UNSET) != first.get(key, UNSET))
        variant = tuple((key, stated.get(key, _UNSTATED.get(key, unset(key)))) for key in differing)
        return self._named(self._grid.cell_for(Cell(*cell[:4], variant)))

    def _named(self, cell: Cell) -> int | Elsewhere:
        if (lacking := self._lacking(cell)) is not None:
            return lacking
        place = self._layout.place(cell)
        return place if self._layout.has_solve[place] else Elsewhere("the solve", str(cell))

    def _lacking(self, cell: Cell) -> Elsewhere | None:
        for axis, label in (*zip(("policy", "correlation", "method"), cell[1:4], strict=True), *cell.variant):
            if label not in self._layout.offsets.get(axis, ()):
                return Elsewhere(f"{axis}=", show_value(axis, label))
        return None

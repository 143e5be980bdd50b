"""A sweep's axes, and the cells that they span."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.laws.correlation import GIVEN, KEEPS_SCENARIOS, MATRIX, traits
from flpbd.model.demand import ALL
from flpbd.solving.registry import is_built_in, is_users_policy, methods_for, takes_whole_law
from runner.config.lookup import dimension, is_of_the_problem, setting, unset
from runner.config.setting import Solve
from runner.config.values import MAX_CELLS
from runner.grid.instances import HISTORY, InstanceEntry, settings_under
from runner.grid.loading import LawFiles
from runner.grid.users_code import UsersCode

Variant = tuple[tuple[str, Any], ...]

COUNT, SEED, PATH = "scenarios.count", "scenarios.seed", "correlation.path"


class Cell(NamedTuple):
    """One solve, named by its content and never by its position.

    `variant` lists the settings that differ from their first value in the folder, in the order of their keys.
    So a cell keeps its name when a setting that was fixed gets more values.
    """

    instance: str
    policy: str
    correlation: str
    method: str
    variant: Variant = ()

    def __str__(self) -> str:
        return " ".join([*self[:4], *(f"{key}={value}" for key, value in self.variant)])


class Block(NamedTuple):
    """Cells of one instance: every combination of these values of some settings."""

    policy: str
    correlation: str
    method: str
    settings: dict[str, list[Any]]


@dataclass(frozen=True)
class Grid:
    instances: dict[str, InstanceEntry]
    policies: list[str]
    correlations: list[str]
    methods: list[str]
    settings: dict[str, list[Any]]  # every other setting that changes results, with its values
    users_code: dict[str, UsersCode] = field(default_factory=dict)
    matrices: dict[str, str] = field(default_factory=dict)  # the digest of each correlation.path

    def __post_init__(self) -> None:
        check_size(self.size)

    @property
    def size(self) -> int:
        """How many cells the dataset has, those with no solve included."""
        axes = [self.instances, self.policies, self.correlations, self.methods, *self.settings.values()]
        return math.prod(map(len, axes))

    @cached_property
    def swept(self) -> dict[str, list[Any]]:
        return {key: values for key, values in sorted(self.settings.items()) if len(values) > 1}

    @cached_property
    def first_values(self) -> dict[str, Any]:
        return {key: values[0] for key, values in self.settings.items()}

    @cached_property
    def users_policies(self) -> dict[str, UsersCode]:
        return {name: self.users_code[f"policy.{name}"] for name in self.policies if is_users_policy(name)}

    @cached_property
    def law_files(self) -> LawFiles:
        return LawFiles(settings_under("correlation.", self.users_code), self.matrices)

    @cached_property
    def replaces_scenarios(self) -> bool:
        """Whether some law takes the place of files' own scenarios. Then `given` is a choice beside it."""
        return not set(self.correlations) <= set(KEEPS_SCENARIOS)

    @cached_property
    def today_digest(self) -> str | None:
        """Of today's plans, if any instance has one."""
        digests = [(label, entry.today_digest) for label, entry in self.instances.items() if entry.today_open]
        return hashlib.sha256(ascii(digests).encode()).hexdigest()[:16] if digests else None

    def matrix_of(self, cell: Cell) -> str | None:
        """The digest of the cell's correlation matrix, if it has one."""
        return self.matrices.get(self.settings_of(cell)[PATH]) if cell.correlation == MATRIX else None

    def code_of(self, cell: Cell) -> dict[str, UsersCode]:
        """The cell's method, policy and correlation, where they are the user's own, under those words."""
        keys = {group: f"{group}.{getattr(cell, group)}" for group in ("method", "policy", "correlation")}
        return {group: self.users_code[key] for group, key in keys.items() if key in self.users_code}

    def has_solves(self, policy: str, method: str) -> bool:
        """A user's policy has none by a built-in method that cannot solve it. For our policies, that is an error."""
        return not (is_users_policy(policy) and is_built_in(method)) or method in methods_for(policy)

    def dimension(self, key: str) -> str:
        """A setting's name in the dataset. That of policy.NAME.KEY leaves NAME out, unless that would be ambiguous.

        So does that of correlation.NAME.KEY.
        """
        group, *rest = key.split(".", 2)
        if key not in self.swept or group not in ("policy", "correlation") or len(rest) < 2:
            return dimension(key)
        rivals = sum(other.startswith(f"{group}.") and other.split(".", 2)[-1] == rest[1] for other in self.swept)
        return dimension(key if rivals > 1 or rest[1] in ("digest", "commit") else f"{group}.{rest[1]}")

    @cached_property
    def swept_numbers(self) -> list[str]:
        """The swept settings along which the plan for the first value is also costed at the others."""
        return [key for key in self.swept if is_of_the_problem(key) and setting(key).is_quantity]

    def cells(self) -> Iterator[Cell]:
        blocks = {entry.likeness: list(self.blocks(entry, self)) for entry in self.unlike_entries}
        for label, entry in self.instances.items():
            for policy, correlation, method, settings in blocks[entry.likeness]:
                for values in product(*settings.values()):
                    pairs = (
                        pair for pair in zip(settings, values, strict=True) if pair[1] != self.first_values[pair[0]]
                    )
                    yield Cell(label, policy, correlation, method, tuple(sorted(pairs)))

    def blocks(self, entry: InstanceEntry, folder_grid: "Grid") -> Iterator[Block]:
        """This grid's cells of one instance. `folder_grid` contains this one, and has the first values."""
        first = folder_grid.first_values
        settings = sorted(({key: [unset(key)] for key in first} | self.settings).items())
        varied = {key: values for key, values in settings if values != [first[key]] and key != COUNT}
        for policy, correlation, method in product(self.policies, self.correlations, self.methods):
            if not self.has_solves(policy, method):
                continue
            solve = entry.solve(policy, correlation, method)
            own = {key: values for key, values in varied.items() if _covers(key, solve)}
            is_exact = takes_whole_law(method, policy)
            for count in self._counts(entry, correlation, is_exact, folder_grid):
                # No seed changes the whole law, so it is solved once, at the folder's first.
                free = {key: values for key, values in own.items() if (key, count) != (SEED, ALL)}
                yield Block(policy, correlation, method, {COUNT: [count]} | free)

    def _counts(self, entry: InstanceEntry, correlation: str, is_exact: bool, folder_grid: "Grid") -> list[Any]:
        """The values of scenarios.count at which there are solves. `is_exact` says that the whole law is possible."""
        counts, folders = self.settings[COUNT], folder_grid.settings[COUNT]
        if correlation == GIVEN and entry.n_scenarios == 0:
            return folders[:1] if is_exact else []
        if correlation == GIVEN:
            is_wanted = entry.lists_scenarios and (counts != [ALL] or self.replaces_scenarios)
            return ([count for count in folders if count != ALL] or folders)[:1] if is_wanted else []
        is_sampled = entry.is_sampled or correlation not in KEEPS_SCENARIOS
        is_exact &= traits(correlation).has_whole_law
        is_exact &= is_sampled or self.replaces_scenarios or (entry.lists_scenarios and entry.has_probabilities)
        return [count for count in counts if (is_exact if count == ALL else is_sampled) and entry.takes(correlation)]

    def depends_on(self, key: str) -> bool:
        if key == COUNT and ALL in self.settings[COUNT]:
            return True
        return any(_covers(key, solve) for solve in self.unlike_solves)

    @cached_property
    def unlike_solves(self) -> list[Solve]:
        """One of each kind that the settings' scopes tell apart."""
        entries = {(entry.likeness, entry.kind, entry.pattern): entry for entry in self.instances.values()}
        axes = product(entries.values(), self.policies, self.correlations, self.methods)
        return [entry.solve(*labels) for entry, *labels in axes]

    @cached_property
    def unlike_entries(self) -> list[InstanceEntry]:
        return list({entry.likeness: entry for entry in self.instances.values()}.values())

    def settings_of(self, cell: Cell) -> dict[str, Any]:
        return self.first_values | dict(cell.variant)

    def settings_that_matter(self, cell: Cell, keys: Iterable[str] | None = None) -> dict[str, Any]:
        """Of all settings, or of `keys`, those that can change this cell."""
        settings, solve = self.settings_of(cell), self.instances[cell.instance].solve(*cell[1:4])
        exact = {COUNT: True, SEED: False} if settings[COUNT] == ALL and cell.correlation != GIVEN else {}
        return {
            key: settings.get(key, unset(key))
            for key in (settings if keys is None else keys)
            if exact.get(key, _covers(key, solve))
        }

    def calendar_of(self, cell: Cell) -> str | None:
        """The digest of a log's dates and times, if a setting makes them part of this cell's problem."""
        if (calendar := self.instances[cell.instance].calendar) is None:
            return None
        settings = self.settings_of(cell)
        return calendar if any(settings[key] != unset(key) for key in HISTORY if key in settings) else None

    def swept_values(self, cell: Cell) -> dict[str, Any]:
        """Of the swept settings that can change this cell. Unlike its variant, they include first values."""
        return self.settings_that_matter(cell, self.swept)

    def cell_for(self, solve: Cell) -> Cell:
        """The name of a solve whose variant may also list settings that cannot change it."""
        values = self.settings_that_matter(solve, dict(solve.variant))
        if solve.correlation == GIVEN:
            counts = self._counts(self.instances[solve.instance], GIVEN, True, self)
            values[COUNT] = (counts or self.settings[COUNT])[0]
        pairs = (pair for pair in values.items() if pair[1] != self.first_values.get(pair[0], unset(pair[0])))
        return Cell(*solve[:4], tuple(sorted(pairs)))


def _covers(key: str, solve: Solve) -> bool:
    return setting(key).scope.covers(key, solve)


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The grid has {cells:,} cells, and a sweep holds up to {MAX_CELLS:,}. Split it into folders.")

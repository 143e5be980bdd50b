"""Everything that one solve needs to know."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flpbd.model.arrays import Arrays
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.search.part import Part
from flpbd.solving.registry import PARAMETERS, takes_parameter
from runner.config.settings import SEARCH_SEED
from runner.grid.extra_costs import NamedLaw
from runner.grid.grid import Cell
from runner.grid.instances import InstanceEntry, set_under
from runner.grid.limits import Limits
from runner.grid.loading import LawFiles
from runner.grid.problem import Problem
from runner.grid.users_code import UsersCode
from runner.store.record import Record


@dataclass(frozen=True, kw_only=True)
class Task:
    cell: Cell
    problem: Problem | None = None  # for its record, in a sweep
    instance: InstanceEntry | Instance
    settings: dict[str, Any]
    limits: Limits
    users_method: UsersCode | None = None
    users_policies: dict[str, UsersCode] = field(default_factory=dict)  # the plan is costed under each
    other_values: dict[str, list[Any]] = field(default_factory=dict)  # and at each of these
    laws: dict[str, tuple[NamedLaw, bool]] = field(default_factory=dict)  # and under these: `EvaluatedLaws.to_cost`
    today: Plan | None = None  # and set beside this
    costing_digest: str | None = None  # of those four
    law_files: LawFiles = field(default_factory=LawFiles)
    scip_log: Path | None = None
    start: Plan | None = None
    earlier: Record | None = None  # what the solve's earlier pieces have found and used
    checkpoint: Path | None = None  # to go on from
    saves_to: Path | None = None
    saves_the_end: bool = False  # of a finished search too
    seconds: float = math.inf  # of wall time, after which this piece must end
    budget: float = math.inf  # of work, after which it ends so that the solve can spread
    part: tuple[Part, Arrays] | None = None  # with the checkpoint of its own nodes
    solved: Record | None = None  # if all that is left is to cost this plan
    last_try: bool = True
    wants_sites: bool = False  # one record per instance is enough
    is_watched: bool = False  # its slot then gets the best so far, as a record, while it runs

    @property
    def seconds_used(self) -> float:
        """Of CPU time, before this piece."""
        return (self.earlier and self.earlier.cpu_time) or 0.0

    @property
    def seed(self) -> int:
        return int(self.settings.get(SEARCH_SEED, 0))

    @property
    def parameters(self) -> dict[str, Any]:
        """Those of the built-in methods that act on it."""
        given, cell = set_under("method.", self.settings), self.cell
        return {key: given[key] for key in given.keys() & PARAMETERS if takes_parameter(cell.method, cell.policy, key)}


@dataclass(frozen=True)
class Attempt:
    record: Record
    crashed: bool = False  # an error that another try might not meet
    is_final: bool = True  # otherwise it is still running, or its plan is still being costed
    left: bytes | None = None  # the checkpoint that a part ended in, pickled

"""Everything that one solve needs to know."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from runner.grid.costing import NamedLaw
from runner.grid.grid import Cell
from runner.grid.instances import InstanceEntry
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
    costing_digest: str | None = None  # of those three
    law_files: LawFiles = field(default_factory=LawFiles)
    scip_log: Path | None = None
    checkpoint: Path | None = None
    start: Plan | None = None
    solved: Record | None = None  # if all that is left is to cost this plan
    last_try: bool = True
    wants_sites: bool = False  # one record per instance is enough
    is_watched: bool = False  # its slot then gets the best so far, as a record, while it runs


@dataclass(frozen=True)
class Attempt:
    record: Record
    crashed: bool = False  # an error that another try might not meet
    is_final: bool = True  # otherwise its plan is still being costed

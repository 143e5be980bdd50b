"""Everything that one solve needs to know."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from runner.grid.grid import Cell
from runner.grid.instances import InstanceEntry
from runner.grid.limits import Limits
from runner.grid.users_methods import UsersMethod
from runner.store.record import Record


@dataclass(frozen=True, kw_only=True)
class Task:
    cell: Cell
    instance: InstanceEntry | Instance
    settings: dict[str, Any]
    limits: Limits
    users_method: UsersMethod | None = None
    scip_log: Path | None = None
    start: Plan | None = None
    last_try: bool = True
    wants_sites: bool = False  # one record per instance is enough
    is_watched: bool = False  # its slot then gets the best so far, as a record, while it runs


@dataclass(frozen=True)
class Attempt:
    """`crashed` marks an error that another try might not meet."""

    record: Record
    crashed: bool = False

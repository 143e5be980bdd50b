"""What a solution method is given, and what it hands back."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.result import Status


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A method's own account of its work, before the evaluator has checked it.

    `has_slack` says that `objective` may overstate the plan's cost: in a formulation that is stopped early,
    the second-stage variables need not be at their best values for the plan.
    """

    status: Status = Status.FEASIBLE
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    has_slack: bool = False


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a method is asked to solve. `solve` makes it."""

    instance: Instance
    policy: Policy
    start: Plan | None  # what the search may start from
    deadline: float  # on the clock of time.process_time
    memory_limit: int | None  # bytes that the solver may use for its own data
    report: Callable[[Claim | Plan], None]  # takes each better plan or bound, so that a killed solve keeps them
    scip_parameters: Mapping[str, Any] = field(default_factory=dict)
    scip_log: Path | None = None
    _find_good_plan: Callable[[], Plan]

    @cached_property
    def good_plan(self) -> Plan:
        """The plan of the built-in heuristic, or the caller's if that is better."""
        return self._find_good_plan()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.process_time()) if math.isfinite(self.deadline) else math.inf


Method = Callable[[Problem], Claim | Plan]

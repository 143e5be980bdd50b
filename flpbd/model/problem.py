"""What a solution method is given, and what it hands back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from flpbd.model.clock import cpu_time
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.result import Status


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A method's own account of its work, before the evaluator has checked it.

    Attributes:
        status: How the method ended.
        plan: Its best plan.
        objective: The plan's cost, as the method computed it.
        bound: A cost that the method says no plan can beat.
        nodes: The number of nodes in its search tree.
        has_slack: Whether `objective` may overstate the plan's cost. In a formulation that is stopped early, the
            second-stage variables need not be at their best values for the plan.
    """

    status: Status = Status.FEASIBLE
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    has_slack: bool = False


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a method is asked to solve. `solve` makes it, and only for an instance that has a feasible plan.

    Attributes:
        instance: The instance, with all of the rules that hold in this solve.
        policy: A built-in Policy, or a QueuePolicy.
        start: The caller's plan, if any.
        deadline: The time limit on the clock of time.process_time, if no other thread solves. Prefer `seconds_left`.
        memory_limit: The bytes that the solver may use for its own data.
        report: Takes each better plan or bound, so that a killed solve keeps them.
        scip_parameters: What the caller asked of SCIP, by SCIP's own names. It is for the method to apply.
        scip_log: The file that SCIP's log is to be appended to.
        parameters: The parameters that the caller set for the built-in methods.
        seed: The seed for whatever the method draws at random.
    """

    instance: Instance
    policy: AnyPolicy
    start: Plan | None
    deadline: float
    memory_limit: int | None
    report: Callable[[Claim | Plan], None]
    scip_parameters: Mapping[str, Any] = field(default_factory=dict)
    scip_log: Path | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    _find_good_plan: Callable[[], Plan] | None = None
    _clock: Callable[[], float] = cpu_time

    @cached_property
    def good_plan(self) -> Plan:
        """The plan of the built-in heuristic, or the caller's if that is better. It is computed on first use."""
        assert self._find_good_plan is not None
        return self._find_good_plan()

    @property
    def seconds_left(self) -> float:
        """The CPU seconds that the method may still use."""
        return max(0.0, self.deadline - self._clock()) if math.isfinite(self.deadline) else math.inf


Method = Callable[[Problem], Claim | Plan]


def share_of_time(deadline: float, share: float) -> float:
    """The deadline of a phase that may take this share of the time that is left."""
    now = cpu_time()
    return now + share * max(0.0, deadline - now)

"""What a solve returns."""

import math
from dataclasses import dataclass
from enum import StrEnum

from flpbd.model.evaluator import Cost
from flpbd.model.plan import Plan

# A plan is optimal once a bound is within this share of its cost.
OPTIMALITY_GAP = 1e-6
# A search closes a node this near to its best plan, which leaves room for rounding.
PRUNING_GAP = OPTIMALITY_GAP / 5


class Status(StrEnum):
    """How a solve ended. `solve` never returns PENDING, ERROR or NOT_APPLICABLE: they describe the cells of a sweep."""

    PENDING = "pending"
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    INFEASIBLE = "infeasible"
    ERROR = "error"
    NOT_APPLICABLE = "not_applicable"


@dataclass(frozen=True, kw_only=True)
class Result:
    """A checked outcome: `cost` comes from the evaluator, not from the method. What is unknown is None.

    Attributes:
        status: How the solve ended.
        algorithm: The method that ran, which says what `auto` chose.
        plan: The best plan found.
        cost: Its cost. `objective` is the total.
        bound: No plan costs less. `gap` is the distance to it, in percent.
        nodes: Of the branch-and-bound tree.
        cpu_time: In seconds.
        message: Why there is no plan, or why an exact method that ran to its end has no proof.
    """

    status: Status
    algorithm: str
    plan: Plan | None = None
    cost: Cost | None = None
    bound: float | None = None
    nodes: int | None = None
    cpu_time: float = 0.0
    message: str = ""

    @property
    def objective(self) -> float | None:
        return self.cost.total if self.cost else None

    @property
    def gap(self) -> float | None:
        """In percent."""
        return percent_gap(self.objective, self.bound)


def percent_gap(objective: float | None, bound: float | None) -> float | None:
    """The paper's gap, 100 (z_U − z_L) / z_L, where it is defined."""
    if objective is None or bound is None:
        return None
    if objective <= bound:
        return 0.0
    gap = 100 * (objective - bound) / bound if bound > 0 else math.inf
    return gap if math.isfinite(gap) else None


def is_proven(objective: float | None, bound: float | None) -> bool:
    gap = percent_gap(objective, bound)
    return gap is not None and gap <= 100 * OPTIMALITY_GAP

"""How a solve can end, and what counts as a proof."""

import math
from enum import StrEnum

# A plan is optimal once a bound is within this share of its cost.
OPTIMALITY_GAP = 1e-6
# A search closes a node this near to its best plan, which leaves room for rounding.
PRUNING_GAP = OPTIMALITY_GAP / 5
# The message of a result whose status is time_limit for that reason.
WORK_LIMIT_CAME = "The work limit came before a proof."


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

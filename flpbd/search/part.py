"""One worker's turn at a search that several share."""

from dataclasses import dataclass

from flpbd.model.statistics import Phase


@dataclass(frozen=True, eq=False)
class Part:
    plan_search: Phase | None  # if it is to look for plans, and leave its node as it is
    has_all_nodes: bool
    budget: float  # of work
    longest: float  # the work that it may do while it has no node to spare
    seed: int
    # These are totals, as in any piece of a solve.
    time_limit: float | None
    work_limit: float | None

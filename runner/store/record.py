"""The outcome of one solve, or under the status pending how far it has come."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from flpbd.model.fields import TODAY
from flpbd.model.plan import Plan
from flpbd.model.result import OPTIMALITY_GAP, Status, percent_gap
from flpbd.model.statistics import ByPhase
from flpbd.results.trace import Point, Trace
from flpbd.solving.registry import seeks_cheapest_plan
from runner.grid.grid import Cell
from runner.grid.limits import Limits
from runner.grid.problem import Problem
from runner.resources import version_order

COST_PARTS = ("setup", "service", "outsourcing", "reassignment")
PROGRESS = ("objective", "bound", "gap", "open_nodes", "cpu_time")  # what `status` shows of an unfinished solve
NOT_YET_COSTED = "The costing has not finished. If no driver is running, flpbd resume finishes it."

OF_USERS_CODE = [f"{group}_{part}" for group in ("method", "policy", "correlation") for part in ("digest", "commit")]
# Results are for another problem once one of these modules has been edited.
_OF_THE_PROBLEM = ("policy_digest", "correlation_digest")
_OF_A_SOLVE = ("cpu_time", "host", "status", "objective", "bound", "flpbd_version")
_SETTLED = (Status.OPTIMAL, Status.INFEASIBLE)
_LIMITS = (Status.TIME_LIMIT, Status.MEMORY_LIMIT, Status.PENDING)


@dataclass(frozen=True, kw_only=True, slots=True)
class Record:
    """What is unknown is None. docs/results.md defines each field."""

    cell: Cell
    problem: Problem | None = None  # which the releases before 0.3.0 did not store
    status: Status
    algorithm: str | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    open_nodes: int | None = None
    pieces: int | None = None
    work: float | None = None
    statistics: ByPhase | None = None
    closed_by: str | None = None
    parts: list[float] | None = None  # in the order of COST_PARTS
    open: list[int] | None = None
    assignment: list[int] | None = None
    trace: Trace | None = None
    cross_cost: dict[str, float] | None = None
    all_calls_cost: float | None = None
    overflow_probability: float | None = None
    call_correlation: float | None = None
    fitted_law: str | None = None
    fitted_cost: float | None = None
    holdout_periods: int | None = None
    holdout_cost: float | None = None
    holdout_low: float | None = None
    holdout_high: float | None = None
    n_scenarios: int | None = None
    period: str | None = None
    quantile_95: float | None = None
    cvar_95: float | None = None
    facility_overflow: list[float] | None = None
    holdout_quantile_95: float | None = None
    holdout_cvar_95: float | None = None
    holdout_facility_overflow: list[float] | None = None
    today_digest: str | None = None  # of the plan that the next figures are for
    today_cost: float | None = None
    today_quantile_95: float | None = None
    today_cvar_95: float | None = None
    today_facility_overflow: list[float] | None = None
    today_fitted_cost: float | None = None
    today_out_of_sample_cost: float | None = None
    today_holdout_cost: float | None = None
    today_holdout_quantile_95: float | None = None
    today_holdout_cvar_95: float | None = None
    today_holdout_facility_overflow: list[float] | None = None
    today_holdout_saving_low: float | None = None
    today_holdout_saving_high: float | None = None
    today_breaks: str | None = None
    out_of_sample: dict[str, list[float]] | None = None  # law → mean and standard error
    # For each setting, pairs of another value and the plan's cost there. The cost is None where it breaks a rule.
    kept_cost: dict[str, list[list[Any]]] | None = None
    costed_under: str | None = None  # the grid's `costing_digest`, when those costs were taken
    uncosted: str | None = None  # why some of those costs are missing
    sites: list[list[float]] | None = None  # of the facilities, and then of the customers
    defaults: dict[str, str] | None = None  # what was filled in for a file
    method_digest: str | None = None
    method_commit: str | None = None
    policy_digest: str | None = None
    policy_commit: str | None = None
    correlation_digest: str | None = None
    correlation_commit: str | None = None
    cpu_time: float | None = None
    wall_time: float | None = None
    time_asleep: float | None = None  # of a user's method, which counts towards its hard deadline
    peak_memory: int | None = None
    time_limit: float | None = None
    memory_limit: int | None = None
    work_limit: float | None = None
    gap_limit: float | None = None
    worker_limit: int | None = None
    host: str | None = None
    cpu_model: str | None = None
    flpbd_version: str | None = None
    flpbd_commit: str | None = None
    scip_version: str | None = None
    libraries: str | None = None
    finished_at: float = 0.0  # seconds since 1970
    message: str | None = None
    traceback: str | None = None
    log: str | None = None  # relative to the sweep's folder
    scip_log: str | None = None  # likewise

    @property
    def gap(self) -> float | None:
        return percent_gap(self.objective, self.bound)

    @property
    def plan(self) -> Plan | None:
        return None if self.open is None or self.assignment is None else Plan(tuple(self.open), tuple(self.assignment))

    @property
    def progress(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PROGRESS}

    @property
    def limits(self) -> Limits:
        return Limits(self.time_limit, self.memory_limit, self.work_limit, self.gap_limit, self.worker_limit or 1)

    def under(self, limits: Limits, **changes: Any) -> "Record":
        changes |= {"time_limit": limits.time, "memory_limit": limits.memory, "work_limit": limits.work}
        return replace(self, gap_limit=limits.gap, worker_limit=limits.workers, **changes)

    @property
    def is_interim(self) -> bool:
        """Whether the solve, or the costing of its plan, has yet to end."""
        return self.status is Status.PENDING or self.uncosted == NOT_YET_COSTED

    @property
    def is_finished(self) -> bool:
        """Whether no other limits would let it go on."""
        has_ended = self.status is Status.FEASIBLE and not self.open_nodes
        return has_ended or self.status in (*_SETTLED, Status.NOT_APPLICABLE)

    def is_same_solve(self, other: "Record") -> bool:
        """A solve is recorded twice if costing its plan takes long: before that, and after."""
        return self.cpu_time is not None and all(getattr(self, name) == getattr(other, name) for name in _OF_A_SOLVE)

    def is_refuted_by(self, other: "Record") -> bool:
        if other.objective is None or any(getattr(other, name) != getattr(self, name) for name in _OF_THE_PROBLEM):
            return False
        return self.status is Status.INFEASIBLE or (self.bound or 0) > other.objective * (1 + OPTIMALITY_GAP)

    def with_whole_trace(self) -> "Record":
        """With its own result for the last point, however the solve ended."""
        if self.objective is None or self.cpu_time is None:
            return replace(self, trace=None)
        return replace(self, trace=(self.trace or Trace()).then(Point(self.cpu_time, self.objective, self.bound)))

    def to_json(self) -> dict[str, Any]:
        known = {name: value for name in _FIELDS if (value := getattr(self, name)) is not None}
        known |= {"trace": self.trace.points} if self.trace else {}
        return known | {"cell": [*self.cell[:4], dict(self.cell.variant)], "status": self.status.value}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Record":
        instance, policy, correlation, method, variant = content["cell"]
        cell = Cell(instance, policy, correlation, method, tuple(sorted(variant.items())))
        typed: dict[str, Any] = {"cell": cell, "status": Status(content["status"])}
        typed |= {"trace": Trace.of(content["trace"])} if "trace" in content else {}
        return cls(**content | typed)


_FIELDS = [field.name for field in fields(Record)]
NO_TODAY: dict[str, Any] = {name: None for name in _FIELDS if name.startswith(TODAY)}


def that_count(tries: Sequence[Record]) -> list[Record]:
    """Of a cell's records, oldest first. What a solve had found before it failed is not to be trusted."""
    failed = max((index for index, record in enumerate(tries) if record.status is Status.ERROR), default=0)
    return [record for index, record in enumerate(tries) if index >= failed or record.status is not Status.PENDING]


def combined(earlier: Record, later: Record) -> Record:
    """What two records of one cell establish: the better plan, and the better of the bounds that can be trusted.

    A worker that was given up for lost may write late. So only a retry under wider limits makes a cell pending again.
    """
    if Status.PENDING not in (earlier.status, later.status):
        return _of_two_solves(earlier, later)
    if Status.ERROR in (earlier.status, later.status):
        return later
    if earlier.status is later.status:
        is_late = (later.cpu_time or 0) < (earlier.cpu_time or 0)
    else:
        is_late = later.status is Status.PENDING and not later.limits.allow_more_than(earlier.limits)
    if is_late and version_order(earlier.flpbd_version) < version_order(later.flpbd_version):
        return earlier  # until the recheck has ended
    earlier, later = (later, earlier) if is_late else (earlier, later)
    both = _of_two_solves(earlier, later)
    if both.status in _SETTLED or later.status in (*_SETTLED, both.status):
        return both
    return both.under(later.limits, status=later.status, message=later.message)


def _of_two_solves(earlier: Record, later: Record) -> Record:
    if earlier.is_same_solve(later):
        has_failed = later.uncosted and not earlier.uncosted and later.costed_under == earlier.costed_under
        fuller = earlier if later.uncosted == NOT_YET_COSTED or has_failed else later
        return replace(fuller, sites=later.sites or earlier.sites)
    if version_order(later.flpbd_version) < version_order(earlier.flpbd_version):
        earlier, later = later, earlier
    if later.status is Status.ERROR and earlier.status is not Status.ERROR:
        return earlier
    sites = later.sites or earlier.sites
    is_another_problem = any(getattr(later, name) not in (None, getattr(earlier, name)) for name in _OF_THE_PROBLEM)
    if earlier.status is Status.ERROR or is_another_problem:
        return replace(later, sites=sites)
    if not seeks_cheapest_plan(later.algorithm) and later.method_digest is None:
        is_behind = later.status in _LIMITS and (later.plan is None or earlier.status not in _LIMITS)
        return replace(earlier if is_behind else later, sites=sites)
    is_upgrade = version_order(earlier.flpbd_version) < version_order(later.flpbd_version)
    if earlier.is_refuted_by(later):
        claim = "no plan" if earlier.bound is None else f"the bound {earlier.bound:.10g}"
        message = f"flpbd {earlier.flpbd_version} had claimed {claim}, which this plan refutes. {later.message or ''}"
        return replace(later, sites=sites, message=message.strip())
    if later.is_refuted_by(earlier):
        return earlier
    if earlier.status in _SETTLED and (not is_upgrade or later.status in _LIMITS):
        return earlier
    if later.status in _SETTLED:
        return replace(later, sites=sites)

    worse = earlier.objective is not None and (later.objective is None or later.objective > earlier.objective)
    best = earlier if worse else later
    # A newer version that has run to its end has the last word on the bound.
    is_final = is_upgrade and later.status not in _LIMITS
    prover = later if is_final or earlier.bound is None or (later.bound or 0) >= earlier.bound else earlier
    bound = prover.bound if prover.bound is None or best.objective is None else min(prover.bound, best.objective)
    ending = later if is_final else best
    both = replace(best, bound=bound, sites=sites, status=ending.status, message=ending.message)
    both = replace(both, flpbd_version=prover.flpbd_version, flpbd_commit=prover.flpbd_commit)
    return both.with_whole_trace() if both.trace and bound != best.bound else both

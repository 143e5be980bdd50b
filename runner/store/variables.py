"""The dataset's variables: what each one means, and its values from a record."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from flpbd.model.policy import Policy
from flpbd.model.result import Status
from flpbd.model.statistics import FIGURES, Phase
from runner.grid.extra_costs import EvaluatedLaws
from runner.grid.grid import Grid
from runner.grid.instances import InstanceEntry
from runner.grid.problem import numbers_digest
from runner.store.record import COST_PARTS, NO_TODAY, Record

# Where the axes cross but there is no solve, such as a file with its own scenarios under `spatial`.
NOT_APPLICABLE = Status.NOT_APPLICABLE.value
# Standard errors on each side of a 95% interval.
CONFIDENCE_FACTOR = 1.959964
PHASES = [phase.value for phase in Phase]


class Variable(NamedTuple):
    meaning: str
    units: str | None = None
    dtype: Any = float
    dim: str | None = None  # beside those of the cell, or of the instance

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.meaning} | ({"units": self.units} if self.units else {})


def text(meaning: str, dim: str | None = None) -> Variable:
    return Variable(meaning, dtype=object, dim=dim)


def _bad_days(prefix: str, which: str) -> dict[str, Variable]:
    return {
        f"{prefix}quantile_95": Variable(f"95th percentile of a scenario's cost, {which}", "cost"),
        f"{prefix}cvar_95": Variable(f"mean cost of the dearest 5% of the probability, {which}", "cost"),
        f"{prefix}facility_overflow": Variable(f"chance of more calls than capacity, {which}", dim="facility"),
    }


# A dataset has these only if its sweep holds periods out, and the next only if it has today's plan.
HELD_OUT_DAYS = _bad_days("holdout_", "for the plan on the held-out periods")
TODAYS = {
    "today_cost": Variable("expected cost of today's plan", "cost"),
    **_bad_days("today_", "for today's plan"),
    "today_fitted_cost": Variable("its cost under the law that is fitted to the history", "cost"),
    "today_out_of_sample_cost": Variable("its cost on fresh scenarios of the solve's own law", "cost"),
    "today_holdout_cost": Variable("its mean cost on the held-out periods", "cost"),
    **_bad_days("today_holdout_", "for today's plan on the held-out periods"),
    "today_holdout_saving_low": Variable("95% lower limit of what the plan saves on those periods", "cost"),
    "today_holdout_saving_high": Variable("95% upper limit of that", "cost"),
    "today_breaks": text("a rule that today's plan breaks"),
}
# These are a record's fields of the same names.
FIELDS = {
    "objective": Variable("cost of the best plan, by the evaluator", "cost"),
    "bound": Variable("proven lower bound", "cost"),
    "all_calls_cost": Variable("for a call log, the plan's cost with repeated calls too", "cost"),
    "overflow_probability": Variable("for a call log, the share of scenarios in which some facility overflows"),
    "call_correlation": Variable(
        "mean correlation of two customers' calls, in the scenarios or the law that was solved"
    ),
    "fitted_law": text("what was found in fitting a law to the history"),
    "fitted_cost": Variable("for a plan that was made on a history, its cost under that law", "cost"),
    "holdout_periods": Variable("how many periods history.holdout kept from the solve"),
    "holdout_cost": Variable("the plan's mean cost on those", "cost"),
    "holdout_low": Variable("95% lower limit of that", "cost"),
    "holdout_high": Variable("95% upper limit of that", "cost"),
    "n_scenarios": Variable("how many scenarios were solved on, or 0 for a whole law"),
    "period": text("for a call log, the length of a scenario"),
    **_bad_days("", "for the plan"),
    **HELD_OUT_DAYS,
    **TODAYS,
    "nodes": Variable("branch-and-bound nodes"),
    "open_nodes": Variable("those that a search has yet to close"),
    "pieces": Variable("how many times the solve was begun or continued"),
    "work": Variable("counted work, in units of very roughly a CPU second"),
    "closed_by": text("the phase of the search that raised the bound last"),
    # "s", because xarray turns "seconds" into timedeltas.
    "cpu_time": Variable("CPU time of all pieces and workers, model building included", "s"),
    "wall_time": Variable("elapsed time", "s"),
    "peak_memory": Variable("largest resident memory", "bytes"),
    "time_limit": Variable("CPU time limit that the solve ran under", "s"),
    "memory_limit": Variable("memory cap that the solve ran under", "bytes"),
    "work_limit": Variable("limit on work that the solve ran under"),
    "gap_limit": Variable("gap at which the solve was to stop", "percent"),
    "worker_limit": Variable("how many workers could share the solve"),
    "algorithm": text("the method that ran, which says what auto chose"),
    "host": text("the machine that ran the solve"),
    "cpu_model": text("its processor"),
    "message": text("why the solve failed, was stopped, or has no proof"),
    "uncosted": text("why the plan's cost under other policies, or on fresh scenarios, is missing"),
    "scip_log": text("SCIP's log, relative to the sweep's folder"),
    "method_digest": text("for a user's method, a digest of the module that ran"),
    "method_commit": text("and the git commit of that module's repository"),
    "policy_digest": text("for a user's policy, a digest of the module that ran"),
    "policy_commit": text("and the git commit of that module's repository"),
    "correlation_digest": text("for a user's sampler, a digest of the module that ran"),
    "correlation_commit": text("and the git commit of that module's repository"),
    "flpbd_commit": text("the git commit of flpbd"),
    "scip_version": text("the version of SCIP"),
    "libraries": text("the versions of Python and of the numerical libraries"),
}
TRACE = {
    "trace_time": Variable("CPU time at a point of the solve's progress", "s", dim="step"),
    "trace_objective": Variable("cost of the best plan by then", "cost", dim="step"),
    "trace_bound": Variable("proven lower bound by then", "cost", dim="step"),
}
BY_PHASE = {f"phase_{name}": Variable(f"each phase's {meaning}", dim="phase") for name, meaning in FIGURES.items()}
OUT_OF_SAMPLE = {
    f"out_of_sample_{name}": Variable(
        f"{what} of the plan's cost on fresh scenarios", "cost", dim="evaluated_correlation"
    )
    for name, what in (("cost", "mean"), ("low", "95% lower limit"), ("high", "95% upper limit"))
}
OF_A_CELL = {
    "status": text("how the solve ended"),
    **FIELDS,
    "gap": Variable("100 (objective - bound) / bound", "percent"),
    **{f"{part}_cost": Variable(f"expected {part} cost", "cost") for part in COST_PARTS},
    "open_count": Variable("number of open facilities"),
    "defaults": text("what was filled in for a file"),
    "law": text("the label of the solve's own law on evaluated_correlation"),
    "solved_with": text("the version of flpbd that the result rests on"),
    "checksum": Variable("ties the result to the problem that it solved"),
    "cross_cost": Variable("the plan's cost under each policy", "cost", dim="evaluated_policy"),
    "open": Variable("1 if the facility is open, 0 if not", dtype=np.float32, dim="facility"),
    "assignment": Variable("the customer's facility", dtype=np.float32, dim="customer"),
    **OUT_OF_SAMPLE,
    **TRACE,
    **BY_PHASE,
}
# There is one for each swept number, with that dimension's name after this.
FIRST_PLAN = "first_plan_cost_"
FIRST_PLAN_COST = Variable(
    "cost here of the plan for the dimension's first value; infinite if it breaks a rule", "cost"
)
SITES = {
    f"{site}_{axis}": Variable(f"the {site}'s {axis}", dim=site) for site in ("facility", "customer") for axis in "xy"
}
IDS = {f"{site}_id": text(f"the user's own name for the {site}", site) for site in ("facility", "customer")}
TODAYS_PLAN = {
    "today_open": Variable("1 if the facility is open today, 0 if not", dtype=np.float32, dim="facility"),
    "today_assignment": Variable("the customer's facility today", dtype=np.float32, dim="customer"),
}

_fields, _figures, _IDLE = attrgetter(*FIELDS), itemgetter(*FIGURES), dict.fromkeys(FIGURES, 0.0)
_NO_PARTS, _NO_ESTIMATE = [None] * len(COST_PARTS), [np.nan, np.nan]


def evaluated_policies(grid: Grid) -> list[str]:
    return [*(policy.value for policy in Policy), *grid.users_policies]


def of_a_cell(grid: Grid) -> dict[str, Variable]:
    """Those of OF_A_CELL that this grid's dataset has."""
    lacks_today, lacks_days = not grid.today_digest, "history.holdout" not in grid.settings
    idle = {
        name
        for name in (*HELD_OUT_DAYS, *TODAYS)
        if (lacks_days and "holdout_" in name) or (lacks_today and name in TODAYS)
    }
    return {name: each for name, each in OF_A_CELL.items() if name not in idle}


def plan_arrays(opened: Sequence[int] | None, assignment: Sequence[int] | None, n_facilities: int) -> tuple[Any, Any]:
    if not (opened and assignment):
        return None, None
    flags = np.zeros(n_facilities, np.float32)
    flags[list(opened)] = 1
    return flags, np.array(assignment, np.float32)


def values_of(
    record: Record, entry: InstanceEntry, policies: list[str], laws: EvaluatedLaws, checksum: int
) -> tuple[Any, ...]:
    """A record's value for each variable of OF_A_CELL, in that order. What is unknown is None."""
    if record.today_digest and record.today_digest != entry.today_digest:  # its costing has yet to catch up
        record = replace(record, **NO_TODAY)
    fresh = [(record.out_of_sample or {}).get(law, _NO_ESTIMATE) for law in laws.in_record(record.cell)]
    trace = np.frombuffer(record.trace or b"")
    by_phase = (_figures((record.statistics or {}).get(phase, _IDLE)) for phase in PHASES)
    return (
        record.status.value,
        *_fields(record),
        record.gap,
        *(record.parts or _NO_PARTS),
        record.open and len(record.open),
        record.defaults and "; ".join(f"{field}: {note}" for field, note in record.defaults.items()),
        laws.own_label(record.cell),
        record.flpbd_version,
        checksum,
        list(map((record.cross_cost or {}).get, policies)),
        *plan_arrays(record.open, record.assignment, entry.n_facilities),
        *([mean + sign * CONFIDENCE_FACTOR * error for mean, error in fresh] for sign in (0, -1, 1)),
        *(trace[index :: len(TRACE)] for index in range(len(TRACE))),
        *(zip(*by_phase, strict=True) if record.statistics else [None] * len(FIGURES)),
    )


def checksums_for(grid: Grid) -> Callable[[Record], int]:
    """A copy can leave the files of two datasets side by side, and a result is taken back only if it is whole."""
    start = zlib.crc32(json.dumps(grid.first_values, sort_keys=True).encode())

    def checksum(record: Record) -> int:
        costs = [None if cost is None else float(cost) for cost in (record.objective, record.bound)]
        problem = *record.cell, numbers_digest(grid.instances[record.cell.instance])
        return zlib.crc32(ascii((problem, record.status.value, costs, record.assignment)).encode(), start)

    return checksum

"""The plans for the user's own files: what they cost, who goes where, and where there is none."""

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.analysis.history_figures import MOST_SCENARIOS, WELL_ABOVE
from flpbd.model.result import Status
from runner.report.decisions import Choice
from runner.report.solves import applicable, case, comparable, problem_but_for_demand, solves, variants

_WHERE_KNOWN = ("today_cost", "quantile_95", "cvar_95", "fitted_cost", "holdout_cost", "holdout_low", "holdout_high")


def file_costs(dataset: xr.Dataset) -> pd.DataFrame:
    """Solve by solve, since a mean over unrelated files says little."""
    frame = solves(dataset)
    # A dataset of an older version has no such variable.
    repeats = ["all_calls_cost"] * bool((frame.get("all_calls_cost", frame.objective) > frame.objective).any())
    later = [name for name in _WHERE_KNOWN if name in frame and frame[name].notna().any()]
    columns = [*case(dataset), "policy", "status", "objective", *repeats, *later, "bound", "gap", "open_count"]
    return (
        frame.loc[frame.source == "file", columns]
        .astype({"open_count": "Int64"})
        .rename(columns={"gap": "gap_percent"})
    )


def by_policy(dataset: xr.Dataset, choices: list[Choice]) -> pd.DataFrame:
    """For each decision, the best plan under each policy."""
    if not choices:
        return pd.DataFrame()
    frame = pd.concat([choice.by_policy for choice in choices])
    frame["facilities"] = [
        choice.decision.names(np.flatnonzero(flags == 1).tolist(), most=10_000)
        for choice in choices
        for flags in applicable(dataset, "open", choice.by_policy.index)
    ]
    known = [name for name in _WHERE_KNOWN[:-2] if name in frame and frame[name].notna().any()]
    return frame[[*["instance"] * (len(choices) > 1), "policy", "facilities", "status", "objective", *known]]


def bad_days(dataset: xr.Dataset) -> pd.DataFrame:
    """Means over the cases in which every policy has a plan."""
    if "quantile_95" not in dataset:
        return pd.DataFrame()
    frame, keys = comparable(dataset), [*variants(dataset), "correlation", "policy"]
    frame = frame[(frame.objective > 0) & frame.quantile_95.notna()]
    rows = frame[keys].assign(
        **{f"{name}_percent": 100 * (frame[name] / frame.objective - 1) for name in ("quantile_95", "cvar_95")},
        busiest_percent=100 * np.fmax.reduce(applicable(dataset, "facility_overflow", frame.index), axis=1),
    )
    groups = rows.groupby(keys, sort=False)
    return groups.mean().assign(solves=groups.size()).reset_index()


def optimistic(dataset: xr.Dataset) -> pd.DataFrame:
    """The plans that cost well above their objectives under the law that is fitted to their history."""
    frame = solves(dataset)
    frame = frame.assign(fitted_cost=frame.get("fitted_cost", np.nan))
    frame = frame.assign(excess_percent=100 * (frame.fitted_cost / frame.objective.where(frame.objective > 0) - 1))
    columns = [*case(dataset), "policy", "objective", "fitted_cost", "excess_percent"]
    return frame.loc[frame.fitted_cost > WELL_ABOVE * frame.objective, columns]


def fitted_laws(dataset: xr.Dataset) -> pd.DataFrame:
    if "fitted_law" not in (frame := solves(dataset)):
        return pd.DataFrame()
    keys = ["instance", *(name for name in case(dataset) if name.startswith("history_")), "fitted_law"]
    return frame.loc[frame.fitted_law != "", keys].drop_duplicates(ignore_index=True)


def overflowing(dataset: xr.Dataset) -> pd.DataFrame:
    """The plans that overflow in most scenarios of their call log."""
    frame = solves(dataset)
    frame = frame.assign(overflow_percent=100 * frame.get("overflow_probability", np.nan))
    return frame.loc[frame.overflow_percent > 100 * MOST_SCENARIOS, [*case(dataset), "policy", "overflow_percent"]]


def infeasible(dataset: xr.Dataset) -> pd.DataFrame:
    frame, keys = solves(dataset), problem_but_for_demand(dataset)
    return frame.loc[frame.status == Status.INFEASIBLE, [*keys, "message"]].drop_duplicates(ignore_index=True)


def named_plans(dataset: xr.Dataset) -> pd.DataFrame:
    """A row per solve and customer, and one with no customer for an open facility that has none."""
    if "facility_id" not in dataset:
        return pd.DataFrame()
    named = (dataset.facility_id != "").any("facility") | (dataset.customer_id != "").any("customer")
    dims = dataset.status.dims
    keys = [*case(dataset), "policy"]
    labels = {dim: dataset[dim].values for dim in dims}
    opened, assignment = dataset.open.values, dataset.assignment.values
    facility_ids, customer_ids = dataset.facility_id.values, dataset.customer_id.values
    rows = []
    for place in map(tuple, np.argwhere((dataset.objective.notnull() & named).transpose(*dims).values)):
        solve = [labels[key][place[dims.index(key)]] for key in keys]
        for facility in np.flatnonzero(opened[place] == 1):
            customers = [customer_ids[place[0], j] or str(j) for j in np.flatnonzero(assignment[place] == facility)]
            rows += [[*solve, facility_ids[place[0], facility] or str(facility), name] for name in customers or [""]]
    return pd.DataFrame(rows, columns=[*keys, "facility", "customer"])

"""The plans for the user's own files: what they cost, who goes where, and where there is none."""

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.analysis.history_figures import MOST_SCENARIOS, WELL_ABOVE
from flpbd.model.result import Status
from runner.report.solves import case, problem_but_for_demand, solves

_BEYOND_THE_HISTORY = ("fitted_cost", "holdout_cost", "holdout_low", "holdout_high")


def file_costs(dataset: xr.Dataset) -> pd.DataFrame:
    """Solve by solve, since a mean over unrelated files says little."""
    frame = solves(dataset)
    # A dataset of an older version has no such variable.
    repeats = ["all_calls_cost"] * bool((frame.get("all_calls_cost", frame.objective) > frame.objective).any())
    later = [name for name in _BEYOND_THE_HISTORY if name in frame and frame[name].notna().any()]
    columns = [*case(dataset), "policy", "status", "objective", *repeats, *later, "bound", "gap", "open_count"]
    return (
        frame.loc[frame.source == "file", columns]
        .astype({"open_count": "Int64"})
        .rename(columns={"gap": "gap_percent"})
    )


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

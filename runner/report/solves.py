"""The dataset as one row per solve."""

import json
from itertools import product

import pandas as pd
import xarray as xr

from runner.store.dataset import NOT_APPLICABLE

COUNT, SEED = "scenarios_count", "scenarios_seed"
_OUT_OF_SAMPLE = ("out_of_sample_cost", "out_of_sample_low", "out_of_sample_high")


def solves(dataset: xr.Dataset) -> pd.DataFrame:
    """Every variable but the plan, with a column per evaluated policy and correlation."""
    spread = {
        f"cost_under_{policy}": dataset.variables["cross_cost"].isel(evaluated_policy=index)
        for index, policy in enumerate(dataset.evaluated_policy.values)
    }
    for (index, law), name in product(enumerate(dataset.evaluated_correlation.values), _OUT_OF_SAMPLE):
        spread[f"{name}_{law}"] = dataset.variables[name].isel(evaluated_correlation=index)
    flat = dataset.drop_dims(["evaluated_policy", "evaluated_correlation", "facility", "customer"]).assign(spread)
    flat = flat.drop_vars("notices", errors="ignore")
    frame = flat.to_dataframe(dim_order=dataset.status.dims).reset_index()
    # A dataset read from Zarr has its variables in any order.
    leading = [
        *dataset.status.dims,
        "source",
        "size",
        "draw",
        "gamma",
        "pattern",
        "status",
        "objective",
        "bound",
        "gap",
    ]
    columns = leading + sorted(set(frame.columns) - set(leading))
    return frame.loc[frame.status != NOT_APPLICABLE, columns].reset_index(drop=True)


def case(dataset: xr.Dataset) -> list[str]:
    """The columns that the solves of one problem under the different policies share."""
    return ["instance", "correlation", *(str(dim) for dim in dataset.status.dims[3:] if dataset.sizes[dim] > 1)]


def variants(dataset: xr.Dataset) -> list[str]:
    """The swept method and settings. No average runs across them. Scenario seeds are only replicates."""
    return [key for key in case(dataset)[2:] if key != SEED]


def in_whole_cases(dataset: xr.Dataset, frame: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    """The rows of the cases in which every solve is `chosen`. On the whole law, a case has no solve under RO."""
    return frame[chosen.groupby([frame[key] for key in case(dataset)]).transform("all")]


def comparable(dataset: xr.Dataset) -> pd.DataFrame:
    """The solves of the cases in which every policy that applies has a plan."""
    frame = solves(dataset)
    return in_whole_cases(dataset, frame, frame.objective.notna())


def is_papers_grid(dataset: xr.Dataset) -> bool:
    config = json.loads(dataset.attrs["config"])
    return bool(config["sweep"].startswith("paper") and config["instance"]["kind"] == "tsplib")

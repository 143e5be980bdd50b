"""The dataset as one row per solve."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from flpbd.model.result import Status
from flpbd.solving.registry import YARDSTICKS
from runner.config.lookup import is_of_the_problem, key_of_dimension
from runner.store.variables import NOT_APPLICABLE
from runner.units import exact_bytes, exact_seconds

COUNT, SEED = "scenarios_count", "scenarios_seed"
_MAIN_KEYS = {"instance": "instance.kind", "correlation": "correlation", "method": "method"}
_OUT_OF_SAMPLE = ("out_of_sample_cost", "out_of_sample_low", "out_of_sample_high")
_kept: ContextVar[tuple[xr.Dataset, pd.DataFrame] | None] = ContextVar("kept", default=None)


@contextmanager
def unchanging(dataset: xr.Dataset) -> Iterator[None]:
    """Within the block its rows are made once, and not for each of a report's tables."""
    token = _kept.set((dataset, solves(dataset)))
    try:
        yield
    finally:
        _kept.reset(token)


def solves(dataset: xr.Dataset) -> pd.DataFrame:
    """Every variable but the plan and the trace, with a column per evaluated policy and correlation."""
    if (kept := _kept.get()) and kept[0] is dataset:
        return kept[1].copy(deep=False)
    spread = {
        f"cost_under_{policy}": dataset.variables["cross_cost"].isel(evaluated_policy=index)
        for index, policy in enumerate(dataset.evaluated_policy.values)
    }
    for (index, law), name in product(enumerate(dataset.evaluated_correlation.values), _OUT_OF_SAMPLE):
        spread[f"{name}_{law}"] = dataset.variables[name].isel(evaluated_correlation=index)
    flat = dataset.drop_dims(["evaluated_policy", "evaluated_correlation", "facility", "customer"]).assign(spread)
    flat = flat.drop_dims(["step", "phase"], errors="ignore")
    flat = flat.drop_vars(["notices", "instance_overrides", "site_unit", "checksum"], errors="ignore")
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


def without_unfinished(dataset: xr.Dataset) -> xr.Dataset:
    """A solve that is still pending has a plan and a bound so far. They are no result, and count in no table."""
    is_pending = dataset.status == Status.PENDING.value
    if not (is_pending & dataset.cpu_time.notnull()).any():
        return dataset
    numbers = (each for each in dataset.data_vars.values() if each.dtype.kind == "f" and "policy" in each.dims)
    return dataset.assign({each.name: each.where(~is_pending) for each in numbers})


def why_stopped(frame: pd.DataFrame) -> pd.Series:
    """Each solve's message. A solve that is pending, or that stopped by itself at a limit, has none of its own."""
    limits = {
        Status.TIME_LIMIT: ("time", exact_seconds),
        Status.MEMORY_LIMIT: ("memory", lambda size: exact_bytes(int(size))),
    }
    reasons = frame.message.mask((frame.status == Status.PENDING) & (frame.message == ""), "It is not solved yet.")
    for status, (name, text) in limits.items():
        reached = frame.loc[(frame.status == status) & (frame.message == ""), f"{name}_limit"].dropna()
        words = {limit: f"It reached the {name} limit of {text(limit)}." for limit in reached.unique()}
        reasons.loc[reached.index] = reached.map(words).astype(object)
    return reasons


def applicable(dataset: xr.Dataset, name: str, rows: Any = slice(None)) -> NDArray[Any]:
    """A variable that has one more dimension, with a row for each of those of `solves`."""
    values = dataset[name].transpose(*dataset.status.dims, ...).values
    places = np.flatnonzero(dataset.status.values != NOT_APPLICABLE)[rows]
    return values.reshape(-1, values.shape[-1])[places]


def site_ids(dataset: xr.Dataset, site: str, place: int) -> list[str]:
    """The user's ids for each facility, or each customer, of the instance at this place. Empty if it has none."""
    name = f"{site}_id"
    return list(filter(None, dataset.variables[name].values[place])) if name in dataset else []


def site_names(dataset: xr.Dataset, site: str, place: int, count: int) -> list[str]:
    """Those ids, or else the indices."""
    return site_ids(dataset, site, place) or list(map(str, range(count)))


def problem(dataset: xr.Dataset) -> list[str]:
    """The columns that all solves of one problem under one policy share, whatever their method and limits."""
    return [name for name in case(dataset) if is_of_the_problem(key_of_dimension(name) or _MAIN_KEYS[name])]


def problem_with_policy(dataset: xr.Dataset) -> list[str]:
    """The columns that the solves share whose plans and bounds can be compared. Edited code is other code."""
    return [*problem(dataset), "policy", *(name for name in ("policy_digest", "correlation_digest") if name in dataset)]


def problem_but_for_demand(dataset: xr.Dataset) -> list[str]:
    """Those of `problem` that leave aside how the scenarios are drawn."""
    return [name for name in problem(dataset) if name not in ("correlation", COUNT, SEED)]


def of_the_laws(dataset: xr.Dataset) -> list[str]:
    """The columns that say which law a solve has."""
    return [name for name in case(dataset) if name.startswith("correlation")]


def laws_with(dataset: xr.Dataset, name: str) -> list[str]:
    """The correlations that have this swept setting. The others are solved once, and stand at its first value."""
    has_solves = dataset.status.isel({name: slice(1, None)}) != NOT_APPLICABLE
    return [law for law in dataset.correlation.values if has_solves.sel(correlation=law).any()]


def without_idle_law_settings(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """So that independent calls, say, do not seem to have a strength."""
    names = [name for name in of_the_laws(dataset)[1:] if name in table and "correlation" in table]
    return table.assign(**{name: table[name].where(table.correlation.isin(laws_with(dataset, name))) for name in names})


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


def without_yardsticks(table: pd.DataFrame) -> pd.DataFrame:
    """Their plans are not meant to be optimal. They stay only if there is nothing else."""
    real = table[~table.method.isin(YARDSTICKS)] if "method" in table else table
    return table if real.empty else real


def is_papers_grid(dataset: xr.Dataset) -> bool:
    config = json.loads(dataset.attrs["config"])
    return bool(config["sweep"].startswith("paper") and config["instance"]["kind"] == "tsplib")

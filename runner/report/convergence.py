"""How soon the solves had good plans and bounds, from their traces.

T. Berthold, "Measuring the impact of primal heuristics", Operations Research Letters 41(6), 2013.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.arrays import Floats
from flpbd.notices import notice
from flpbd.results.words import counted
from runner.report.drawing import draw_lines, plain_log_ticks
from runner.report.solves import applicable, problem_with_policy, solves, variants

__all__ = ["primal_integrals"]

_TIMES = 60


class _Traced(NamedTuple):
    frame: pd.DataFrame  # the solves that have a trace, or ended without a plan where another found one
    time: Floats  # [solve, step], and likewise the others
    objective: Floats
    bound: Floats


def _traced(dataset: xr.Dataset) -> _Traced | None:
    if "trace_time" not in dataset:
        return None
    frame, keys = solves(dataset), problem_with_policy(dataset)
    frame = frame.assign(best=frame.groupby(keys).objective.transform("min"))
    time, objective, bound = (applicable(dataset, f"trace_{name}") for name in ("time", "objective", "bound"))
    failed = frame.status.isin(["time_limit", "memory_limit"]) & frame.objective.isna() & frame.best.notna()
    if not (has_trace := ~np.isnan(time[:, 0])).any():
        return None
    kept, steps = has_trace | failed.to_numpy(), slice((~np.isnan(time)).any(axis=0).sum())
    frame = frame[kept].assign(horizon=frame[kept].groupby(keys).cpu_time.transform("max"))
    return _Traced(frame, time[kept, steps], objective[kept, steps], bound[kept, steps])


def _share_above(cost: Floats, floor: Floats) -> Floats:
    """From 0 to 1, which it is where either is unknown."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(cost <= floor, 0.0, np.nan_to_num((cost - floor) / cost, nan=1.0))


def primal_integrals(dataset: xr.Dataset) -> pd.DataFrame:
    """How long each method goes without a good plan. Less is better.

    The primal gap is 1 until the first plan, and then (cost − best) / cost, where best is the cheapest plan that any
    solve found for the problem. It is integrated up to the longest CPU time of those solves.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting and policy, over the solves that have a trace or found no plan.
    """
    if (traced := _traced(dataset)) is None:
        return pd.DataFrame()
    frame, time, objective, _ = traced
    horizon = frame.horizon.to_numpy()[:, None]
    starts = np.fmin(time, horizon)
    gaps = _share_above(objective, frame.best.to_numpy()[:, None])
    integral = starts[:, 0] + (gaps * np.diff(starts, append=horizon)).sum(axis=1)
    groups = frame.assign(integral=integral, first=time[:, 0]).groupby([*variants(dataset), "policy"], sort=False)
    return groups.agg(
        solves=("integral", "size"),
        primal_integral_s=("integral", "mean"),
        first_plan_s=("first", "mean"),
        horizon_s=("horizon", "mean"),
    ).reset_index()


def draw_gaps(axes: Axes, dataset: xr.Dataset) -> bool:
    if (traced := _traced(dataset)) is None:
        return False
    return _draw(axes, dataset, traced, _share_above(traced.objective, traced.bound), "plan above its bound")


def draw_primal_gaps(axes: Axes, dataset: xr.Dataset) -> bool:
    if not variants(dataset) or (traced := _traced(dataset)) is None:
        return False
    shares = _share_above(traced.objective, traced.frame.best.to_numpy()[:, None])
    return _draw(axes, dataset, traced, shares, "plan above the best known")


def _draw(axes: Axes, dataset: xr.Dataset, traced: _Traced, shares: Floats, what: str) -> bool:
    """The mean over the solves, each of which keeps its last value once it has ended."""
    frame, time, keys = traced.frame, traced.time, [*variants(dataset), "policy"]
    moments = np.geomspace(max(1e-4, 0.8 * np.nanmin(time)), 1.1 * max(1e-3, np.nanmax(time)), _TIMES)
    padded, rows = np.c_[np.ones(len(time)), shares], np.arange(len(time))
    curves = pd.DataFrame(np.stack([padded[rows, (time <= moment).sum(axis=1)] for moment in moments], axis=1))
    means = curves.groupby([frame[key].to_numpy() for key in keys], sort=False).mean()
    table = means.index.to_frame(index=False, name=keys if len(keys) > 1 else keys[0])
    if (lacking := int(solves(dataset).cpu_time.count()) - len(frame)) > 0:
        notice(f"The figure leaves out {counted(lacking, 'solve')} with no record of a plan over time.")

    def draw(panel: Axes, rows: pd.DataFrame, style: dict[str, Any]) -> None:
        panel.plot(moments, 100 * means.iloc[rows.index[0]], **style)

    for panel in draw_lines(axes, dataset, table, keys[:-1], draw, ("CPU time (s)", f"{what} (% of its cost)")):
        panel.set_xscale("log")
        panel.set_yscale("symlog", linthresh=0.1, linscale=0.6)
        panel.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
        panel.set_ylim(-0.005, 130)
        plain_log_ticks(panel)
    return True

"""Samples against their whole law, where a sweep has both."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.laws.correlation import GIVEN, INDEPENDENT
from flpbd.model.demand import ALL
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.notices import notice
from runner.report.drawing import draw_lines, real_methods
from runner.report.sampling import sample_average_bounds, under_own_law
from runner.report.solves import COUNT, case, problem_but_for_demand, solves, variants

__all__ = ["sample_errors"]


def sample_errors(dataset: xr.Dataset) -> pd.DataFrame:
    """How far each sample size's plans and objectives are from the true optimum, in percent of it.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting, sample size, law and policy, over the problems whose true optimum is proven. Where
        there are several seeds, `intervals` counts the sample-average intervals, and `covering` those that hold the
        optimum. A file's own scenarios have the size `given`, and are set against the independent law.
    """
    if COUNT not in case(dataset):
        return pd.DataFrame()
    frame = solves(dataset)
    problem, is_given = [*problem_but_for_demand(dataset), "correlation", "policy"], frame.correlation == GIVEN
    is_exact = (frame[COUNT] == ALL) & ~is_given
    truth = frame[is_exact & (frame.status == Status.OPTIMAL)].groupby(problem).objective.min().rename("truth")
    truth = truth[truth > 0]
    frame = frame.assign(
        **{COUNT: frame[COUNT].mask(is_given, GIVEN)}, correlation=frame.correlation.mask(is_given, INDEPENDENT)
    )
    sampled = frame[~is_exact].join(truth, on=problem)
    if (sampled := sampled.dropna(subset=["truth", "objective"])).empty:
        return pd.DataFrame()
    # An older version only estimated a plan's true cost.
    is_known = under_own_law(sampled, "low") == under_own_law(sampled, "high")
    excess = (100 * (under_own_law(sampled, "cost").where(is_known) / sampled.truth - 1)).clip(lower=0)
    error = 100 * (sampled.objective / sampled.truth - 1)
    keys = [*variants(dataset), "correlation", "policy"]
    rows = sampled[keys].assign(
        excess=excess, is_best=(excess <= 100 * OPTIMALITY_GAP).where(excess.notna()).astype(float), error=error
    )
    groups = rows.groupby(keys, sort=False)
    table = groups.agg(
        solves=("error", "size"),
        mean_plan_excess_percent=("excess", "mean"),
        max_plan_excess_percent=("excess", "max"),
        mean_objective_error_percent=("error", "mean"),
        min_objective_error_percent=("error", "min"),
        max_objective_error_percent=("error", "max"),
    )
    table.insert(1, "truly_optimal", groups.is_best.sum(min_count=1).astype("Int64"))
    return table.join(_coverage(dataset, truth, keys)).reset_index()


def _coverage(dataset: xr.Dataset, truth: pd.Series, keys: list[str]) -> pd.DataFrame | list[pd.DataFrame]:
    if (bounds := sample_average_bounds(dataset)).empty:
        return []
    bounds = bounds.join(truth, on=truth.index.names).dropna(subset="truth")
    low, high = bounds.lower_bound - bounds.lower_margin, bounds.best_plan + bounds.plan_margin
    covers = (low <= bounds.truth * (1 + OPTIMALITY_GAP)) & (bounds.truth <= high * (1 + OPTIMALITY_GAP))
    groups = bounds.assign(covers=covers).groupby(keys, sort=False)
    return groups.covers.agg(intervals="size", covering="sum").astype("Int64")


def draw_plan_excess(axes: Axes, dataset: xr.Dataset) -> bool:
    if (table := sample_errors(dataset)).empty:
        return False
    table = table.assign(size=pd.to_numeric(table[COUNT], errors="coerce"))
    drawn = table.dropna(subset=["size", "mean_plan_excess_percent"]).sort_values("size", kind="stable")
    if len(sizes := np.unique(drawn["size"])) < 2:
        return False
    if len(drawn) < len(table):
        notice("The figure leaves out the table's rows with a file's own scenarios, or with no exact cost.")
    keys = [*(key for key in variants(dataset) if key != COUNT), "correlation"]

    def draw(panel: Axes, line: pd.DataFrame, style: dict[str, Any]) -> None:
        panel.plot(line["size"], line.mean_plan_excess_percent, marker="o", **style)

    labels = "scenarios in the sample", "plan's cost above the true optimum (%)"
    for panel in draw_lines(axes, dataset, real_methods(drawn), keys, draw, labels):
        panel.set_xscale("log")
        panel.set_xticks(sizes, [f"{size:.0f}" for size in sizes])
        panel.minorticks_off()
        panel.set_ylim(bottom=0)
    return True

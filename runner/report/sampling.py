"""What fresh scenarios, and several samples, say about the plans."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit  # scipy.stats takes a second to import

from runner.report.solves import SEED, case, comparable, solves, variants
from runner.store.variables import CONFIDENCE_FACTOR

__all__ = ["ignoring_correlation", "out_of_sample", "sample_average_bounds"]


def under_own_law(frame: pd.DataFrame, name: str) -> pd.Series:
    """out_of_sample_cost, _low or _high under the law that each plan was made for. A file's own scenarios have none."""
    own = pd.Series(np.nan, frame.index)
    for law in (law for law in frame.correlation.unique() if f"out_of_sample_{name}_{law}" in frame):
        own = own.mask(frame.correlation == law, frame[f"out_of_sample_{name}_{law}"])
    return own


def out_of_sample(dataset: xr.Dataset) -> pd.DataFrame:
    """By how much, in percent, plans cost more on fresh scenarios than on their own, with the mean 95% margin.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting, policy, correlation and correlation of the fresh scenarios. That is the plans' own
        law only where the two are the same.
    """
    frame, keys = comparable(dataset), [*variants(dataset), "policy", "correlation"]
    frame = frame[frame.objective > 0]
    tables = []
    for law in (law for law in dataset.evaluated_correlation.values if "=" not in law):
        cost, high = (100 * frame[f"out_of_sample_{name}_{law}"] / frame.objective for name in ("cost", "high"))
        rows = frame[keys].assign(fresh_demand=law, excess_percent=cost - 100, margin_percent=high - cost).dropna()
        groups = rows.groupby([*keys, "fresh_demand"], sort=False)
        tables.append(groups.mean().assign(solves=groups.size()))
    return pd.concat(tables).reset_index()


def ignoring_correlation(dataset: xr.Dataset) -> pd.DataFrame:
    """On fresh spatial scenarios: the plan made for independent demand against the one made for spatial.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting and policy, with the mean and the largest loss in percent.
    """
    keys, twins = [*variants(dataset), "policy"], [key for key in [*case(dataset), "policy"] if key != "correlation"]
    costs = comparable(dataset).pivot_table("out_of_sample_cost_spatial", twins, "correlation", sort=False)
    costs = costs.reindex(columns=["independent", "spatial"]).dropna()
    loss = (100 * (costs.independent / costs.spatial - 1)).dropna().groupby(keys, sort=False)
    return loss.agg(mean_loss_percent="mean", max_loss_percent="max", cases="size").reset_index()


def optimality_gap(bounds: ArrayLike, fresh: ArrayLike, errors: ArrayLike) -> dict[str, float]:
    """From one solve per independent sample: its bound, and its plan's out-of-sample cost with the standard error.

    A sample's optimum is, in expectation, at most the true one (Mak, Morton and Wood, 1999). The best plan is picked
    by its estimate, so its interval is widened to hold for all of the plans at once.
    """
    bounds, fresh, errors = np.asarray(bounds), np.asarray(fresh), np.asarray(errors)
    seeds, best = len(bounds), fresh.argmin()
    lower, lower_margin = bounds.mean(), stdtrit(seeds - 1, 0.975) * bounds.std(ddof=1) / np.sqrt(seeds)
    upper, upper_margin = fresh[best], ndtri(1 - 0.025 / seeds) * errors[best]
    percent = 100 / lower if lower > 0 else np.nan
    return {
        "seeds": seeds,
        "lower_bound": lower,
        "lower_margin": lower_margin,
        "best_plan": upper,
        "plan_margin": upper_margin,
        "gap_percent": max(0.0, upper - lower) * percent,
        "gap_at_most_percent": max(0.0, upper + upper_margin - lower + lower_margin) * percent,
    }


def sample_average_bounds(dataset: xr.Dataset) -> pd.DataFrame:
    """Statistical bounds on the true optimum.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per problem that was solved on two or more scenario seeds.
    """
    if SEED not in case(dataset):
        return pd.DataFrame()
    keys = ["instance", "correlation", *variants(dataset), "policy"]
    frame = solves(dataset)
    fresh, high = (under_own_law(frame, name) for name in ("cost", "high"))
    frame = frame.assign(fresh=fresh, error=(high - fresh) / CONFIDENCE_FACTOR).dropna(subset=["fresh", "bound"])
    return pd.DataFrame(
        dict(zip(keys, labels, strict=True)) | optimality_gap(group.bound, group.fresh, group.error)
        for labels, group in frame.groupby(keys, sort=False)
        if len(group) > 1
    )

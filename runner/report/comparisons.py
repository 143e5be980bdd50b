"""Paired comparisons of policies and of methods, by Student's t.

Solves on the same sites are not independent of each other. So their differences are averaged first, and the test is
over the draws of sites. A sweep with one draw has it over its instances, and one with one instance over its samples.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.model.result import OPTIMALITY_GAP, Status
from runner.report.solves import SEED, case, solves, variants

__all__ = ["method_pairs", "policy_pairs"]

CONFIDENCE = 0.95
COST, OPEN, TIME = "cost (%)", "open facilities", "CPU time (%)"
# The columns that `paired` needs, to tell which differences belong together.
ORIGIN = ["source", "size", "draw", "instance"]
_SHORTEST_SECONDS = 1e-3


def paired(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """For each group of `rows`: the mean `difference`, its interval, its p-value, and how many `pairs` of what."""
    from scipy.stats import t  # takes a second to import

    rows = rows[np.isfinite(rows.difference.astype(float))].assign(everything=0)
    unit, over = _units(rows)
    keys = list(keys) or ["everything"]
    means = rows.assign(unit=unit).groupby([*keys, "unit"], sort=False, dropna=False).difference.mean()
    table = means.groupby(keys, sort=False, dropna=False).agg(difference="mean", error="sem", pairs="size")
    margin = t.ppf((1 + CONFIDENCE) / 2, table.pairs - 1) * table.error
    chance = 2 * t.sf((table.difference.abs() / table.error).fillna(0), table.pairs - 1)
    table = table.assign(lower=table.difference - margin, upper=table.difference + margin, p_value=chance, over=over)
    table = table[["difference", "lower", "upper", "p_value", "pairs", "over"]].reset_index()
    return table.drop(columns="everything", errors="ignore")


def _units(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    is_file = rows.source == "file"
    sites = rows.assign(instance=rows.instance.where(is_file, "")).groupby(ORIGIN, sort=False, dropna=False).ngroup()
    if sites.nunique() > 1:
        return sites, "instances" if is_file.all() else "draws of sites"
    if rows.instance.nunique() == 1 and SEED in rows and rows[SEED].nunique() > 1:
        return rows[SEED], "samples"
    return rows.instance, "instances"


def log_seconds(frame: pd.DataFrame) -> pd.Series:
    """A solve that ran out of memory counts at its time limit, so that it does not look quick."""
    is_stopped = frame.status == Status.MEMORY_LIMIT
    seconds = frame.cpu_time.mask(is_stopped, np.fmax(frame.cpu_time, frame.time_limit))
    return np.log(seconds.where(frame.status != Status.ERROR).clip(lower=_SHORTEST_SECONDS))


def as_percent(log_ratio: pd.Series) -> pd.Series:
    return 100 * np.expm1(log_ratio)


def pairs_of(
    dataset: xr.Dataset, frame: pd.DataFrame, factor: str, keys: Sequence[str], against: str | None = None
) -> pd.DataFrame:
    """Each two values of `factor`, or each one `against` this one, over the solves that differ in nothing else."""
    shared = list(dict.fromkeys(key for key in [*ORIGIN, *case(dataset), "policy"] if key != factor))
    measures = frame[[*shared, factor]].assign(
        **{COST: frame.objective, OPEN: frame.open_count, TIME: log_seconds(frame)},
        is_stopped=frame.status.isin([Status.TIME_LIMIT, Status.MEMORY_LIMIT]),
    )
    own = {name: rows.drop(columns=factor) for name, rows in measures.groupby(factor, sort=False)}
    chosen = combinations(own, 2) if against is None else ((against, name) for name in own if name != against)
    rows = []
    for first, second in chosen:
        both = own[second].merge(own[first], on=shared, suffixes=("", " against"))
        for measure in (COST, OPEN, TIME):
            difference = both[measure] - both[f"{measure} against"]
            if measure == COST:  # what `optimal` cannot tell apart is no difference
                difference = (difference / both[f"{measure} against"]).mask(difference == 0, 0)
                difference = 100 * difference.mask(difference.abs() <= OPTIMALITY_GAP, 0)
            elif measure == TIME:  # two limits say nothing about which is quicker
                difference = difference.mask(both.is_stopped & both["is_stopped against"])
            rows.append(both[shared].assign(**{factor: second}, against=first, measure=measure, difference=difference))
    if not rows:
        return pd.DataFrame()
    table = paired(pd.concat(rows, ignore_index=True), [*keys, "measure", factor, "against"])
    for name in ("difference", "lower", "upper"):
        table[name] = table[name].mask(table.measure == TIME, as_percent(table[name].where(table.measure == TIME)))
    findings = {"more": table.lower > 0, "less": table.upper < 0, "the same": (table.lower == 0) & (table.upper == 0)}
    table["finding"] = np.select([table.pairs < 2, *findings.values()], ["no interval", *findings], "undecided")
    order = [table.groupby(by, sort=False).ngroup() for by in (["measure"], keys) if by]
    return table.iloc[np.lexsort(order[::-1])].reset_index(drop=True)


def policy_pairs(dataset: xr.Dataset) -> pd.DataFrame:
    """How much more one policy costs, opens and takes than another, with a paired 95% interval.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per measure, method, setting, correlation and pair of policies. `difference` is that of `policy` less
        that of `against`, and lies from `lower` to `upper`. Times are compared as geometric means.
    """
    return pairs_of(dataset, solves(dataset), "policy", [*variants(dataset), "correlation"])


def method_pairs(dataset: xr.Dataset) -> pd.DataFrame:
    """How much more one method's plans cost, open and take than another's, with a paired 95% interval.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per measure, setting, policy and pair of methods, as for `policy_pairs`.
    """
    keys = [key for key in variants(dataset) if key != "method"]
    return pairs_of(dataset, solves(dataset), "method", [*keys, "policy"])

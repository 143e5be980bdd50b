"""The report's tables, as functions of the dataset. The column `solves` or `cases` says what an average is over."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.model.policy import Policy
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.solving.registry import YARDSTICKS
from runner.report.comparisons import ORIGIN, paired
from runner.report.solves import (
    case,
    comparable,
    is_papers_grid,
    problem,
    problem_with_policy,
    solves,
    variants,
    why_stopped,
)
from runner.store.record import COST_PARTS

__all__ = [
    "as_matrix",
    "contradictions",
    "cost_structure",
    "cross_policy",
    "defaults",
    "effort",
    "effort_summary",
    "open_facilities",
    "plan_quality",
    "speed_ups",
    "termination",
    "unfinished",
]

_DESIGN = ["correlation", "size", "gamma", "pattern"]
_SHIFT_SECONDS = 1.0


def _grouped(frame: pd.DataFrame, keys: Sequence[str]) -> "pd.api.typing.DataFrameGroupBy":
    """In the sweep's own order, and keeping files, which have no γ."""
    return frame.groupby(list(keys), sort=False, dropna=False)


def _published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(f"published_{name}.csv"), comment="#")


def termination(dataset: xr.Dataset) -> pd.DataFrame:
    """Count the solves by status.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting and policy, and a column per status that occurs.
    """
    frame, keys = solves(dataset), [*variants(dataset), "policy"]
    statuses = [status.value for status in Status if (frame.status == status).any()]
    counted = frame[keys].assign(solves=1, **{status: frame.status == status for status in statuses})
    return _grouped(counted, keys).sum().reset_index()


def effort(dataset: xr.Dataset, policy: str) -> pd.DataFrame:
    """Mean CPU time, mean gap and number proven, over the solves that ended without an error.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.
        policy: The policy whose solves to take.

    Returns:
        A row per method, setting, correlation, size, γ and pattern. The paper's grid gets its figures too.
    """
    frame, keys = solves(dataset), [*variants(dataset), *_DESIGN]
    ended = frame[(frame.policy == policy) & ~frame.status.isin([Status.PENDING, Status.ERROR])]
    table = _grouped(ended.assign(proven=ended.status == Status.OPTIMAL), keys).agg(
        solves=("status", "size"),
        cpu_s=("cpu_time", "mean"),
        gap_percent=("gap", "mean"),
        with_gap=("gap", "count"),
        proven=("proven", "sum"),
    )
    table = table.reset_index().sort_values(keys, ignore_index=True)
    if is_papers_grid(dataset):
        published = _published("effort").astype({"gamma": float})
        table = table.merge(published[published.policy == policy].drop(columns="policy"), how="left", on=_DESIGN)
    return table


def effort_summary(dataset: xr.Dataset) -> pd.DataFrame:
    """Each policy's `effort` in one row. The paper's figures are those of the same rows.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting and policy.
    """
    rows = pd.concat([effort(dataset, policy).assign(policy=policy) for policy in dataset.policy.values])
    weights = {"cpu_s": "solves", "gap_percent": "with_gap", "paper_cpu_s": "solves", "paper_gap_percent": "solves"}
    means = {name: weight for name, weight in weights.items() if name in rows}
    rows = rows.assign(
        **{name: (rows[name] * rows[weight]).where(rows[weight] > 0, 0) for name, weight in means.items()}
    ).drop(columns=_DESIGN)
    table = _grouped(rows, [*variants(dataset), "policy"]).sum(skipna=False)
    return table.assign(**{name: table[name] / table[weight] for name, weight in means.items()}).reset_index()


def cost_structure(dataset: xr.Dataset) -> pd.DataFrame:
    """Each part's mean share of a plan's cost, in percent.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting, policy and correlation, over the cases in which every policy has a plan.
    """
    frame, keys = comparable(dataset), [*variants(dataset), "policy", "correlation"]
    frame = frame[frame.objective > 0]
    shares = frame[keys].assign(
        **{f"{part}_percent": 100 * frame[f"{part}_cost"] / frame.objective for part in COST_PARTS}
    )
    groups = _grouped(shares, keys)
    return groups.mean().assign(solves=groups.size()).reset_index()


def open_facilities(dataset: xr.Dataset, by: str = "gamma") -> pd.DataFrame:
    """The mean number of open facilities, over the cases in which every policy has a plan.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.
        by: What to split the means by: gamma or pattern.

    Returns:
        A row per method, setting, correlation, size, value of `by` and policy.
    """
    keys = [*variants(dataset), "correlation", "size", by, "policy"]
    table = _grouped(comparable(dataset), keys).agg(mean_open=("open_count", "mean"), solves=("open_count", "size"))
    return table.reset_index().sort_values(keys[:-1], kind="stable", ignore_index=True)


def losses(dataset: xr.Dataset) -> pd.DataFrame:
    """For each case and pair of policies: how much dearer the one's plan is under the other than the best plan."""
    frame, keys = comparable(dataset), case(dataset)
    costs = {f"cost_under_{policy}": policy for policy in dataset.policy.values}
    long = frame.rename(columns={"policy": "plan_for"}).melt(
        [*keys, *ORIGIN[:-1], "gamma", "pattern", "plan_for"], list(costs), "evaluated_under", "cost"
    )
    long["evaluated_under"] = long.evaluated_under.map(costs)
    # A plan that was solved before the folder had one of the user's policies may not be costed under that yet.
    long = long[long.cost.notna() | long.evaluated_under.isin(list(Policy))]
    long = long.merge(frame[keys].assign(evaluated_under=frame.policy), on=[*keys, "evaluated_under"])
    long = long.merge(_best_under(dataset, costs), on=[*problem(dataset), "evaluated_under"])
    long["loss_percent"] = 100 * (long.cost / long.best - 1)
    complete = np.isfinite(long.loss_percent).groupby([long[key] for key in keys]).transform("all")
    return long[complete & (long.plan_for != long.evaluated_under)]


def _best_under(dataset: xr.Dataset, costs: dict[str, str]) -> pd.DataFrame:
    """For each problem and policy, the least cost of any plan, whichever method found it and for whichever policy."""
    frame, keys = solves(dataset), problem(dataset)
    known = {
        policy: np.fmin(frame[name], frame.objective.where(frame.policy == policy)) for name, policy in costs.items()
    }
    best = pd.DataFrame(known).groupby([frame[key] for key in keys]).min()
    return best.rename_axis(columns="evaluated_under").stack().rename("best").reset_index()


def cross_policy(dataset: xr.Dataset, by: str | None = None) -> pd.DataFrame:
    """How much more, in percent, a plan costs under another policy than the best plan that any solve found for it.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.
        by: gamma or pattern, to split the means by that and by correlation.

    Returns:
        A row per method, setting and pair of policies. The mean's 95% interval is from `lower_percent` to
        `upper_percent`.
    """
    split = ["correlation", by] if by else []
    keys = [*variants(dataset), "plan_for", "evaluated_under", *split]
    rows = losses(dataset)
    table = _grouped(rows, keys).agg(loss_percent=("loss_percent", "mean"), cases=("loss_percent", "size"))
    means = paired(rows.assign(difference=rows.loss_percent), keys)
    margin = (means.upper - means.difference).to_numpy()
    table = table.assign(lower_percent=table.loss_percent - margin, upper_percent=table.loss_percent + margin)
    rank = {policy: index for index, policy in enumerate(dataset.policy.values)}
    table = table.reset_index().sort_values(
        keys, key=lambda column: column.map(rank) if column.name in ("plan_for", "evaluated_under") else column
    )
    if is_papers_grid(dataset):
        published = _published("cross")
        published = published[published[by].notna() if by else published.correlation.isna()]
        shared = ["plan_for", "evaluated_under", *split]
        table = table.merge(published[[*shared, "paper_loss_percent"]], how="left", on=shared)
    return table.reset_index(drop=True)


def as_matrix(table: pd.DataFrame) -> pd.DataFrame:
    """Lay the losses out as in the paper.

    Args:
        table: A table that `cross_policy` gave.

    Returns:
        The same means, with a column per evaluated policy.
    """
    values = [name for name in table.columns if name.endswith("loss_percent")]
    keys = [
        name for name in table.columns if name not in (*values, "evaluated_under", "lower_percent", "upper_percent")
    ]
    matrix = table[keys].drop_duplicates()
    for value, policy in product(values, table.plan_for.unique()):
        column = table.loc[table.evaluated_under == policy, [*keys, value]]
        matrix = matrix.merge(
            column.rename(columns={value: value.removesuffix("percent") + policy}), how="left", on=keys
        )
    return matrix


def times_to_proof(dataset: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A column per exact method, for the solves that all of them have ended.

    The first table is infinite where there is no proof. The second has the time limit there.
    """
    frame = solves(dataset)
    frame = frame[~frame.status.isin([Status.PENDING, Status.INFEASIBLE])]
    # A method that only ever ends with a plan is a heuristic.
    frame = frame[
        frame.method.isin(frame.method[frame.status != Status.FEASIBLE])
        & ~frame.method.isin(["heuristic", *YARDSTICKS])
    ]
    keys = [key for key in [*case(dataset), "policy"] if key != "method"]
    proven = frame.status == Status.OPTIMAL
    proof, capped = (
        frame.assign(seconds=frame.cpu_time.where(proven, other)).pivot(index=keys, columns="method", values="seconds")
        for other in (np.inf, frame.time_limit)
    )
    return proof.dropna(), capped.dropna()


def speed_ups(dataset: xr.Dataset) -> pd.DataFrame:
    """Shifted geometric mean times, with an unproven solve at its limit, and the slowest method's over each one's.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per setting, policy and exact method, or none if there are not two such methods.
    """
    proof, capped = times_to_proof(dataset)
    if proof.shape[1] < 2 or proof.empty:
        return pd.DataFrame()
    keys = [*(key for key in variants(dataset) if key != "method"), "policy"]
    rows = pd.DataFrame(
        {"log": np.log(capped + _SHIFT_SECONDS).stack(), "proven": np.isfinite(proof).stack()}
    ).reset_index()
    table = _grouped(rows, [*keys, "method"]).agg(
        solves=("log", "size"), proven=("proven", "sum"), mean_s=("log", "mean")
    )
    table = table.assign(mean_s=np.exp(table.mean_s) - _SHIFT_SECONDS).reset_index()
    return table.assign(speed_up=_grouped(table, keys).mean_s.transform("max") / table.mean_s)


def defaults(dataset: xr.Dataset) -> pd.DataFrame:
    """What was filled in where a file had none.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per instance and set of defaults.
    """
    frame = solves(dataset)
    return frame.loc[frame.defaults != "", ["instance", "defaults"]].drop_duplicates(ignore_index=True)


def contradictions(dataset: xr.Dataset) -> pd.DataFrame:
    """The solves whose bound is above a plan that another method or setting found for the same problem.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per such solve, with its bound and the cost of that plan.
    """
    frame = solves(dataset)
    frame = frame.assign(best_plan=_best_plans(dataset, frame))
    refuted = frame[frame.bound > frame.best_plan * (1 + OPTIMALITY_GAP)]
    return refuted[[*case(dataset), "policy", "status", "bound", "best_plan"]].reset_index(drop=True)


def plan_quality(dataset: xr.Dataset) -> pd.DataFrame:
    """By how much, in percent, each method's plans cost more than the best plan of any.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting and policy, or none if there is one method.
    """
    if dataset.sizes["method"] < 2:
        return pd.DataFrame()
    frame = solves(dataset).dropna(subset="objective")
    frame = frame.assign(best=_best_plans(dataset, frame))
    frame = frame.assign(excess=(100 * (frame.objective / frame.best - 1)).where(frame.objective > frame.best, 0))
    table = _grouped(frame, [*variants(dataset), "policy"]).agg(
        solves=("excess", "size"),
        mean_excess_percent=("excess", "mean"),
        max_excess_percent=("excess", "max"),
        cpu_s=("cpu_time", "mean"),
    )
    return table.reset_index()


def _best_plans(dataset: xr.Dataset, frame: pd.DataFrame) -> pd.Series:
    return frame.groupby(problem_with_policy(dataset)).objective.transform("min")


def unfinished(dataset: xr.Dataset) -> pd.DataFrame:
    """The cells that need attention.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row each: errors first, then what has not been solved, then what stopped at a limit.
    """
    frame = solves(dataset)
    frame = frame.assign(message=why_stopped(frame))
    order = [Status.ERROR, Status.PENDING, Status.MEMORY_LIMIT, Status.TIME_LIMIT]
    columns = [*case(dataset), "policy", "status", "gap", "time_limit", "memory_limit", "message"]
    return pd.concat([frame.loc[frame.status == status, columns] for status in order], ignore_index=True)

"""What changes with the strength of the correlation, and what it costs to assume the wrong law."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.notices import notice
from runner.report.drawing import draw_lines, real_methods, row_labels
from runner.report.solves import (
    case,
    comparable,
    laws_with,
    of_the_laws,
    problem_but_for_demand,
    solves,
    variants,
    without_yardsticks,
)

__all__ = ["against_strength", "wrong_law"]

STRENGTH = "correlation_strength"
_MOST_LAWS_DRAWN = 12


def against_strength(dataset: xr.Dataset) -> pd.DataFrame:
    """Means over the problems that have a plan at every strength, under every policy.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting, law, policy and strength. `rise_percent` is the cost above that at the least
        strength, and `above_cheapest_percent` that above the cheapest policy at the same strength.
    """
    if STRENGTH not in case(dataset):
        return pd.DataFrame()
    frame, line = comparable(dataset), [key for key in [*case(dataset), "policy"] if key != STRENGTH]
    frame = frame[frame.correlation.isin(laws_with(dataset, STRENGTH)) & (frame.objective > 0)]
    frame = frame[frame.groupby(line).objective.transform("size") == dataset.sizes[STRENGTH]]
    frame = frame.sort_values(STRENGTH, kind="stable")
    keys = [*(key for key in variants(dataset) if key != STRENGTH), "correlation", "policy"]
    rows = frame[[*keys, STRENGTH, "call_correlation"]].assign(
        mean_cost=frame.objective,
        rise_percent=100 * (frame.objective / frame.groupby(line).objective.transform("first") - 1),
        above_cheapest_percent=100 * (frame.objective / frame.groupby(case(dataset)).objective.transform("min") - 1),
        mean_open=frame.open_count,
        outsourcing_percent=100 * frame.outsourcing_cost / frame.objective,
    )
    groups = rows.assign(line=rows.groupby(keys, sort=False).ngroup()).groupby(["line", *keys, STRENGTH])
    return groups.mean().assign(solves=groups.size()).reset_index().drop(columns="line")


def draw_against_strength(axes: Axes, dataset: xr.Dataset, table: pd.DataFrame, column: str, label: str) -> bool:
    if table.empty or (column == "above_cheapest_percent" and table.policy.nunique() < 2):
        return False
    keys = list(table.columns[: table.columns.get_loc("policy")])

    def draw(panel: Axes, line: pd.DataFrame, style: dict[str, Any]) -> None:
        panel.plot(line[STRENGTH], line[column], marker="o", **style)

    draw_lines(axes, dataset, real_methods(table), keys, draw, ("correlation.strength", label))
    return True


def wrong_law(dataset: xr.Dataset) -> pd.DataFrame:
    """How much more, in percent, a plan costs under another law of the sweep than the plan that was made for that law.

    That plan is the one with the same method, sample size and seed, or else the best one.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per method, setting, policy, assumed law and true law.
    """
    frame, apart = without_yardsticks(solves(dataset).dropna(subset="objective")), of_the_laws(dataset)
    frame = frame.assign(assumed_law=frame.get("law", frame.correlation))
    twins = [key for key in [*case(dataset), "policy"] if key not in apart]
    problem = [key for key in [*problem_but_for_demand(dataset), "policy"] if key not in apart]
    keys, tables = [*(key for key in variants(dataset) if key not in apart), "policy", "assumed_law"], []
    for law in (law for law in frame.assumed_law.unique() if f"out_of_sample_cost_{law}" in frame):
        costs = frame[f"out_of_sample_cost_{law}"]
        own = costs.where(frame.assumed_law == law)
        twin, best = (own.groupby([frame[key] for key in by]).transform("min") for by in (twins, problem))
        loss = 100 * (costs / twin.fillna(best).where(best > 0) - 1)
        tables.append(frame[keys].assign(true_law=law, loss=loss)[own.isna()].dropna(subset="loss"))
    if not tables:
        return pd.DataFrame()
    losses = pd.concat(tables).sort_index(kind="stable").groupby([*keys, "true_law"], sort=False).loss
    return losses.agg(mean_loss_percent="mean", max_loss_percent="max", cases="size").reset_index()


def draw_wrong_law(axes: Axes, _dataset: xr.Dataset, table: pd.DataFrame) -> bool:
    """For the first method and setting that has most pairs of laws, as a mean over the policies."""
    if table.empty:
        return False
    keys, total = list(table.columns[: table.columns.get_loc("policy")]), len(table)
    table = max((group for _, group in table.groupby(keys, sort=False)), key=len) if keys else table
    laws = list(dict.fromkeys([*table.assumed_law, *table.true_law]))
    if len(laws) > _MOST_LAWS_DRAWN:
        notice(f"There is no figure, since {len(laws)} laws are too many for one.")
    if not 2 < len(laws) <= _MOST_LAWS_DRAWN:
        return False
    if len(table) < total:
        notice("The figure is for the settings in its title. The table has all of them.")
    losses = table.pivot_table("mean_loss_percent", "assumed_law", "true_law")
    losses = losses.reindex(
        index=[law for law in laws if law in losses.index], columns=[law for law in laws if law in losses]
    )
    axes.imshow(losses, cmap="Oranges", vmin=0, vmax=1.6 * max(losses.max().max(), 1), aspect="auto")
    for row, values in enumerate(losses.to_numpy()):
        for column, loss in enumerate(values):
            axes.text(column, row, f"{round(loss, 1) + 0:,.1f}%" if loss == loss else "", ha="center", va="center")
    axes.set_xticks(range(losses.shape[1]), losses.columns, rotation=20, ha="right")
    axes.set_yticks(range(len(losses)), losses.index)
    axes.set(
        xlabel="the true law",
        ylabel="the law that the plan assumed",
        title=row_labels(table.head(1), keys)[0] if keys else "",
    )
    return True

"""The report's figures. Each draws on an axes, and returns False if the sweep has nothing for it to show."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.result import Status
from flpbd.notices import notice
from flpbd.results.figures import PALETTE, add_legend
from flpbd.results.words import counted, policy_name, status_name
from runner.report import tables
from runner.report.drawing import (
    MOST_ROWS,
    draw_lines,
    label_rows,
    nth_style,
    plain_log_ticks,
    policy_colours,
    row_labels,
)
from runner.report.evidence import policy_cases
from runner.report.solves import in_whole_cases, solves, variants
from runner.store.record import COST_PARTS

_STATUS_COLOURS = {
    Status.OPTIMAL: PALETTE[0],
    Status.FEASIBLE: PALETTE[4],
    Status.TIME_LIMIT: PALETTE[1],
    Status.MEMORY_LIMIT: PALETTE[3],
    Status.INFEASIBLE: PALETTE[7],
    Status.ERROR: PALETTE[5],
    Status.PENDING: "#BBBBBB",
}


def stack_bars(axes: Axes, labels: list[str], parts: dict[str, tuple[pd.Series, str]], unit: str) -> None:
    left = np.zeros(min(MOST_ROWS, len(labels)))
    for name, (values, colour) in parts.items():
        shown = values.to_numpy()[: len(left)]
        axes.barh(range(len(left)), shown, left=left, color=colour, label=name, edgecolor="white", linewidth=0.5)
        left += shown
    label_rows(axes, labels, unit)
    add_legend(axes)


def policy_costs(dataset: xr.Dataset) -> pd.DataFrame:
    """Each policy's mean cost and its parts, in percent of the cheapest policy's in the same case."""
    frame = policy_cases(dataset)
    parts = {f"{part}_percent": 100 * frame[f"{part}_cost"] / frame.cheapest for part in COST_PARTS}
    rows = frame[["policy"]].assign(above_cheapest_percent=100 * (frame.objective / frame.cheapest - 1), **parts)
    return rows.assign(mean_open=frame.open_count).groupby("policy", sort=False).mean().reset_index()


def draw_policy_costs(axes: Axes, dataset: xr.Dataset, table: pd.DataFrame) -> bool:
    if table.empty:
        return False
    if variants(dataset) or len(table) < dataset.sizes["policy"]:
        notice("It has the same cases and policies as the answer. The table of cost structure has the others too.")
    parts = {part: (table[f"{part}_percent"], colour) for part, colour in zip(COST_PARTS, PALETTE, strict=False)}
    used = {part: bar for part, bar in parts.items() if bar[0].any()}
    stack_bars(axes, row_labels(table, ["policy"]), used, "mean cost (% of the cheapest policy's)")
    for row, total in enumerate(100 + table.above_cheapest_percent):
        axes.annotate(f"{total:,.1f}", (total, row), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.2 * (100 + table.above_cheapest_percent.max()))
    if figure := axes.get_figure(root=True):
        figure.set_size_inches(5.4, 2.7)  # which fits a phone
    return True


def termination(axes: Axes, dataset: xr.Dataset) -> bool:
    table = tables.termination(dataset)
    parts = {
        status_name(status): (table[status], colour) for status, colour in _STATUS_COLOURS.items() if status in table
    }
    stack_bars(axes, row_labels(table, [*variants(dataset), "policy"]), parts, "solves")
    axes.locator_params("x", integer=True)
    return True


def gaps(axes: Axes, dataset: xr.Dataset) -> bool:
    frame, keys = solves(dataset), [*variants(dataset), "policy"]
    stopped = frame[frame.status.isin([Status.TIME_LIMIT, Status.MEMORY_LIMIT])]
    labels = []
    for row, (_, group) in enumerate(stopped.dropna(subset="gap").groupby(keys, sort=False)):
        spread = np.linspace(-0.25, 0.25, len(group) + 2)[1:-1]
        axes.scatter(group.gap, row + spread, s=14, color=policy_colours(dataset)[group.policy.iloc[0]])
        labels.append(f"{row_labels(group, keys)[0]} (n = {len(group)})")
    if labels:
        label_rows(axes, labels, "gap at termination (%)", 0.4)
        axes.set_xlim(left=0)
    if labels and (lacking := stopped.gap.isna().sum()):
        notice(
            f"The figure leaves out {counted(lacking, 'solve')} that stopped with no plan or no bound, and so no gap."
        )
    return bool(labels)


def proven_times(axes: Axes, dataset: xr.Dataset) -> bool:
    frame, keys = solves(dataset), variants(dataset)
    proven = in_whole_cases(dataset, frame, frame.status == Status.OPTIMAL)
    if proven.empty:
        return False
    if len(proven) < len(frame):
        notice(f"The figure leaves out the other {len(frame) - len(proven):,} of the {counted(len(frame), 'solve')}.")

    def draw(panel: Axes, rows: pd.DataFrame, style: dict[str, Any]) -> None:
        style["label"] += f" (n = {len(rows)})"
        panel.ecdf(rows.cpu_time, **style)

    for panel in draw_lines(axes, dataset, proven, keys, draw, ("CPU time (s)", "share proven within that time")):
        panel.set_xscale("log")
        plain_log_ticks(panel)
    return True


def cost_structure(axes: Axes, dataset: xr.Dataset) -> bool:
    table = tables.cost_structure(dataset)
    if table.empty:
        return False
    names = row_labels(table, [*variants(dataset), "policy", "correlation"])
    parts = {part: (table[f"{part}_percent"], colour) for part, colour in zip(COST_PARTS, PALETTE, strict=False)}
    labels = [f"{name} (n = {count})" for name, count in zip(names, table.solves, strict=True)]
    stack_bars(axes, labels, parts, "mean share of the plan's cost (%)")
    axes.set_xlim(0, 100)
    return True


def open_facilities(axes: Axes, dataset: xr.Dataset, by: str = "gamma") -> bool:
    table = tables.open_facilities(dataset, by)
    if table.empty:
        return False
    names = row_labels(table, [*variants(dataset), "correlation", "size", by])
    rows, labels = pd.factorize(pd.Series([f"{name} (n = {n})" for name, n in zip(names, table.solves, strict=True)]))
    height = 0.8 / dataset.sizes["policy"]
    for index, policy in enumerate(dataset.policy.values):
        own = (table.policy == policy).to_numpy()
        place = rows[own] - 0.4 + (index + 0.5) * height
        axes.barh(place, table.mean_open[own], height, color=policy_colours(dataset)[policy], label=policy_name(policy))
    label_rows(axes, list(labels), "mean number of open facilities", 0.6)
    add_legend(axes)
    return True


def performance_profile(axes: Axes, dataset: xr.Dataset) -> bool:
    """After Dolan and Moré (2002)."""
    seconds = tables.times_to_proof(dataset)[0]
    if seconds.shape[1] < 2 or not np.isfinite(seconds).to_numpy().any():
        return False
    ratios = seconds.div(seconds.min(axis=1), axis=0)
    widest = 1.2 * np.nanmax(ratios.where(np.isfinite(ratios)))
    for index, (method, own) in enumerate(ratios.items()):
        steps = np.r_[1, np.sort(own[np.isfinite(own)]), widest]
        shares = [(own <= step).mean() for step in steps]
        axes.step(steps, shares, where="post", label=method, **nth_style(index))
    axes.set(xscale="log", xlim=(1, widest), ylim=(0, 1.02), xlabel="CPU time, as a multiple of the fastest method's")
    axes.set_ylabel(f"share of {len(ratios)} solves proven within it")
    plain_log_ticks(axes)
    add_legend(axes)
    return True

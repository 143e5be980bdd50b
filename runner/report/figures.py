"""The report's figures. Each draws on an axes, and returns False if the sweep has nothing for it to show."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.policy import Policy
from flpbd.model.result import Status
from runner.report import tables
from runner.report.solves import in_whole_cases, solves, variants
from runner.store.record import COST_PARTS

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
DASHES = ("-", "--", ":", "-.")
_STATUS_COLOURS = {
    Status.OPTIMAL: PALETTE[0],
    Status.FEASIBLE: PALETTE[4],
    Status.TIME_LIMIT: PALETTE[1],
    Status.MEMORY_LIMIT: PALETTE[3],
    Status.INFEASIBLE: PALETTE[7],
    Status.ERROR: PALETTE[5],
    Status.PENDING: "#BBBBBB",
}
_SELF_EXPLAINING = ("policy", "correlation", "method", "size", "pattern")
POLICY_COLOURS = dict(zip(Policy, PALETTE, strict=False))


def row_labels(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    def text(key: str, value: object) -> str:
        if key in _SELF_EXPLAINING:
            return str(value)
        return "" if pd.isna(value) or value == "" else f"{'γ' if key == 'gamma' else key} = {_short(value)}"

    return [", ".join(filter(None, map(text, keys, row))) for row in frame[keys].itertuples(index=False)]


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _stack(axes: Axes, labels: list[str], parts: dict[str, tuple[pd.Series, str]], unit: str) -> None:
    left = np.zeros(len(labels))
    for name, (values, colour) in parts.items():
        axes.barh(range(len(labels)), values, left=left, color=colour, label=name, edgecolor="white", linewidth=0.5)
        left += values.to_numpy()
    _rows(axes, labels, unit)
    add_legend(axes)


def _rows(axes: Axes, labels: list[str], unit: str, inches_each: float = 0.3) -> None:
    _make_room(axes, labels)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=unit, ylim=(len(labels) - 0.5, -0.5))
    if figure := axes.get_figure(root=True):
        figure.set_figheight(min(60, 1.3 + inches_each * len(labels)))


def _make_room(axes: Axes, labels: list[str]) -> None:
    """Swept settings make long labels, which would squeeze the plot to nothing."""
    if figure := axes.get_figure(root=True):
        figure.set_figwidth(min(60, figure.get_figwidth() + 0.08 * max(0, max(map(len, labels), default=0) - 40)))


def add_legend(axes: Axes) -> None:
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _make_room(axes, [text.get_text() for text in legend.get_texts()])
    if figure := axes.get_figure(root=True):
        figure.set_figheight(max(figure.get_figheight(), min(60, 1 + 0.22 * len(legend.get_texts()))))


def termination(axes: Axes, dataset: xr.Dataset) -> bool:
    table = tables.termination(dataset)
    parts = {status.value: (table[status], colour) for status, colour in _STATUS_COLOURS.items() if status in table}
    _stack(axes, row_labels(table, [*variants(dataset), "policy"]), parts, "solves")
    return True


def gaps(axes: Axes, dataset: xr.Dataset) -> bool:
    frame, keys = solves(dataset), [*variants(dataset), "policy"]
    stopped = frame[frame.status.isin([Status.TIME_LIMIT, Status.MEMORY_LIMIT])].dropna(subset="gap")
    labels = []
    for row, (_, group) in enumerate(stopped.groupby(keys, sort=False)):
        spread = np.linspace(-0.25, 0.25, len(group) + 2)[1:-1]
        axes.scatter(group.gap, row + spread, s=14, color=POLICY_COLOURS[group.policy.iloc[0]])
        labels.append(f"{row_labels(group, keys)[0]} (n = {len(group)})")
    if labels:
        _rows(axes, labels, "gap at termination (%)", 0.4)
        axes.set_xlim(left=0)
    return bool(labels)


def proven_times(axes: Axes, dataset: xr.Dataset) -> bool:
    frame, keys = solves(dataset), variants(dataset)
    proven = in_whole_cases(dataset, frame, frame.status == Status.OPTIMAL)
    for index, (_, variant) in enumerate(proven.groupby(keys, sort=False) if keys else [((), proven)]):
        for policy, group in variant.groupby("policy", sort=False):
            label = f"{row_labels(group, [*keys, 'policy'])[0]} (n = {len(group)})"
            axes.ecdf(group.cpu_time, color=POLICY_COLOURS[policy], linestyle=DASHES[index % 4], label=label)
    if proven.empty:
        return False
    axes.set(xscale="log", xlabel="CPU time (s)", ylabel="share of the proven solves within that time")
    _plain_log_ticks(axes)
    add_legend(axes)
    return True


def _plain_log_ticks(axes: Axes) -> None:
    """The default labels are TeX, which is switched off so that users' labels stay text."""
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    ticks = [tick for power in range(-4, 9) for step in steps if low <= (tick := step * 10.0**power) <= high]
    ticks = ticks if len(ticks) > 1 else [low, high]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()


def cost_structure(axes: Axes, dataset: xr.Dataset) -> bool:
    table = tables.cost_structure(dataset)
    if table.empty:
        return False
    names = row_labels(table, [*variants(dataset), "policy", "correlation"])
    parts = {part: (table[f"{part}_percent"], colour) for part, colour in zip(COST_PARTS, PALETTE, strict=False)}
    labels = [f"{name} (n = {count})" for name, count in zip(names, table.solves, strict=True)]
    _stack(axes, labels, parts, "mean share of the plan's cost (%)")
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
        axes.barh(place, table.mean_open[own], height, color=POLICY_COLOURS[policy], label=policy)
    _rows(axes, list(labels), "mean number of open facilities", 0.6)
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
        axes.step(steps, shares, where="post", label=method, color=PALETTE[index % 8], linestyle=DASHES[index % 4])
    axes.set(xscale="log", xlim=(1, widest), ylim=(0, 1.02), xlabel="CPU time, as a multiple of the fastest method's")
    axes.set_ylabel(f"share of {len(ratios)} solves proven within it")
    _plain_log_ticks(axes)
    add_legend(axes)
    return True


def plan_map(axes: Axes, dataset: xr.Dataset) -> bool:
    """The first plan whose sites are known. Pass a selection of the dataset, with its dimensions kept, for another."""
    # The dataset has the sites of the recipe's first values.
    dataset = dataset.isel({dim: [0] for dim in dataset.status.dims if str(dim).startswith("recipe_")})
    known = (dataset.objective.notnull() & dataset.facility_x.notnull().any("facility")).transpose(*dataset.status.dims)
    if not known.any():
        return False
    solve = dataset.isel(dict(zip(known.dims, np.argwhere(known.values)[0], strict=True)))
    facilities, customers = (np.c_[solve[f"{site}_x"], solve[f"{site}_y"]] for site in ("facility", "customer"))
    homes = solve.assignment.dropna("customer").values.astype(int)
    customers = customers[: len(homes)]
    axes.plot(*np.stack([customers.T, facilities[homes].T], axis=1), color="#999999", linewidth=0.7, zorder=1)
    for label, points, style in (
        ("customer", customers, {"marker": "o", "markersize": 4, "color": PALETTE[0]}),
        ("open facility", facilities[solve.open == 1], {"marker": "s", "color": PALETTE[5]}),
        ("closed facility", facilities[solve.open == 0], {"marker": "s", "color": "#555555", "fillstyle": "none"}),
    ):
        axes.plot(*points.T, linestyle="none", label=label)[0].update(style)
    for index in np.flatnonzero(solve.open == 1) if "facility_id" in solve else ():
        axes.annotate(
            solve.facility_id.values[index][:30], facilities[index], xytext=(5, 5), textcoords="offset points"
        )
    name = ", ".join(str(solve[dim].item()) for dim in known.dims[:3])
    axes.set(title=name, xlabel="x (units of the sites)", ylabel="y (units of the sites)", aspect="equal")
    if figure := axes.get_figure(root=True):
        figure.set_figheight(5.5)
    add_legend(axes)
    return True

"""What the report's figures share."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.notices import notice
from flpbd.results.figures import LINE_COLOURS, PALETTE, add_legend, make_room
from flpbd.results.words import POLICIES, counted, in_words, policy_name
from flpbd.solving.registry import YARDSTICKS
from runner.report.labels import setting_key, shown_text
from runner.report.solves import without_yardsticks

DASHES = ("-", "--", ":", "-.")
MOST_ROWS = 60  # of bars, which then still fit a printed page
_MOST_STYLES = len(LINE_COLOURS) * len(DASHES)
_SELF_EXPLAINING = ("policy", "correlation", "method", "size", "pattern")


def policy_colours(dataset: xr.Dataset) -> dict[str, str]:
    """Each built-in policy has the same one in every report. The user's own take the others in turn."""
    own = [name for name in dataset.policy.values if name not in POLICIES]
    spare = cycle([PALETTE[5], PALETTE[7], PALETTE[4], PALETTE[6]])
    return dict(zip(POLICIES, PALETTE, strict=False)) | dict(zip(own, spare, strict=False))


def row_labels(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    def text(key: str, value: object) -> str:
        if key in _SELF_EXPLAINING:
            return shown_text(key, value)
        return "" if pd.isna(value) or value == "" else f"{setting_key(key)} = {shown_text(key, value)}"

    return [", ".join(filter(None, map(text, keys, row))) for row in frame[keys].itertuples(index=False)]


def real_methods(table: pd.DataFrame) -> pd.DataFrame:
    """`without_yardsticks`, with a notice of what that leaves out."""
    if len(real := without_yardsticks(table)) < len(table):
        names = [name for name in table.method.unique() if name in YARDSTICKS]
        notice(f"The figure leaves out {in_words(names)}, whose plans are not meant to be optimal. The table has them.")
    return real


def nth_style(index: int) -> dict[str, Any]:
    dash, colour = divmod(index % _MOST_STYLES, len(LINE_COLOURS))
    return {"color": LINE_COLOURS[colour], "linestyle": DASHES[dash]}


def draw_lines(
    axes: Axes,
    dataset: xr.Dataset,
    table: pd.DataFrame,
    keys: list[str],
    draw: Callable[[Axes, pd.DataFrame, dict[str, Any]], object],
    labels: tuple[str, str],
) -> list[Axes]:
    """A line for each policy and each group by `keys`, and no two alike. `draw` gets its rows and its style.

    A few share the axes, with a colour per policy. More get a panel per policy. Returns the panels.
    """
    figure, colours, policies = axes.get_figure(root=True), policy_colours(dataset), list(table.policy.unique())
    assert figure is not None
    varying = [key for key in keys if table[key].nunique() > 1]
    kinds = table.groupby(varying, sort=False).ngroup() if varying else pd.Series(0, table.index)
    if (count := kinds.max() + 1) > _MOST_STYLES:
        notice(f"The figure shows the first {_MOST_STYLES} of {count:,} settings.")
    is_shared = count <= len(DASHES) and len({colours[policy] for policy in policies}) == len(policies)
    panels = dict.fromkeys(policies, axes)
    if not is_shared:
        axes.remove()
        across = min(2, len(policies))
        grid = figure.subplots(down := -(-len(policies) // across), across, sharex=True, sharey=True, squeeze=False)
        panels = dict(zip(policies, grid.flat, strict=False))
        for spare in grid.flat[len(policies) :]:
            spare.remove()
    for (kind, policy), rows in table[kinds < _MOST_STYLES].groupby([kinds, "policy"], sort=False):
        style = {"color": colours[policy], "linestyle": DASHES[kind]} if is_shared else nth_style(kind)
        label = row_labels(rows.head(1), [*varying, "policy"] if is_shared or not varying else varying)[0]
        draw(panels[policy], rows, style | {"label": label})
    title = ", ".join(row_labels(table.head(1), [key for key in keys if key not in varying]))
    if is_shared:
        axes.set(xlabel=labels[0], ylabel=labels[1], title=title)
        add_legend(axes)
        return [axes]
    lines = {line.get_label(): line for panel in panels.values() for line in panel.get_legend_handles_labels()[0]}
    for policy, panel in panels.items():
        panel.set_title(", ".join(filter(None, [policy_name(policy), title])), fontsize="medium")
        panel.set_xlabel(labels[0] * (policies.index(policy) >= len(policies) - across))
    figure.supylabel(labels[1], fontsize="medium")
    figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    make_room(panels[policies[0]], [2 * str(label) for label in lines], free=100)
    figure.set_figheight(0.6 + 2.3 * down + 0.1 * len(lines))
    return list(panels.values())


def label_rows(axes: Axes, labels: list[str], unit: str, inches_each: float = 0.3) -> None:
    if len(labels) > MOST_ROWS:
        notice(f"The figure shows the first {MOST_ROWS} of {counted(len(labels), 'row')}.")
        labels = labels[:MOST_ROWS]
    make_room(axes, labels)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=unit, ylim=(len(labels) - 0.5, -0.5))
    if figure := axes.get_figure(root=True):
        figure.set_figheight(1.3 + min(inches_each * len(labels), 0.2 * MOST_ROWS))


def plain_log_ticks(axes: Axes) -> None:
    """The default labels are TeX, which is switched off."""
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    ticks = [tick for power in range(-4, 9) for step in steps if low <= (tick := step * 10.0**power) <= high]
    ticks = ticks if len(ticks) > 1 else [low, high]
    axes.set_xticks(ticks, [f"{tick:,.0f}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()

"""What all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpbd.model.policy import Policy
from runner.report.labels import setting_key, shown_text

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
DASHES = ("-", "--", ":", "-.")
POLICY_COLOURS = dict(zip(Policy, PALETTE, strict=False))

_SELF_EXPLAINING = ("policy", "correlation", "method", "size", "pattern")
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}


@contextmanager
def new_axes() -> Iterator[tuple[Figure, Axes]]:
    """Save the figure within the block, where users' labels stay text."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
        figure = Figure(figsize=(8, 3.8), layout="constrained")
        yield figure, figure.add_subplot()


def row_labels(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    def text(key: str, value: object) -> str:
        if key in _SELF_EXPLAINING:
            return shown_text(key, value)
        return "" if pd.isna(value) or value == "" else f"{setting_key(key)} = {shown_text(key, value)}"

    return [", ".join(filter(None, map(text, keys, row))) for row in frame[keys].itertuples(index=False)]


def label_rows(axes: Axes, labels: list[str], unit: str, inches_each: float = 0.3) -> None:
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


def plain_log_ticks(axes: Axes) -> None:
    """The default labels are TeX, which is switched off."""
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    ticks = [tick for power in range(-4, 9) for step in steps if low <= (tick := step * 10.0**power) <= high]
    ticks = ticks if len(ticks) > 1 else [low, high]
    axes.set_xticks(ticks, [f"{tick:,.0f}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()

"""What the report's figures share."""

from itertools import cycle

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.results.figures import PALETTE, make_room
from flpbd.results.words import POLICIES
from runner.report.labels import setting_key, shown_text

DASHES = ("-", "--", ":", "-.")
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


def label_rows(axes: Axes, labels: list[str], unit: str, inches_each: float = 0.3) -> None:
    make_room(axes, labels)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=unit, ylim=(len(labels) - 0.5, -0.5))
    if figure := axes.get_figure(root=True):
        figure.set_figheight(min(60, 1.3 + inches_each * len(labels)))


def plain_log_ticks(axes: Axes) -> None:
    """The default labels are TeX, which is switched off."""
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    ticks = [tick for power in range(-4, 9) for step in steps if low <= (tick := step * 10.0**power) <= high]
    ticks = ticks if len(ticks) > 1 else [low, high]
    axes.set_xticks(ticks, [f"{tick:,.0f}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()

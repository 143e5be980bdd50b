"""Plans on a map."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpbd.errors import InputError
from flpbd.files.text import check_writable
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.results.circumstances import Circumstances
from flpbd.results.figures import LINE_COLOURS, ShownFigure, new_axes
from flpbd.results.map_layout import FONT_SIZE, MARK_SIZE, MOST_NAMES, MapLayout, laid_out, territory_colours
from flpbd.results.words import cost_text, policy_name

if TYPE_CHECKING:
    from flpbd.results.result import Result

TERRITORIES = LINE_COLOURS[:6]
_PICTURES = (".svg", ".pdf", ".png")
_POINTS_PER_INCH, _GAP, _TITLE_SIZE = 72, 8, 10
_CLOSED, _CROWDED = "#666666", 300


def draw_maps(figure: Figure, layout: MapLayout, plans: Mapping[str, Plan], beside: Sequence[Plan] = ()) -> None:
    """Fill the figure with the plans side by side, under their titles. Maps that are `beside` get the same colours."""
    opened = sorted({i for plan in (*plans.values(), *beside) for i in plan.open})
    colours = territory_colours(layout.facilities, opened, len(TERRITORIES))
    titles = [textwrap.wrap(title, int(layout.width / (0.58 * _TITLE_SIZE))) for title in plans]
    width = len(plans) * (layout.width + _GAP)
    height = layout.height + 2 * _GAP + 1.25 * _TITLE_SIZE * max(2, *map(len, titles))
    figure.clear()
    figure.set_layout_engine("none")
    figure.set_size_inches(width / _POINTS_PER_INCH, height / _POINTS_PER_INCH)
    for place, (title, plan) in enumerate(zip(titles, plans.values(), strict=True)):
        left = _GAP / 2 + place * (layout.width + _GAP)
        axes = figure.add_axes((left / width, _GAP / 2 / height, layout.width / width, layout.height / height))
        axes.set_title("\n".join(title), loc="left", fontsize=_TITLE_SIZE)
        axes.set(xlim=(0, layout.width), ylim=(0, layout.height), xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color="#CCCCCC")
        _draw_sites(axes, layout, plan, colours)
        _draw_names(axes, layout, plan)
        _draw_key(axes, layout)


def _draw_sites(axes: Axes, layout: MapLayout, plan: Plan, colours: dict[int, int]) -> None:
    homes, is_crowded = np.array(plan.assignment), len(plan.assignment) > _CROWDED
    for index, colour in enumerate(TERRITORIES):
        opened = [i for i in plan.open if colours[i] == index]
        customers = layout.customers[own := np.isin(homes, opened)]
        ends = np.stack([customers, layout.facilities[homes[own]], np.full(customers.shape, np.nan)], axis=1)
        axes.plot(*ends.reshape(-1, 2).T, color=colour, linewidth=0.3 if is_crowded else 0.7, alpha=0.5, zorder=1)
        axes.plot(*customers.T, "o", color=colour, markersize=2.2 if is_crowded else 3.6, markeredgewidth=0)
        axes.plot(*layout.facilities[opened].T, "s", color=colour, markeredgecolor="black", ms=MARK_SIZE, zorder=5)
    closed = np.delete(layout.facilities, plan.open, axis=0)
    axes.plot(*closed.T, "s", color=_CLOSED, markerfacecolor="white", markersize=0.75 * MARK_SIZE, zorder=4)


def _draw_names(axes: Axes, layout: MapLayout, plan: Plan) -> None:
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
    for i, (name, box) in enumerate(zip(layout.names, layout.name_boxes, strict=True)):
        mark, colour = layout.facilities[i], "black" if i in plan.open else _CLOSED
        if np.linalg.norm((nearest := mark.clip(box[:2], box[2:])) - mark) > MARK_SIZE:
            axes.plot(*np.c_[mark, nearest], color=colour, linewidth=0.5, zorder=3)
        side = "left" if nearest[0] == box[0] else "right" if nearest[0] == box[2] else "center"
        x, y = (box[:2] + box[2:]) / 2
        x = x if side == "center" else nearest[0]
        axes.text(x, y, name, ha=side, va="center", size=FONT_SIZE, color=colour, bbox=backing, zorder=6)


def _draw_key(axes: Axes, layout: MapLayout) -> None:
    axes.plot([_GAP, _GAP + layout.scale_length], [5, 5], color="black", linewidth=1, marker="|", markersize=5)
    axes.text(_GAP + 3, 9, layout.scale_text, size=FONT_SIZE)
    key = "■ open   □ closed   • customer" if layout.names else f"■ open   □ closed   (over {MOST_NAMES}: no names)"
    axes.text(layout.width - _GAP, 5, key, size=FONT_SIZE, ha="right", color="#444444")


def check_picture(instance: Instance, path: Path | None) -> None:
    """Raise an InputError if the instance has no map, or if one cannot be saved at `path`."""
    if path is not None and path.suffix.lower() not in _PICTURES:
        raise InputError(f"The map's file is {path}, which says no format. End it with one of {', '.join(_PICTURES)}.")
    if instance.facility_sites is None:
        raise InputError(
            f"A map needs to know where the sites are, and {instance.name} does not say. "
            "Add facility_sites and customer_sites, or the columns x and y."
        )
    if path is not None:
        check_writable("The map's file", path)


def plan_figure(result: "Result", known: Circumstances, file: str | os.PathLike[str] | None) -> ShownFigure:
    instance = known.instance
    check_picture(instance, None if file is None else Path(file))
    if result.plan is None or result.objective is None:
        raise InputError(f"There is no plan to draw: the solve ended as {result.status}.")
    assert instance.facility_sites is not None and instance.customer_sites is not None
    policy, plans = policy_name(str(known.policy)), {}
    if today := known.compared:
        plans[f"Today, {policy}: expected cost {cost_text(known.figures(result.plan)['today_cost'])}"] = today
    plans[f"Plan for {instance.name}, {policy}: expected cost {cost_text(result.objective)}"] = result.plan
    layout = laid_out(instance.facility_sites, instance.customer_sites, instance.facilities.names, instance.site_unit)
    with new_axes() as (figure, _):
        draw_maps(figure, layout, plans)
        if file is not None:
            figure.savefig(file, dpi=150)
    return figure

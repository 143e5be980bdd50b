"""A plan on a map."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from flpbd.errors import InputError
from flpbd.model.arrays import Floats
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.results.circumstances import Circumstances
from flpbd.results.figures import PALETTE, ShownFigure, add_legend, new_axes
from flpbd.results.words import cost_text, policy_name

if TYPE_CHECKING:
    from flpbd.results.result import Result

_PICTURES = (".svg", ".pdf", ".png")


def draw_plan(axes: Axes, sites: tuple[Floats, Floats], plan: Plan, names: Sequence[str], title: str) -> None:
    """`sites` are the facilities' and the customers'. `names` are the facilities', if they have any."""
    (facilities, customers), is_open = sites, np.isin(np.arange(len(sites[0])), plan.open)
    ends = np.stack([customers, facilities[list(plan.assignment)], np.full(customers.shape, np.nan)], axis=1)
    axes.plot(*ends.reshape(-1, 2).T, color="#999999", linewidth=0.7, zorder=1)
    for label, points, style in (
        ("customer", customers, {"marker": "o", "markersize": 4, "color": PALETTE[0]}),
        ("open facility", facilities[is_open], {"marker": "s", "color": PALETTE[5]}),
        ("closed facility", facilities[~is_open], {"marker": "s", "color": "#555555", "fillstyle": "none"}),
    ):
        axes.plot(*points.T, linestyle="none", label=label)[0].update(style)
    for index in plan.open if len(names) else ():
        axes.annotate(names[index][:30], facilities[index], xytext=(5, 5), textcoords="offset points")
    axes.set(title=title, xlabel="x (units of the sites)", ylabel="y (units of the sites)")
    axes.set_aspect("equal", adjustable="datalim")
    if figure := axes.get_figure(root=True):
        figure.set_figheight(5.5)
    add_legend(axes)


def check_picture(instance: Instance, path: Path | None) -> None:
    """Raise an InputError if the instance has no map, or if one cannot be saved at `path`."""
    if path is not None and path.suffix.lower() not in _PICTURES:
        raise InputError(f"The map's file is {path}, which says no format. End it with one of {', '.join(_PICTURES)}.")
    if instance.facility_sites is None:
        raise InputError(
            f"A map needs to know where the sites are, and {instance.name} does not say. "
            "Add facility_sites and customer_sites, or the columns x and y."
        )
    if path is not None and (
        path.is_dir() or not os.access(path if path.exists() else path.absolute().parent, os.W_OK)
    ):
        raise InputError(f"The map's file {path} cannot be written. Give one in a folder of yours that exists.")


def plan_figure(result: "Result", known: Circumstances, file: str | os.PathLike[str] | None) -> ShownFigure:
    instance = known.instance
    check_picture(instance, None if file is None else Path(file))
    if result.plan is None or result.objective is None:
        raise InputError(f"There is no plan to draw: the solve ended as {result.status}.")
    assert instance.facility_sites is not None and instance.customer_sites is not None
    title = f"{instance.name}, {policy_name(str(known.policy))}: expected cost {cost_text(result.objective)}"
    with new_axes() as (figure, axes):
        names = list(map(instance.facilities.name, range(instance.n_facilities)))
        draw_plan(axes, (instance.facility_sites, instance.customer_sites), result.plan, names, title)
        if file is not None:
            figure.savefig(file, dpi=150)
    return figure

"""A plan on a map."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.arrays import Floats
from flpbd.model.plan import Plan
from runner.names import policy_name
from runner.report.drawing import PALETTE, add_legend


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


def first_plan(axes: Axes, dataset: xr.Dataset) -> bool:
    """The first plan whose sites are known."""
    # The dataset has the sites of the recipe's first values.
    dataset = dataset.isel({dim: [0] for dim in dataset.status.dims if str(dim).startswith("recipe_")})
    known = (dataset.objective.notnull() & dataset.facility_x.notnull().any("facility")).transpose(*dataset.status.dims)
    if not known.any():
        return False
    solve = dataset.isel(dict(zip(known.dims, np.argwhere(known.values)[0], strict=True)))
    facilities, customers = (np.c_[solve[f"{site}_x"], solve[f"{site}_y"]] for site in ("facility", "customer"))
    plan = Plan(tuple(np.flatnonzero(solve.open == 1)), tuple(solve.assignment.dropna("customer").values.astype(int)))
    title = f"{solve.instance.item()}, {policy_name(solve.policy.item())}, {solve.correlation.item()}"
    names = solve.facility_id.values.tolist() if "facility_id" in solve else []
    draw_plan(axes, (facilities, customers[: len(plan.assignment)]), plan, names, title)
    return True

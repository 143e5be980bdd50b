"""One of a sweep's plans on a map."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.plan import Plan
from flpbd.results.maps import draw_plan
from flpbd.results.words import policy_name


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

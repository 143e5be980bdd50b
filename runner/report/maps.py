"""A sweep's plans on a map."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.results.map_layout import MapLayout, laid_out
from flpbd.results.maps import draw_maps
from flpbd.results.words import cost_text
from runner.report.decisions import Choice
from runner.report.solves import site_names


class Layouts:
    """The maps of a dataset's instances. Many share their sites, and so their layout."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._known = dataset, dict[tuple[Any, ...], MapLayout]()

    def _own(self, name: str, place: int) -> Any:
        return self._dataset.variables[name].values[place] if name in self._dataset else None

    def of(self, place: int) -> MapLayout | None:
        """Of the instance at this place in the dataset, if its sites are known."""
        points = (
            np.c_[self._own(f"{site}_x", place), self._own(f"{site}_y", place)] for site in ("facility", "customer")
        )
        facilities, customers = (each[~np.isnan(each[:, 0])] for each in points)
        if not len(facilities):
            return None
        names, unit = site_names(self._dataset, "facility", place, len(facilities)), self._own("site_unit", place)
        if (key := (facilities.tobytes(), customers.tobytes(), unit, *names)) not in self._known:
            self._known[key] = laid_out(facilities, customers, names, unit)
        return self._known[key]


def has_known_sites(dataset: xr.Dataset, frame: pd.DataFrame) -> pd.Series:
    """The dataset has the sites of the recipe's first values."""
    moved = [dim for dim in ("recipe_seed", "recipe_extent") if dim in dataset.dims]
    return (frame[moved] == [dataset[dim].values[0] for dim in moved]).all(axis=1)


def draw_choice(axes: Axes, dataset: xr.Dataset, choice: Choice, today: bool = False) -> bool:
    """The chosen plan, or today's in the same colours."""
    decision, row = choice.decision, choice.row
    plan, cost = (decision.today, decision.figures.get("today_cost")) if today else (decision.plan, row.objective)
    if plan is None or not has_known_sites(dataset, choice.rivals).iloc[0]:
        return False
    if (layout := Layouts(dataset).of(dataset.indexes["instance"].get_loc(row.instance))) is None:
        return False
    words = ["Today" if today else f"Plan for {row.instance}", choice.policy, *([] if today else choice.settings)]
    title = ", ".join(words) + ("" if cost is None else f": expected cost {cost_text(cost)}")
    figure = axes.get_figure(root=True)
    assert figure is not None
    draw_maps(figure, layout, {title: plan}, beside=list(filter(None, (decision.plan, decision.today))))
    return True

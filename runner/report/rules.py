"""What a planner's rules cost, and where they allow no plan."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.result import Status
from runner.config.values import UNSET
from runner.report.drawing import DASHES, POLICY_COLOURS, add_legend, row_labels
from runner.report.solves import case, problem_but_for_demand, solves

LIMITS = {"rules_max_open": "most open facilities", "rules_min_open": "fewest open facilities"}
_MOST_NAMED_LINES = 16


def infeasible(dataset: xr.Dataset) -> pd.DataFrame:
    frame = solves(dataset)
    keys = problem_but_for_demand(dataset)
    return frame.loc[frame.status == Status.INFEASIBLE, [*keys, "message"]].drop_duplicates(ignore_index=True)


def cost_by_limit(dataset: xr.Dataset, limit: str) -> pd.DataFrame:
    """A row per solve, since a mean would jump wherever an instance turns infeasible. `limit` is a key of LIMITS."""
    if limit not in case(dataset):
        return pd.DataFrame()
    frame, keys = solves(dataset), _line_keys(dataset, limit)
    frame = frame.assign(line=frame.groupby(keys, sort=False).ngroup(), place=_as_numbers(frame[limit], limit))
    columns = [*keys, limit, "status", "objective", "open_count"]
    return frame.sort_values(["line", "place"], ignore_index=True)[columns].astype({"open_count": "Int64"})


def draw_cost_by_limit(axes: Axes, dataset: xr.Dataset, limit: str) -> bool:
    table = cost_by_limit(dataset, limit)
    if table.empty or table.objective.isna().all():
        return False
    keys, places = _line_keys(dataset, limit), _as_numbers(table[limit], limit)
    lines = table.assign(place=places).pivot(index="place", columns=keys, values="objective")
    names = lines.columns.to_frame(index=False)
    differing = [key for key in keys if key == "policy" or names[key].nunique() > 1]
    labels = pd.Series(row_labels(names, differing if len(names) <= _MOST_NAMED_LINES else ["policy"]))
    for policy, own in labels.groupby(names.policy, sort=False):
        for index, (label, alike) in enumerate(own.groupby(own, sort=False)):
            # One path with breaks, since thousands of lines would draw slowly.
            costs = np.vstack([lines.to_numpy()[:, alike.index], np.full(len(alike), np.nan)]).T
            x = np.tile([*lines.index, np.nan], len(alike))
            style = {"color": POLICY_COLOURS[policy], "linestyle": DASHES[index % 4], "marker": "o", "markersize": 3}
            axes.plot(x, costs.ravel(), label=label, linewidth=1)[0].update(style)
    ticks = dict(sorted(zip(places, table[limit].astype(str).replace(UNSET, "no limit"), strict=True)))
    shown = list(ticks)[:: -(-len(ticks) // 20)]
    axes.set_xticks(shown, [ticks[place] for place in shown])
    axes.set(xlabel=LIMITS[limit], ylabel="cost of the best plan", xlim=(places.min() - 0.5, places.max() + 0.5))
    add_legend(axes)
    return True


def _line_keys(dataset: xr.Dataset, limit: str) -> list[str]:
    return [key for key in [*case(dataset), "policy"] if key != limit]


def _as_numbers(values: pd.Series, limit: str) -> pd.Series:
    """No limit stands one step past the loosest."""
    numbers = pd.to_numeric(values, errors="coerce")
    return numbers.fillna(numbers.max() + 1 if limit == "rules_max_open" else numbers.min() - 1)

"""What changes with a swept number: each policy's cost, its open facilities, and what keeping the first plan costs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.errors import InputError
from flpbd.model.arrays import Floats
from flpbd.model.demand import ALL
from flpbd.model.result import Status
from flpbd.notices import notice
from flpbd.results.figures import add_legend
from flpbd.results.words import POLICIES
from runner.config.lookup import dimension, key_of_dimension, setting
from runner.config.values import UNSET
from runner.report.drawing import policy_colours, real_methods, row_labels
from runner.report.labels import setting_key, shown_text
from runner.report.solves import applicable, case, laws_with, solves
from runner.store.variables import FIRST_PLAN

__all__ = ["cost_against"]

_GAMMA = "gamma"  # which lies along the instances, and is no dimension
_MOST_NAMED_LINES, _MOST_TICKS, _MOST_NAMES = 16, 14, 12
# Keeping the first plan can cost far more than any optimum. The figure shows this much more than their range.
_HEADROOM = 0.4
_DASHES = ("-", "--", "-.")  # dots are for the first plan
_MARKS = "os^vP*"
_KEPT: Any = {"linestyle": (0, (1, 2)), "linewidth": 1.1}
_BOUND: Any = {"linestyle": "none", "marker": "_", "markersize": 9}
_CHANGE: Any = {"linestyle": "none", "marker": "D", "markersize": 7, "markerfacecolor": "none"}


def swept_numbers(dataset: xr.Dataset) -> list[str]:
    """The dimensions whose labels are amounts, which seeds are not. With more than the paper's two values, γ too."""

    def count(name: str) -> int:
        labels = pd.Series(dataset[name].values).drop_duplicates()
        return 0 if labels.dtype == bool else int((as_numbers(labels).notna() | labels.isin([UNSET, ALL])).sum())

    quantities = [name for name in case(dataset) if (key := key_of_dimension(name)) and setting(key).is_quantity]
    return [name for name in quantities if count(name) > 1] + [_GAMMA] * (count(_GAMMA) > 2)


def checked_dimension(dataset: xr.Dataset, name: str) -> str:
    """A swept number's dimension, from that or from its key."""
    if (found := dimension(name.removeprefix("instance."))) not in (known := swept_numbers(dataset)):
        raise InputError(f"{name} is not a swept number here. Choose from: {', '.join(known) or 'none'}.")
    return found


def as_numbers(labels: pd.Series) -> pd.Series:
    """NaN for a label that is no number."""
    return pd.to_numeric(labels, errors="coerce").astype(float)


def line_keys(dataset: xr.Dataset, name: str) -> list[str]:
    """The columns that all solves along the dimension share."""
    keys = [key for key in [*case(dataset), "policy"] if key != name]
    return ["source", "size", "draw", "pattern", *keys[1:]] if name == _GAMMA else keys


def cost_against(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """Each solve's cost against a swept number. There are no means, which would jump wherever a plan is missing.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.
        name: The setting or its dimension, such as scale.setup_cost or scale_setup_cost.

    Returns:
        A row per solve, by rising value. `change` says which facilities open or close since the row before.
        `first_plan_cost` is what the plan for the sweep's first value costs here, and is infinite if it breaks a rule.
    """
    name = checked_dimension(dataset, name)
    frame, keys = solves(dataset).dropna(subset=name), line_keys(dataset, name)
    if name.startswith("correlation_"):
        frame = frame[frame.correlation.isin(laws_with(dataset, name))]
    frame = frame.assign(line=frame.groupby(keys, sort=False).ngroup(), place=_places(frame[name]))
    frame = frame.sort_values(["line", "place"])
    table = frame[[*keys, name, "status", "objective", "bound", "open_count"]].astype({"open_count": "Int64"})
    if FIRST_PLAN + name in frame and frame[FIRST_PLAN + name][frame[name] != dataset[name].values[0]].notna().any():
        kept = frame[FIRST_PLAN + name]
        table = table.assign(
            first_plan_cost=kept,
            first_plan_excess_percent=100 * (kept / frame.objective - 1).where(frame.objective > 0),
        )
    return table.assign(**_open_facilities(dataset, frame)).reset_index(drop=True)


def _places(labels: pd.Series) -> pd.Series:
    """Where each label stands on the axis. One that is no number, such as `all`, stands a step past the largest.

    Only for rules.min_open, where no limit is like a very small one, it stands before the smallest.
    """
    numbers = as_numbers(labels)
    step = (numbers.max() - numbers.min()) / max(1, numbers.nunique() - 1) or 1
    words = pd.Series(pd.factorize(labels.where(numbers.isna()))[0] + 1, labels.index)
    is_before = labels.name == "rules_min_open"
    return numbers.fillna(numbers.min() - step * words if is_before else numbers.max() + step * words)


def _open_facilities(dataset: xr.Dataset, frame: pd.DataFrame) -> dict[str, list[str]]:
    """For solves that are in order along their lines: the open facilities' names, and how they change."""
    ids = dataset.facility_id.transpose("instance", ...).values if "facility_id" in dataset else None
    names_of = {} if ids is None else dict(zip(dataset.instance.values, ids, strict=True))

    def named(instance: str, facilities: set[int]) -> str:
        names = [(names_of[instance][i] if names_of else "") or str(i) for i in sorted(facilities)]
        return ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)

    columns: dict[str, list[str]] = {"change": [], "facilities": []}
    last: dict[int, set[int]] = {}  # by line
    for instance, line, flags in zip(frame.instance, frame.line, applicable(dataset, "open", frame.index), strict=True):
        opened = set(np.flatnonzero(flags == 1).tolist())
        before = last.get(line, opened) if opened else opened
        changes = (("opens", opened - before), ("closes", before - opened))
        columns["facilities"].append(named(instance, opened))
        columns["change"].append("; ".join(f"{verb} {named(instance, some)}" for verb, some in changes if some))
        last |= {line: opened} if opened else {}
    return columns


def draw_cost_against(axes: Axes, dataset: xr.Dataset, table: pd.DataFrame, name: str) -> bool:
    table = real_methods(table.assign(place=_places(table[name])))
    if table.objective.isna().all():
        return False
    keys, colours = line_keys(dataset, name), policy_colours(dataset)
    table = table.assign(line=table.groupby(keys, sort=False).ngroup())
    lines = table.drop_duplicates("line")
    differing = [key for key in keys if key == "policy" or lines[key].nunique() > 1]
    for key in (key for key in differing if key.startswith("policy_")):  # a built-in policy has no arguments
        lines = lines.assign(**{key: lines[key].where(~lines.policy.isin(list(POLICIES)))})
    labels = row_labels(lines, differing if len(lines) <= _MOST_NAMED_LINES else ["policy"])
    if len(lines) > _MOST_NAMED_LINES:
        notice(f"The figure has all {len(lines):,} lines, but tells only their policies apart. The table names each.")
    table = table.assign(label=table.line.map(dict(zip(lines.line, labels, strict=True))))
    for colour, own in table.groupby(table.policy.map(colours), sort=False):
        for index, (label, alike) in enumerate(own.groupby("label", sort=False)):
            look = {"linestyle": _DASHES[index % 3], "marker": _MARKS[index // 3 % len(_MARKS)]}
            _draw_lines(axes, alike, name, {"color": colour, "label": label} | look)
    _draw_key(axes, table)
    _set_scales(axes, table, name)
    if name in ("rules_min_open", "rules_max_open"):
        _count_the_open(axes, table, name)
    add_legend(axes)
    return True


def _draw_lines(axes: Axes, rows: pd.DataFrame, name: str, style: dict[str, Any]) -> None:
    """Draw lines of one style with their marks. They are one path with breaks, since thousands would draw slowly."""
    # An instance's own values have no place on the axis, so they are not joined to the others.
    is_start = rows.line.ne(rows.line.shift()) | (rows[name].map(partial(value_text, name)) == UNSET)
    colour, breaks = style["color"], np.flatnonzero(is_start)

    def path(column: str) -> Floats:
        return np.insert(rows[column].to_numpy(float), breaks, np.nan)

    axes.plot(path("place"), path("objective"), linewidth=1.3, markersize=3.5, **style)
    if "first_plan_cost" in rows:
        axes.plot(path("place"), path("first_plan_cost"), color=colour, **_KEPT)
    unproven, changed = (
        rows[rows.status != Status.OPTIMAL].dropna(subset=["objective", "bound"]),
        rows[rows.change != ""],
    )
    axes.vlines(unproven.place, unproven.bound, unproven.objective, color=colour, linewidth=1)
    axes.plot(unproven.place, unproven.bound, color=colour, **_BOUND)
    axes.plot(changed.place, changed.objective, color=colour, **_CHANGE)
    if name.startswith("policy_"):  # the other policies are solved once, and cost the same at every value
        level = rows.objective[~rows.line.duplicated(keep=False)].dropna()
        axes.hlines(level, 0, 1, colour, style["linestyle"], linewidth=1.3, transform=axes.get_yaxis_transform())


def value_text(name: str, label: object) -> str:
    return "no limit" if label == UNSET and name.startswith("rules_") else shown_text(name, label)


def _count_the_open(axes: Axes, table: pd.DataFrame, name: str) -> None:
    """Under each limit, how many facilities the plans really open."""
    counts = table.dropna(subset="open_count").groupby("place").open_count.agg(["min", "max"])
    spans = {place: "–".join(map(str, dict.fromkeys(ends))) for place, *ends in counts.itertuples()}
    ticks = zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
    labels = [
        f"{label.get_text()}\n{f'{spans[place]} open' if place in spans else 'no plan'}" for place, label in ticks
    ]
    axes.set_xticks(axes.get_xticks(), labels, fontsize="small")
    axes.set_xlabel(f"{setting_key(name)}, and how many facilities the plans open")


def _draw_key(axes: Axes, table: pd.DataFrame) -> None:
    has_bounds = (table.bound.notna() & (table.status != Status.OPTIMAL)).any()
    for is_used, label, style in (
        ((table.change != "").any(), "other facilities open", _CHANGE),
        ("first_plan_cost" in table, "the first plan, kept", _KEPT),
        (has_bounds, "bound, where unproven", _BOUND),
    ):
        if is_used:
            axes.plot([], [], color="#555555", label=label, **style)


def _set_scales(axes: Axes, table: pd.DataFrame, name: str) -> None:
    ticks = table.drop_duplicates("place").sort_values("place")
    places = ticks.place.to_numpy()
    if places[0] > 0 and places[-1] >= 10 * places[0] and np.median(places) < 0.35 * places[-1]:
        axes.set_xscale("log")
        axes.minorticks_off()
        places = np.log(places)
    shown, last = [], -np.inf
    for index, place in enumerate(places):  # no two so near that their labels would overlap
        if place - last >= np.ptp(places) / _MOST_TICKS:
            shown.append(index)
            last = place
    axes.set_xticks(ticks.place.iloc[shown], [value_text(name, label) for label in ticks[name].iloc[shown]])
    axes.set(xlabel=setting_key(name), ylabel="cost of the best plan")
    least, most = table.objective.min(), table.objective.max()
    top = most + max(_HEADROOM * (most - least), 0.1 * most)
    if axes.get_ylim()[1] > top > 0:
        lowest = table.bound.where(table.status != Status.OPTIMAL).fillna(table.objective).min()
        axes.set_ylim(lowest - 0.05 * (top - lowest), top)
        if "first_plan_cost" in table and table.first_plan_cost.between(top, np.inf, inclusive="neither").any():
            notice("Keeping the first plan costs more in places than the figure's top. The table has those costs.")

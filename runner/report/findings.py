"""The report's first screen: how much is done, what needs attention, and how the policies compare."""

from typing import NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.results.figures import PALETTE
from flpbd.results.words import counted, percent_text, policy_name
from runner.config.lookup import is_of_the_problem, key_of_dimension, setting, unset
from runner.report.drawing import row_labels
from runner.report.figures import stack_bars
from runner.report.solves import case, comparable, solves, variants, without_yardsticks
from runner.store.record import COST_PARTS
from runner.units import about


class Concern(NamedTuple):
    text: str
    section: str
    is_grave: bool = False


def headline_numbers(dataset: xr.Dataset) -> list[tuple[str, str]]:
    frame = solves(dataset)
    ended, seconds = (~frame.status.isin([Status.PENDING, Status.ERROR])).sum(), frame.cpu_time.sum()
    return [
        (f"{ended:,} of {len(frame):,}", "solves have a result"),
        (f"{(frame.status == Status.OPTIMAL).sum():,}", "are proven optimal"),
        (f"{seconds:.1f} s" if seconds < 100 else about(seconds), "of CPU time in all"),
    ]


def concerns(dataset: xr.Dataset, rows: dict[str, int]) -> list[Concern]:
    """`rows` counts those of each section's table."""
    frame = solves(dataset)
    count = {status: int((frame.status == status).sum()) for status in Status}
    stopped = frame[frame.status.isin([Status.TIME_LIMIT, Status.MEMORY_LIMIT])]
    gap = f" The largest gap is {percent_text(stopped.gap.max())}." if stopped.gap.notna().any() else ""
    planless = f" With no plan: {missing:,}." if (missing := stopped.objective.isna().sum()) else ""
    unproven = ((frame.status == Status.FEASIBLE) & (frame.message != "")).sum()
    uncosted = int((dataset.uncosted != "").sum()) if "uncosted" in dataset else 0
    found = [
        (
            rows.get("optimistic"),
            "plan",
            "likely to cost well more than stated. Plan on the fitted law.",
            "optimistic",
            True,
        ),
        (rows.get("contradictions"), "bound", "refuted by another solve's plan.", "contradictions", True),
        (rows.get("outdated"), "file", "solved under an older reading.", "outdated", True),
        (rows.get("left_out"), "part", "of the folder left out of the results.", "left_out", True),
        (rows.get("edited"), "module", "of a policy or a sampler edited since some of its solves.", "edited", True),
        (count[Status.ERROR], "solve", "ended in an error.", "unfinished", True),
        (count[Status.PENDING], "solve", "still to do.", "unfinished", False),
        (len(stopped), "solve", f"stopped at a limit.{gap}{planless}", "unfinished", False),
        (unproven, "solve", "ran to the end without a proof.", "solves", False),
        (count[Status.INFEASIBLE], "solve", "found that the rules allow no plan.", "infeasible", False),
        (rows.get("overflowing"), "plan", "with overflow in most scenarios: check the units.", "overflowing", False),
        (uncosted, "plan", "with no cost under other policies, or on fresh scenarios.", "uncosted", False),
        (rows.get("versions"), "older version", "of flpbd behind some results.", "versions", False),
        (rows.get("notices"), "notice", "about the input files.", "notices", False),
    ]
    return [Concern(f"{counted(n, what)} {text}", section, is_grave) for n, what, text, section, is_grave in found if n]


def _settings_set(solve: pd.Series, names: list[str]) -> int:
    """How many of these dimensions are of an optional setting of the problem, such as scale.*, that this solve sets."""
    keys = {name: key for name in names if (key := key_of_dimension(name)) and is_of_the_problem(key)}
    return sum(solve[name] != unset(key) for name, key in keys.items() if setting(key).is_optional)


def _headline_cases(dataset: xr.Dataset) -> pd.DataFrame:
    """Of one method and setting: one with the most plans, and of those the nearest to the instance's own numbers."""
    frame, keys = without_yardsticks(comparable(dataset)), variants(dataset)
    if keys and not frame.empty:
        groups = [group for _, group in frame.groupby(keys, sort=False)]
        if any(key.startswith("rules_") for key in keys):  # the loosest rules go first
            groups.sort(key=lambda group: group.objective.mean())
        groups.sort(key=lambda group: _settings_set(group.iloc[0], keys))
        frame = max(groups, key=len)
    frame = frame.assign(cheapest=frame.groupby(case(dataset)).objective.transform("min"))
    return frame[frame.cheapest > 0]


def policy_costs(dataset: xr.Dataset) -> pd.DataFrame:
    """Each policy's mean cost and its parts, in percent of the cheapest policy's in the same case."""
    frame = _headline_cases(dataset)
    parts = {f"{part}_percent": 100 * frame[f"{part}_cost"] / frame.cheapest for part in COST_PARTS}
    rows = frame[["policy"]].assign(above_cheapest_percent=100 * (frame.objective / frame.cheapest - 1), **parts)
    return rows.assign(mean_open=frame.open_count).groupby("policy", sort=False).mean().reset_index()


def policy_verdict(dataset: xr.Dataset) -> str:
    frame, table = _headline_cases(dataset), policy_costs(dataset).sort_values("above_cheapest_percent", kind="stable")
    if table.empty:
        return "No case has a plan under every policy yet, so there is nothing to compare."
    total, keys = len(frame) // len(table), variants(dataset)
    cases = counted(total, "case") + (f" with {row_labels(frame.head(1), keys)[0]}" if keys else "")
    best, *others = table.itertuples()
    if not others:
        return (
            f"There is one policy, {policy_name(best.policy)}. Over {cases}, it opens {best.mean_open:.1f} facilities."
        )
    if others[-1].above_cheapest_percent <= 100 * OPTIMALITY_GAP:
        return f"Over {cases}, all policies cost the same."
    extra = [f"{percent_text(row.above_cheapest_percent)} for {policy_name(row.policy)}" for row in (best, *others)]
    return (
        f"{policy_name(best.policy)} costs least, over {cases}. "
        f"The mean extra cost, against the cheapest policy of each case, is {', '.join(extra[:-1])} and {extra[-1]}."
    )


def draw_policy_costs(axes: Axes, dataset: xr.Dataset) -> bool:
    if (table := policy_costs(dataset)).empty:
        return False
    parts = {part: (table[f"{part}_percent"], colour) for part, colour in zip(COST_PARTS, PALETTE, strict=False)}
    used = {part: bar for part, bar in parts.items() if bar[0].any()}
    stack_bars(axes, row_labels(table, ["policy"]), used, "mean cost (% of the cheapest policy's)")
    for row, total in enumerate(100 + table.above_cheapest_percent):
        axes.annotate(f"{total:,.1f}", (total, row), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.12 * (100 + table.above_cheapest_percent.max()))
    if figure := axes.get_figure(root=True):
        figure.set_size_inches(6.4, 2.7)
    return True

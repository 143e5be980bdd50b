"""The answer to each of a reader's questions, in sentences. The first of them must make sense alone."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.model.demand import ALL
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.results.words import cost_text, counted, in_words, percent_text, policy_name
from flpbd.solving.registry import YARDSTICKS
from runner.config.values import UNSET
from runner.report.comparisons import COST, TIME, pairs_of
from runner.report.conclusions import NO_DATA, NOT_SUPPORTED, SUPPORTED, UNDECIDED
from runner.report.decisions import Choice
from runner.report.drawing import row_labels
from runner.report.evidence import best_group, policy_cases, ranked, scenario_counts
from runner.report.findings import seconds_text
from runner.report.labels import setting_key
from runner.report.laws import STRENGTH
from runner.report.solves import COUNT, case, solves, variants, without_yardsticks
from runner.report.what_if import line_keys, value_text

_MOST_CHANGES = 4


def _span(values: pd.Series) -> str:
    """The range of some percentages."""
    ends = (percent_text(0.0 if abs(end) < 100 * OPTIMALITY_GAP else end) for end in (values.min(), values.max()))
    low, high = ends
    return low if low == high else f"between {low} and {high}"


def _change(percent: pd.Series) -> str:
    if (percent < 0).all():
        return f"falls by {_span(-percent)}"
    return f"{'rises' if (percent > 0).all() else 'changes'} by {_span(percent)}"


def _real(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows of mean_demand and wait_and_see, whose plans say nothing about the size of their sample."""
    return table[~table.get("method", pd.Series(dataset.method.values[0], table.index)).isin(YARDSTICKS)]


def _difference(row: Any) -> str:
    """Of a row of `pairs_of`, as in "3.10% more (2.50 to 3.70%)"."""
    if row.difference == 0 and not row.upper > 0:
        return "the same"
    sign, word = (1, "more") if row.difference >= 0 else (-1, "less")
    low, high = (percent_text(abs(end)) for end in sorted([sign * row.lower, sign * row.upper]))
    interval = f" ({low.removesuffix('%')} to {high})"
    if row.finding == "undecided":
        interval = f" (or anything from {percent_text(-row.lower)} less to {percent_text(row.upper)} more)"
    return f"{percent_text(sign * row.difference)} {word}" + interval * (row.pairs > 1)


def _intervals(table: pd.DataFrame) -> str:
    if (pairs := table.pairs.max()) < 2:
        return "One instance gives no interval."
    return f"Brackets hold paired 95% intervals, over {pairs:,} {table.over.iloc[0]}."


def _where(dataset: xr.Dataset, frame: pd.DataFrame, factor: str) -> str:
    """Which cases these are."""
    keys = [key for key in variants(dataset) if key not in (factor, COUNT)]
    keys += ["correlation"] * (frame.correlation.nunique() == 1 < dataset.sizes["correlation"])
    cases = counted(frame.groupby([key for key in [*case(dataset), "policy"] if key != factor]).ngroups, "case")
    counts = scenario_counts(dataset, frame).dropna().unique() if COUNT in case(dataset) else []
    on = "" if len(counts) != 1 else " on the whole law" if np.isinf(counts[0]) else f" on {counts[0]:,.0f} scenarios"
    return cases + on + (f", with {row_labels(frame.head(1), keys)[0]}" if keys else "")


def policies(dataset: xr.Dataset) -> Iterator[str]:
    if dataset.sizes["policy"] == 1:
        return
    if (frame := policy_cases(dataset)).empty:
        yield "No case has a plan under every policy yet, so there is nothing to compare."
        return
    best = (frame.objective / frame.cheapest).groupby(frame.policy, sort=False).mean().idxmin()
    name, where = policy_name(best), _where(dataset, frame, "policy")
    absent = [policy for policy in dataset.policy.values if policy not in set(frame.policy)]
    aside = f"Leaving {in_words(list(map(policy_name, absent)))} aside, " * bool(absent)
    if frame.policy.nunique() == 1:
        yield f"Only {name} has plans to compare. Over {where}, it opens {frame.open_count.mean():.1f} facilities."
        return
    table = pairs_of(dataset, frame, "policy", [], against=best).query("measure == @COST").sort_values("difference")
    if (table.difference == 0).all():
        yield f"{aside}{in_words(list(map(policy_name, frame.policy.unique())))} cost the same, over {where}."
    else:
        close = list(map(policy_name, table.policy[table.finding.isin(["undecided", "the same"])]))
        others = in_words([f"{policy_name(row.policy)} costs {_difference(row)}" for row in table.itertuples()])
        doubt = f", but not clearly less than {in_words(close)}" * bool(close)
        yield f"{aside}{name} costs least{doubt}. Against it, {others}. That is over {where}. {_intervals(table)}"
    if unproven := int(frame.unproven.sum()):
        some = counted(unproven, "is", "are")
        yield f"Of these {len(frame):,} plans, {some} not proven optimal, so the optima may differ."
    for policy in absent:
        why = "has no exact form on the whole law" if np.isinf(frame.fewer_scenarios).all() else "is not in these cases"
        yield f"{policy_name(policy)} {why}.{_elsewhere(dataset, policy, best)}"


def _elsewhere(dataset: xr.Dataset, policy: str, best: str) -> str:
    frame = policy_cases(dataset, needing=policy)
    if (frame := frame[frame.policy.isin([policy, best])]).policy.nunique() < 2:
        return ""
    row = next(pairs_of(dataset, frame, "policy", [], against=best).itertuples())
    return f" Against {policy_name(best)} it costs {_difference(row)}, over {_where(dataset, frame, 'policy')}."


def methods(dataset: xr.Dataset) -> Iterator[str]:
    frame = solves(dataset)
    frame = ranked(dataset, without_yardsticks(frame[frame.cpu_time.notna() & (frame.status != Status.ERROR)]))
    frame = best_group(frame, [key for key in variants(dataset) if key != "method"], "method")
    if frame.method.nunique() < 2:
        return
    best = frame.assign(lacks=frame.objective.isna()).groupby("method", sort=False)[["unproven", "lacks"]].mean()
    best = best.sort_values(["unproven", "lacks"], kind="stable").index[0]
    proven = (~frame.unproven).groupby(frame.method, sort=False).agg(["sum", "size"])
    proofs = in_words([f"{count:,} of {total:,} for {name}" for name, count, total in proven.itertuples()])
    lines, table = [f"The proofs are {proofs}."], pairs_of(dataset, frame, "method", [], against=best)
    for method, rows in table.groupby("method", sort=False):
        found = {row.measure: _difference(row) for row in rows.itertuples()}
        costs = [f"its plans cost {found[COST]}"] if COST in found else []
        times = [f"its CPU time is {found[TIME]}"] if TIME in found else []
        lines += [f"For {method} against {best}, {in_words(costs + times)}."] * bool(costs + times)
    yield " ".join(
        [*lines, f"That is over {_where(dataset, frame, 'method')}.", *([_intervals(table)] if len(table) else [])]
    )


def conclusions(table: pd.DataFrame) -> Iterator[str]:
    if table.empty:
        return
    counts, total = table.here.value_counts(), table["the paper finds"].nunique()
    words = {SUPPORTED: "supported", NOT_SUPPORTED: "not supported", UNDECIDED: "undecided", NO_DATA: "without data"}
    what = f"its {total} conclusions" + f", each under {len(table) // total} settings" * (len(table) > total)
    verdicts = [counted(counts[key], f"is {word}", f"are {word}") for key, word in words.items() if key in counts]
    yield f"Of {what}, {in_words(verdicts)}."
    yield "Our instances follow its design but are not its files, and its times are those of its own formulations."


def laws(strength: pd.DataFrame, wrong: pd.DataFrame, ignoring: pd.DataFrame) -> Iterator[str]:
    """From the tables against_strength, wrong_law and ignoring_correlation."""
    if not strength.empty:
        table = without_yardsticks(strength)
        least, most = (table[table[STRENGTH] == end] for end in (table[STRENGTH].min(), table[STRENGTH].max()))
        yield (
            f"From a strength of {least[STRENGTH].iloc[0]:g} to {most[STRENGTH].iloc[0]:g}, the mean cost "
            f"{_change(most.rise_percent)}. The open facilities go from {least.mean_open.mean():.1f} to "
            f"{most.mean_open.mean():.1f}."
        )
    if not wrong.empty:
        worst = wrong.loc[wrong.mean_loss_percent.idxmax()]
        yield (
            f"Assuming the wrong law costs up to {percent_text(worst.mean_loss_percent)} on average. That is for "
            f"{policy_name(worst.policy)} plans that assume {worst.assumed_law}, if {worst.true_law} is true."
        )
    elif not ignoring.empty:
        loss = _span(without_yardsticks(ignoring).mean_loss_percent)
        yield f"If demand is spatial, a plan for independent demand costs {loss} more than one for spatial, by policy."


def what_if(dataset: xr.Dataset, table: pd.DataFrame, name: str, choices: list[Choice]) -> Iterator[str]:
    """From the table cost_against: along each decision's own line, or else over all lines."""
    key, keys = setting_key(name), line_keys(dataset, name)
    table = without_yardsticks(table).dropna(subset="objective")
    table = table[table[name].map(partial(value_text, name)) != UNSET]  # an instance's own values are on no scale
    lines = [table[(table[keys] == choice.row[keys]).all(axis=1)] for choice in choices]
    for line in (lines := [line for line in lines if len(line) > 1]):
        first, last = line.iloc[0], line.iloc[-1]
        whose = f" for {first.instance}" * (len(choices) > 1)
        changed = line[line.change != ""]
        changes = [f"at {value_text(name, row[name])} it {row.change}" for _, row in changed.iterrows()]
        more = f"; and it changes {len(changes) - _MOST_CHANGES} more times" * (len(changes) > _MOST_CHANGES)
        how = (
            f"The plan changes: {'; '.join(changes[:_MOST_CHANGES])}{more}." if changes else "The same facilities open."
        )
        yield (
            f"From {key}={value_text(name, first[name])} to {value_text(name, last[name])}, the cost{whose} under "
            f"{policy_name(first.policy)} goes from {cost_text(first.objective)} to {cost_text(last.objective)}. {how}"
        )
    ends = table.assign(changes=table.change != "").groupby(keys, sort=False)
    ends = ends.agg(
        first=("objective", "first"), last=("objective", "last"), n=(name, "size"), changes=("changes", "any")
    )
    if not lines and len(ends := ends[(ends.n > 1) & (ends["first"] > 0)]):
        yield (
            f"From the least to the largest {key} with a plan, the cost "
            f"{_change(100 * (ends['last'] / ends['first'] - 1))}. Other facilities open on the way in "
            f"{ends.changes.sum():,} of {counted(len(ends), 'case')}."
        )


def scenarios(dataset: xr.Dataset, errors: pd.DataFrame, fresh: pd.DataFrame) -> Iterator[str]:
    """From the tables sample_errors and out_of_sample."""
    if not errors.empty and len(known := _real(dataset, errors).dropna(subset="mean_plan_excess_percent")):
        sizes = known.groupby(COUNT, sort=False).mean_plan_excess_percent
        spans = ", and ".join([f"on {size} scenarios {_span(excess)}" for size, excess in sizes])
        yield f"A plan that is made on a sample costs more than the true optimum, on average: {spans}."
    own = _real(dataset, fresh[fresh.correlation == fresh.fresh_demand])
    sampled = own[own[COUNT] != ALL] if COUNT in own else own
    if (sampled.excess_percent.abs() > 100 * OPTIMALITY_GAP).any():
        yield f"On fresh scenarios, plans cost on average {_span(sampled.excess_percent)} more than stated."
    elif np.isinf(scenario_counts(dataset, solves(dataset))).all():
        yield "Yes. Every solve is on the whole law, so there is no sampling error."


def uncertainty(table: pd.DataFrame) -> Iterator[str]:
    for name, words in (
        ("vss", "Planning for the mean demand alone costs {} more: the value of the stochastic solution (VSS)."),
        ("evpi", "Knowing each scenario beforehand would save {}: the expected value of perfect information (EVPI)."),
    ):
        if f"{name}_percent" in table:
            yield words.format(_span(table[f"{name}_percent"]))


def inputs(filled: pd.DataFrame, notices: pd.DataFrame) -> Iterator[str]:
    if len(filled):
        yield f"flpbd filled in or converted some values of {counted(filled.instance.nunique(), 'file')}."
    if len(notices):
        yield f"Reading the files gave {counted(len(notices), 'notice')}."


def effort(dataset: xr.Dataset) -> Iterator[str]:
    frame = solves(dataset)
    proven, times = (frame.status == Status.OPTIMAL).sum(), frame.cpu_time.dropna()
    text = f"{proven:,} of {counted(len(frame), 'solve')} {'is' if proven == 1 else 'are'} proven optimal."
    if len(times):
        text += f" The median took {seconds_text(times.median())} of CPU, and the longest {seconds_text(times.max())}."
    yield text

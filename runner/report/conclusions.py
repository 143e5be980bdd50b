"""The paper's conclusions, each judged on this sweep by a paired interval."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from flpbd.model.policy import SEPARABLE_POLICIES
from flpbd.results.words import POLICIES, policy_name
from runner.report.comparisons import CONFIDENCE, ORIGIN, as_percent, log_seconds, paired
from runner.report.solves import SEED, comparable, variants
from runner.report.tables import losses

SUPPORTED, NOT_SUPPORTED, UNDECIDED, NO_DATA = "supported", "not supported", "undecided", "not enough data"

# The verdict, and the evidence.
Finding = tuple[str, str]

_PUBLISHED_FO_UNDER_OD = 20.378
_TIME = "log_seconds"
_UNITS = {_TIME: "%", "setup_cost": "", "open_count": ""}  # the others are differences of percentages


def conclusions(dataset: xr.Dataset) -> pd.DataFrame:
    dataset = dataset.sel(policy=[name for name in dataset.policy.values if name in POLICIES])  # the paper's
    frame, lost, keys = comparable(dataset), losses(dataset), variants(dataset)
    rows = []
    for values, group in frame.groupby(keys, sort=False) if keys else [((), frame)]:
        variant = dict(zip(keys, values, strict=True))
        own = lost[(lost[keys] == pd.Series(variant)).all(axis=1)] if keys else lost
        for claim, (verdict, evidence) in _findings(group.assign(**{_TIME: log_seconds(group)}), own):
            rows.append(variant | {"the paper finds": claim, "here": verdict, "evidence": evidence})
    return pd.DataFrame(rows)


def _findings(frame: pd.DataFrame, lost: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    shares = frame[frame.objective > 0]
    shares = shares.assign(
        **{part: 100 * shares[f"{part}_cost"] / shares.objective for part in ("outsourcing", "reassignment")}
    )
    independent_first, spatial_first = (
        ("correlation", "independent", "spatial"),
        ("correlation", "spatial", "independent"),
    )
    yield "Independent demand takes longer than spatial.", _exceeds(frame, _TIME, *independent_first)
    yield "Tight capacity takes longer than loose.", _exceeds(frame, _TIME, "gamma", 1, 4)
    yield "FO is the quickest policy to solve.", _ranks(frame, _TIME, "policy", "fo", least=True)
    yield "OD-CO is the slowest.", _ranks(frame, _TIME, "policy", "od_co", least=False)
    yield "Spatial demand raises setup costs.", _exceeds(frame, "setup_cost", *spatial_first)
    yield (
        "Outside RO, spatial demand lowers the share of outsourcing.",
        _exceeds(shares[shares.policy != "ro"], "outsourcing", *independent_first),
    )
    yield (
        "Under RO, spatial demand lowers the share of reassignment.",
        _exceeds(shares[shares.policy == "ro"], "reassignment", *independent_first),
    )
    yield "OD-CO opens the most facilities.", _ranks(frame, "open_count", "policy", "od_co", least=False)
    yield "OD-CO plans lose the least under other policies.", _ranks(lost, "loss_percent", "plan_for", "od_co", True)
    yield "Other plans lose the least under CD-CO.", _ranks(lost, "loss_percent", "evaluated_under", "cd_co", True)
    yield "Plans lose more with independent demand.", _exceeds(lost, "loss_percent", *independent_first)
    yield "Plans lose more with loose capacity.", _exceeds(lost, "loss_percent", "gamma", 4, 1)
    yield "FO plans lose about 20% under OD-CO.", _fo_under_od_co(lost)


def _against(frame: pd.DataFrame, value: str, factor: str, own: object, rivals: list[object]) -> pd.DataFrame:
    """For each rival, the paired difference of `own` from it, over the cases that differ in `factor` alone."""
    if factor == "gamma":  # a generated instance's label holds its γ
        frame = frame.assign(instance=frame.instance.str.replace(r"-g[^-]+-", "-", regex=True))
    shared = [key for key in (*ORIGIN, "correlation", SEED) if key in frame and key != factor]
    means = frame.groupby([*shared, factor], dropna=False)[value].mean().unstack().reindex(columns=[own, *rivals])
    rows = [(means[own] - means[rival]).rename("difference").reset_index().assign(rival=rival) for rival in rivals]
    return paired(pd.concat(rows, ignore_index=True), ["rival"])


def _interval(row: pd.Series, unit: str, is_ratio: bool = False) -> str:
    numbers = row[["difference", "lower", "upper"]].astype(float)
    mean, low, high = (
        f"{x:+,.0f}" if abs(x) >= 100 else f"{x:+.3g}" for x in (as_percent(numbers) if is_ratio else numbers)
    )
    return f"{mean}{unit}" + f" ({low} to {high})" * bool(row.pairs > 1)


def _evidence(table: pd.DataFrame, value: str, own: str, rivals: list[str]) -> str:
    intervals = (_interval(row, _UNITS.get(value, " points"), value == _TIME) for _, row in table.iterrows())
    differences = "; ".join(f"{rival}: {text}" for rival, text in zip(rivals, intervals, strict=True))
    return f"{own} against {differences}. {_over(table.iloc[0])}"


def _over(row: pd.Series) -> str:
    return f"Over {row.pairs:,} {row.over}." if row.pairs > 1 else "One instance gives no interval."


def _verdict(holds: bool, fails: bool) -> str:
    return SUPPORTED if holds else NOT_SUPPORTED if fails else UNDECIDED


def _exceeds(frame: pd.DataFrame, value: str, factor: str, high: object, low: object) -> Finding:
    if (table := _against(frame, value, factor, high, [low])).empty:
        return NO_DATA, ""
    own, rival = (f"γ = {each}" if factor == "gamma" else str(each) for each in (high, low))
    return _verdict(table.lower[0] > 0, table.upper[0] < 0), _evidence(table, value, own, [rival])


def _ranks(frame: pd.DataFrame, value: str, factor: str, expected: str, least: bool) -> Finding:
    """It holds if it does against every rival. Any one rival can refute it, so that takes Bonferroni's rule."""
    if not set(SEPARABLE_POLICIES) <= set(frame[factor]):  # on the whole law there is no RO to rank
        return NO_DATA, ""
    table = _against(frame, value, factor, expected, [name for name in frame[factor].unique() if name != expected])
    is_for, is_against = (table.upper < 0, table.lower > 0)[:: 1 if least else -1]
    is_refuted = (is_against & (table.p_value * len(table) < 1 - CONFIDENCE)).any()
    evidence = _evidence(table, value, policy_name(expected), list(map(policy_name, table.rival)))
    return _verdict(is_for.all(), is_refuted), evidence


def _fo_under_od_co(lost: pd.DataFrame) -> Finding:
    """About the published figure means from half of it to twice it."""
    rows = lost[(lost.plan_for == "fo") & (lost.evaluated_under == "od_co")]
    if rows.empty:
        return NO_DATA, ""
    row = paired(rows.assign(difference=rows.loss_percent), []).iloc[0]
    low, high = _PUBLISHED_FO_UNDER_OD / 2, _PUBLISHED_FO_UNDER_OD * 2
    evidence = f"The mean is {_interval(row, '%')}, and the largest {rows.loss_percent.max():.3g}%. {_over(row)}"
    return _verdict(low <= row.lower <= row.upper <= high, row.upper < low or row.lower > high), evidence

"""The paper's conclusions, each tested on this sweep. A verdict compares means, and is no test of significance."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from flpbd.model.policy import SEPARABLE_POLICIES
from flpbd.results.words import POLICIES, policy_name
from runner.report.solves import comparable, variants
from runner.report.tables import losses

# Whether the data bear it out, or None if they cannot tell; and the evidence.
Finding = tuple[bool | None, str]

_NO_DATA: Finding = None, ""
_PUBLISHED_FO_UNDER_OD = 20.378


def conclusions(dataset: xr.Dataset) -> pd.DataFrame:
    dataset = dataset.sel(policy=[name for name in dataset.policy.values if name in POLICIES])  # the paper's
    frame, lost, keys = comparable(dataset), losses(dataset), variants(dataset)
    verdicts = {True: "supported", False: "not supported", None: "not enough data"}
    rows = []
    for values, group in frame.groupby(keys, sort=False) if keys else [((), frame)]:
        variant = dict(zip(keys, values, strict=True))
        own = lost[(lost[keys] == pd.Series(variant)).all(axis=1)] if keys else lost
        for claim, (holds, evidence) in _findings(group, own):
            rows.append(variant | {"the paper finds": claim, "here": verdicts[holds], "evidence": evidence})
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
    yield "Independent demand takes longer than spatial.", _exceeds(frame, "cpu_time", " s", *independent_first)
    yield "Tight capacity takes longer than loose.", _exceeds(frame, "cpu_time", " s", "gamma", 1, 4)
    yield "FO is the quickest policy to solve.", _ranks(frame, "policy", "cpu_time", " s", "fo", least=True)
    yield "OD-CO is the slowest.", _ranks(frame, "policy", "cpu_time", " s", "od_co", least=False)
    yield "Spatial demand raises setup costs.", _exceeds(frame, "setup_cost", "", *spatial_first)
    yield (
        "Outside RO, spatial demand lowers the share of outsourcing.",
        _exceeds(shares[shares.policy != "ro"], "outsourcing", "%", *independent_first),
    )
    yield (
        "Under RO, spatial demand lowers the share of reassignment.",
        _exceeds(shares[shares.policy == "ro"], "reassignment", "%", *independent_first),
    )
    yield "OD-CO opens the most facilities.", _ranks(frame, "policy", "open_count", "", "od_co", least=False)
    yield (
        "OD-CO plans lose the least under other policies.",
        _ranks(lost, "plan_for", "loss_percent", "%", "od_co", least=True),
    )
    yield (
        "Other plans lose the least under CD-CO.",
        _ranks(lost, "evaluated_under", "loss_percent", "%", "cd_co", least=True),
    )
    yield "Plans lose more with independent demand.", _exceeds(lost, "loss_percent", "%", *independent_first)
    yield "Plans lose more with loose capacity.", _exceeds(lost, "loss_percent", "%", "gamma", 4, 1)
    yield "FO plans lose about 20% under OD-CO.", _fo_under_od_co(lost)


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _exceeds(frame: pd.DataFrame, value: str, unit: str, factor: str, high: object, low: object) -> Finding:
    """Over the pairs that differ in `factor` alone."""
    # A generated instance's label holds its γ, which a pair across γ must not depend on.
    twins = frame.instance.str.replace(r"-g[^-]+-", "-", regex=True) if factor == "gamma" else frame.instance
    others = [key for key in ("correlation", "policy", "plan_for", "evaluated_under") if key in frame and key != factor]
    pairs = (
        frame.assign(twins=twins).pivot_table(value, ["twins", *others], factor).reindex(columns=[high, low]).dropna()
    )
    if pairs.empty:
        return _NO_DATA
    above, below = pairs.mean()
    label = "γ = " if factor == "gamma" else ""
    return bool(
        above > below
    ), f"{label}{high}: {_short(above)}{unit}, {label}{low}: {_short(below)}{unit}; {len(pairs)} pairs"


def _ranks(frame: pd.DataFrame, factor: str, value: str, unit: str, expected: str, *, least: bool) -> Finding:
    means = frame.groupby(factor)[value].mean().sort_values(ascending=least)
    # On the whole law there is no RO to rank.
    if not set(SEPARABLE_POLICIES) <= set(means.index):
        return _NO_DATA
    evidence = ", ".join(f"{policy_name(policy)}: {_short(mean)}{unit}" for policy, mean in means.items())
    return bool(
        means.index[0] == expected and means.iloc[0] != means.iloc[1]
    ), f"{evidence}; {len(frame) // len(means)} values each"


def _fo_under_od_co(lost: pd.DataFrame) -> Finding:
    loss = lost.loss_percent[(lost.plan_for == "fo") & (lost.evaluated_under == "od_co")]
    if loss.empty:
        return _NO_DATA
    near = 0.5 <= loss.mean() / _PUBLISHED_FO_UNDER_OD <= 2
    return bool(near), f"mean {loss.mean():.3g}%, largest {loss.max():.3g}%; {len(loss)} cases"

"""A table as people read it: headings with units, the paper's names, and rounded numbers. CSV has none of this."""

from numbers import Real

import numpy as np
import pandas as pd

from flpbd.results.decision import CHANCES
from flpbd.results.words import decimals_for, percent_text, policy_name, rounded, status_name
from runner.config.lookup import key_of_dimension
from runner.units import exact_bytes, exact_seconds

_HEADINGS = {
    "gamma": "γ",
    "correlation": "Demand",
    "scenarios_count": "Scenarios",
    "scenarios_seed": "Seed",
    "objective": "Cost",
    "all_calls_cost": "Cost with repeated calls",
    "fitted_cost": "Cost under the fitted law",
    "holdout_cost": "Cost on held-out periods",
    "holdout_low": "Its 95% lower limit",
    "holdout_high": "Its 95% upper limit",
    "overflow_percent": "Scenarios with overflow (%)",
    "open_count": "Open facilities",
    "mean_open": "Mean open facilities",
    "cpu_s": "Mean CPU time (s)",
    "mean_s": "Mean CPU time (s)",
    "gap": "Gap (%)",
    "with_gap": "Solves with a gap",
    "speed_up": "Speed-up",
    "paper_cpu_s": "Paper: mean CPU time (s)",
    "the paper finds": "The paper finds",
    "defaults": "Filled in",
    "notices": "Notice",
    "outdated": "Why",
    "solved_with": "Version",
    "best_plan": "Best plan's cost",
    "vss": "VSS",
    "vss_percent": "VSS (%)",
    "vss_cases": "VSS cases",
    "evpi": "EVPI",
    "evpi_percent": "EVPI (%)",
    "evpi_cases": "EVPI cases",
    "covering": "Intervals that cover it",
    "primal_integral_s": "Mean primal integral (s)",
    "first_plan_s": "Mean time to a plan (s)",
    "first_plan_cost": "First plan's cost",
    "first_plan_excess_percent": "First plan's excess (%)",
    "matches": "Costs as much as",
    "own_cost": "Its cost at own prices",
    "break_even": "Break-even",
    "low": "Solved value below",
    "high": "Solved value above",
    "horizon_s": "Mean horizon (s)",
    "quantile_95": "95th percentile",
    "cvar_95": "CVaR",
    "quantile_95_percent": "95th percentile (%)",
    "cvar_95_percent": "CVaR (%)",
    "busiest_percent": "Chance of overflow (%)",
    "today_cost": "Today's cost",
    "lower": "95% lower limit",
    "upper": "95% upper limit",
    "lower_percent": "95% lower limit (%)",
    "upper_percent": "95% upper limit (%)",
    "p_value": "p-value",
}
_WORDS = {"max": "largest", "min": "least", "percent": "(%)"}
_OF_POLICIES = ("policy", "plan_for", "evaluated_under", "matches", "against")
_COUNTS = ("paper_proven", "Customers", "Customers today")
# The limits that a solve ran under, where they are no counts of solves with that status.
_LIMITS = {"time_limit": "limits_time", "memory_limit": "limits_memory"}


def is_setting(column: str) -> bool:
    return column == "gamma" or key_of_dimension(column) is not None


def setting_key(column: str) -> str:
    """As it is typed, or nearly so."""
    return "γ" if column == "gamma" else key_of_dimension(column) or column


def heading(column: str) -> str:
    if column in _HEADINGS:
        return _HEADINGS[column]
    if is_setting(column):
        return setting_key(column)
    if column.startswith("paper_"):
        text = heading(column.removeprefix("paper_"))
        return f"Paper: {text[0].lower()}{text[1:]}"
    if column.startswith("loss_") and column != "loss_percent":
        return f"Under {policy_name(column.removeprefix('loss_'))} (%)"
    text = " ".join(_WORDS.get(word, word) for word in column.split("_"))
    return text[0].upper() + text[1:]


def shown_text(column: str, value: object) -> str:
    """A label, or a setting's value."""
    if pd.isna(value):
        return ""
    if column in _OF_POLICIES:
        return policy_name(str(value))
    if column == "size":
        return str(value).replace("x", "×")
    if not isinstance(value, Real) or isinstance(value, bool):
        return status_name(str(value)) if column == "status" else str(value)
    if column == "limits_time":
        return exact_seconds(float(value))
    return exact_bytes(int(float(value))) if column == "limits_memory" else f"{value:.12g}"


def is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column.dtype))


def shown_column(name: str, column: pd.Series) -> list[str]:
    """All numbers of a column have the same decimals, so that they line up."""
    name = _LIMITS.get(name, name) if pd.api.types.is_float_dtype(column.dtype) else name
    if is_setting(name) or name in ("low", "high") or not is_numeric(column):
        return [shown_text(name, value) for value in column]
    if name.startswith(CHANCES):
        return ["" if pd.isna(value) else percent_text(100 * value) for value in column]
    if name == "p_value":
        return ["" if pd.isna(value) else "< 0.001" if value < 0.001 else f"{value:.3f}" for value in column]
    values = column.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if name in _COUNTS or pd.api.types.is_integer_dtype(column.dtype):
        decimals = 0
    elif name.endswith("_s"):
        decimals = 3 if len(sizes) and np.median(sizes) < 0.1 else 2
    elif name == "call_correlation":
        decimals = 3
    elif "loss" in name or name.endswith(("percent", "gap", "open", "speed_up", "difference", "lower", "upper")):
        decimals = 2
    else:
        decimals = decimals_for(float(np.median(sizes)) if len(sizes) else 0)
    return ["" if np.isnan(value) else _number(value, decimals) for value in values.tolist()]


def _number(value: float, decimals: int) -> str:
    """One that is small, but more than a solver's noise, must not look like 0. Only a forbidden plan costs infinity."""
    if value == np.inf:
        return "not allowed"
    return f"{value:.1g}" if 1e-4 <= abs(value) < 0.5 * 10.0**-decimals and decimals else rounded(value, decimals)


def shown_rows(table: pd.DataFrame) -> list[list[str]]:
    return list(map(list, zip(*(shown_column(name, table[name]) for name in table.columns), strict=True)))

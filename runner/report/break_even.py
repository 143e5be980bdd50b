"""At which value of a swept price one policy costs as much as another does at the instance's own prices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.laws.correlation import GIVEN
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.results.words import cost_text, policy_name
from flpbd.solving.registry import AUTO
from runner.config.lookup import is_idle, key_of_dimension, setting
from runner.config.setting import Setting, Solve
from runner.config.values import UNSET
from runner.report.labels import setting_key, shown_text
from runner.report.solves import case, solves, without_yardsticks
from runner.report.what_if import as_numbers, checked_dimension, line_keys, swept_numbers

__all__ = ["break_even"]


def swept_prices(dataset: xr.Dataset) -> list[str]:
    return [name for name in swept_numbers(dataset) if _declaration(name).is_price]


def _declaration(name: str) -> Setting:
    return setting(key_of_dimension(name) or f"instance.{name}")


def _changes(name: str, policy: str) -> bool:
    """Whether a price can change a policy's optimum. Any policy may own a dimension of a policy's argument."""
    return name.startswith("policy_") or not is_idle(setting_key(name), [Solve(policy, GIVEN, AUTO, "synthetic")])


def break_even(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """The value of a swept price at which each policy costs as much as each other one does at the own prices.

    The own prices are those of the instance: each swept scale.* at 1, and each swept set.* at default.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.
        name: The setting or its dimension, such as scale.outsourcing_cost or scale_outsourcing_cost.

    Returns:
        A row per problem and pair of policies. The value lies between the solved values `low` and `high`, and
        `break_even` is the straight line's estimate of it. They are NaN where the costs do not meet within the sweep.
    """
    name = checked_dimension(dataset, name)
    frame, prices = without_yardsticks(solves(dataset)), swept_prices(dataset)
    keys, shared = line_keys(dataset, name), [key for key in case(dataset) if key not in (name, *prices)]
    own = _at_own_prices(dataset, frame, prices).drop_duplicates([*shared, "policy"])
    targets = {tuple(row[key] for key in (*shared, "policy")): row for row in own.to_dict("records")}
    policies = frame.groupby(shared, sort=False).policy.unique()
    frame = frame.assign(value=as_numbers(frame[name])).dropna(subset=["value", "objective"])
    rows = []
    for values, line in frame.groupby(keys, sort=False):
        labels = dict(zip(keys, values, strict=True))
        if len(line) < 2 or not _changes(name, labels["policy"]):
            continue
        problem, line = tuple(labels[key] for key in shared), line.sort_values("value")
        for other in (other for other in policies[problem] if other != labels["policy"]):
            findings = _findings(line, labels["policy"], other, targets.get((*problem, other)), prices)
            rows += [labels | {"matches": other} | finding for finding in findings]
    return pd.DataFrame(rows, columns=[*keys, "matches", "own_cost", "break_even", "low", "high", "finding"])


def _own_value(name: str) -> Any:
    return UNSET if (default := _declaration(name).default) is None else default


def _at_own_prices(dataset: xr.Dataset, frame: pd.DataFrame, prices: list[str]) -> pd.DataFrame:
    """The solves with a plan in which each swept price has its own value, or cannot matter."""
    for name in prices:
        own = dataset[name].values[0] if name.startswith("policy_") else _own_value(name)
        unchanged = [policy for policy in dataset.policy.values if not _changes(name, policy)]
        frame = frame[(frame[name] == own) | frame.policy.isin(unchanged)]
    return frame.dropna(subset="objective")


def _findings(
    line: pd.DataFrame, policy: str, other: str, target: dict[str, Any] | None, prices: list[str]
) -> Iterator[dict[str, Any]]:
    """Each place where a policy's `line` of solves meets the cost of the other's `target` solve, or why none does."""
    one, rival = policy_name(policy), policy_name(other)
    if target is None:
        lacking = (name for name in prices if _changes(name, other) and not name.startswith("policy_"))
        wanted = " ".join(f"{setting_key(name)}={shown_text(name, _own_value(name))}" for name in lacking)
        yield {"finding": f"{rival} has no plan at the own prices." + f" Add its solve at {wanted}." * bool(wanted)}
        return
    values, cost = line.value.to_numpy(), target["objective"]
    excess = line.objective.to_numpy() - cost
    sign = np.sign(excess) * (np.abs(excess) > OPTIMALITY_GAP * cost)
    is_proven = (line.status == Status.OPTIMAL).to_numpy() & (target["status"] == Status.OPTIMAL)
    aim = f"{rival}'s {cost_text(cost)}"

    def finding(words: str, used: slice, *numbers: float) -> dict[str, Any]:
        doubt = "" if is_proven[used].all() else " That rests on solves that are not proven."
        return dict(zip(("break_even", "low", "high"), numbers, strict=False)) | {
            "own_cost": cost,
            "finding": words + doubt,
        }

    for at in np.flatnonzero(sign[:-1] * sign[1:] < 0):
        low, high = values[at : at + 2]
        estimate = low + (high - low) * excess[at] / (excess[at] - excess[at + 1])
        words = f"{one} costs {aim} at about {estimate:.3g}: between the solved values {low:.12g} and {high:.12g}."
        yield finding(words, slice(at, at + 2), estimate, low, high)
    if len(equal := np.flatnonzero(sign == 0)):
        low, high = values[equal[[0, -1]]]
        where = f"the solved value {low:.12g}" if low == high else f"the solved values from {low:.12g} to {high:.12g}"
        yield finding(f"{one} costs {aim} at {where}.", slice(equal[0], equal[-1] + 1), high, low, high)
    elif len(set(sign)) == 1:
        words = f"{one} costs {'more' if sign[0] > 0 else 'less'} than {aim} at every solved value"
        yield finding(f"{words}, from {values[0]:.12g} to {values[-1]:.12g}.", slice(None))

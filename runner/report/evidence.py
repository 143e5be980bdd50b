"""Which of a sweep's solves to answer from: the best evidence, on the user's own numbers."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.laws.correlation import FITTED, GIVEN, REGIMES
from flpbd.model.demand import ALL
from flpbd.model.result import Status
from runner.config.lookup import key_of_dimension, setting
from runner.report.labels import shown_text
from runner.report.solves import COUNT, SEED, case, comparable, problem, variants, without_yardsticks


def scenario_counts(dataset: xr.Dataset, frame: pd.DataFrame) -> pd.Series:
    """Infinite for a whole law. An older version did not note how many scenarios a file has of its own."""
    asked = frame[COUNT] if COUNT in frame else json.loads(dataset.attrs["config"])["scenarios"]["count"]
    asked = pd.Series(asked[0] if isinstance(asked, list) else asked, frame.index)
    counts = pd.to_numeric(asked, errors="coerce").mask(asked == ALL, np.inf).mask(frame.correlation == GIVEN)
    return frame.n_scenarios.replace(0, np.inf).fillna(counts) if "n_scenarios" in frame else counts


def ranked(dataset: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """Add the columns by which solves are ranked as evidence. In each of them, less is better."""
    changes = pd.Series(0, frame.index)
    for name in problem(dataset):
        if (key := key_of_dimension(name)) and name not in (COUNT, SEED) and not key.startswith("rules."):
            own = setting(key).unset if setting(key).is_optional else setting(key).default
            labels = [label for label in dataset[name].values if shown_text(name, label) == shown_text(name, own)]
            changes += frame[name] != (labels or dataset[name].values)[0]
    return frame.assign(
        changed_settings=changes,
        assumed_law=~frame.correlation.isin([FITTED, GIVEN, REGIMES]),
        fewer_scenarios=-scenario_counts(dataset, frame).fillna(1),
        unproven=frame.status != Status.OPTIMAL,
    )


def best_group(frame: pd.DataFrame, keys: list[str], factor: str) -> pd.DataFrame:
    """Group the solves from `ranked` by `keys`, and choose the best group for comparing the values of `factor`."""
    if frame.empty or not keys:
        return frame
    groups = frame.groupby(keys, sort=False)
    ranks = pd.DataFrame(
        {
            "alone": groups[factor].nunique() < 2,
            "instances": -groups.instance.nunique(),
            "settings": groups.changed_settings.min(),
            "scenarios": groups.fewer_scenarios.max(),
            "values": -groups[factor].nunique(),
            "unproven": groups.unproven.mean(),
            "cost": groups.objective.mean(),  # so that the loosest rules go first
        }
    ).reset_index(drop=True)
    return frame[groups.ngroup() == ranks.sort_values(list(ranks), kind="stable").index[0]]


def policy_cases(dataset: xr.Dataset, needing: str | None = None) -> pd.DataFrame:
    """The solves on which to compare the policies. With `needing`, only cases that have that policy count."""
    frame = ranked(dataset, without_yardsticks(comparable(dataset)))
    bits = frame.policy.map({name: 2.0**place for place, name in enumerate(dataset.policy.values)}).astype(float)
    by_case = [frame[key] for key in case(dataset)]
    frame = frame.assign(policies=bits.groupby(by_case).transform("sum"))
    frame = frame.assign(cheapest=frame.objective.groupby(by_case).transform("min"))
    if needing is not None:
        frame = frame[frame.policies.isin(frame.policies[frame.policy == needing])]
    return best_group(frame[frame.cheapest > 0], [*variants(dataset), "policies"], "policy")

"""Scenarios that cost the same under every plan count as one."""

from collections import defaultdict

from flpbd.model.instance import Instance


def merged_scenarios(instance: Instance, *, order_matters: bool) -> dict[tuple[int, ...], float]:
    """The probability of each distinct list of callers. Scenarios that can cost nothing are left out."""
    merged: dict[tuple[int, ...], float] = defaultdict(float)
    for scenario in instance.scenarios:
        if scenario.probability > 0 and scenario.calls:
            merged[tuple(scenario.calls if order_matters else sorted(scenario.calls))] += scenario.probability
    return merged

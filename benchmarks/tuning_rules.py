"""The search's tuning rules, and how to switch each one off."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np

from flpbd import Instance, Result, solve
from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.search.sharing import Sharing

_QUEUES = ("fo", "cd_co", "od_co")
_estimate, _next_plan_search = ColumnFunction.estimate, Sharing.next_plan_search


@dataclass(frozen=True)
class Switch:
    parameters: Mapping[str, float] = field(default_factory=dict)
    replaced: Mapping[str, Any] = field(default_factory=dict)  # by their names within `flpbd`
    policies: tuple[str, ...] = (*_QUEUES, "ro")  # under which the rule can act

    def solve(self, instance: Instance, policy: str, **options: Any) -> Result:
        with ExitStack() as stack:
            for name, value in self.replaced.items():
                stack.enter_context(patch(f"flpbd.{name}", value))
            return solve(instance, policy, parameters={**options.pop("parameters", {}), **self.parameters}, **options)


def _columns(replaced: Mapping[str, Any] | None = None, **parameters: float) -> Switch:
    named = {f"branch_and_price.{name}": value for name, value in parameters.items()}
    return Switch(named, {f"bounds.columns.{name}": value for name, value in (replaced or {}).items()}, _QUEUES)


def _benders(**parameters: float) -> Switch:
    return Switch({f"benders.{name}": value for name, value in parameters.items()}, policies=("ro",))


def _with_no_more_starts(function: ColumnFunction, duals: Any, patience: int, starts: int = 1) -> float:
    return _estimate(function, duals, patience, min(starts, PricingParameters().last_starts))


def _with_the_gap_as_room(sharing: Sharing, offered: Any, gap: float, _room: float, parameters: Any) -> Any:
    return _next_plan_search(sharing, offered, gap, gap, parameters)


NOTHING = Switch()
RULES = {
    "reduced-cost fixing": Switch(replaced={"bounds.lagrangian.bounder.fix_pairs": lambda domain, *_: domain}),
    "symmetry": Switch(replaced={"search.components.symmetry_classes": lambda case, _: np.arange(case.n_facilities)}),
    "splitting before the strong bounder": Switch({"relaxation.nodes": 0}),
    "splitting in place of the strong bounder": Switch(replaced={"search.sharing._GAIN_KEPT": -1e-99}),
    "Benders at a wide or a fine gap": Switch(
        replaced={"search.sharing._FINE_GAP": 0.0, "search.sharing._WIDE_GAP": math.inf}, policies=("ro",)
    ),
    "few trials of the strong bounder": Switch(replaced={"search.sharing._TRIALS": 10**12}, policies=("ro",)),
    "less work on plans near the end": Switch(replaced={"search.sharing._HORIZON": 0.0}),
    "less work on plans while a proof is due": Switch(
        replaced={"search.sharing.Sharing.next_plan_search": _with_the_gap_as_room}, policies=_QUEUES
    ),
    "annealing": Switch({"heuristic.sweeps": 0}, policies=_QUEUES),
    "kicks": Switch({"heuristic.kicks": 0}, policies=_QUEUES),
    "dives": Switch(replaced={"search.components.Components.columns_in_use": None}, policies=_QUEUES),
    "ascent in place of the LP": _columns(rounds_above=10_000),
    "waiting with the next round": _columns({"bounder._WORTH_A_ROUND": 1e-99}),
    "a tight bound despite a poor plan": _columns({"bounder._WIDEST_GAP": 1e99}),
    "short steps despite a poor plan": _columns({"bounder._DEAREST": 1e99}),
    "the box around the duals": _columns(box=100),
    "longer local search before exact pricing": _columns({"bounder._MOST_SEARCH": 0.0}),
    "ever more starts for local search": _columns({"ascent.ColumnFunction.estimate": _with_no_more_starts}),
    "inexact bounds before a split": _columns({"generation._EARLY_SHORTFALL": 0.0}, shortfall=0),
    "rising thresholds": _columns(node_limit=10**12),
    "proofs nearer to the relaxation's duals": _columns({"bounder._DETOURS": ()}),
    "capacity duals in pricing": _columns(price_steps=0),
    "subgradient steps on the multipliers": Switch({"branch_and_price.order_steps": 0}, policies=("od_co",)),
    "the core point": _benders(root_step=1, node_step=1, last_step=1),
    "splitting before all cuts are in": _benders(root_tolerance=0, node_tolerance=0),
    "only the deeper cuts": _benders(cut_share=0),
    "dropping slack cuts": _benders(cut_age=10**6),
}

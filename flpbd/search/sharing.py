"""Who gets the next piece of work. It goes by what each part has gained for its work, never by the clock."""

import math
from dataclasses import dataclass, field

from flpbd.bounds.node import Incumbent, Node, StrongBounder
from flpbd.model.result import percent_gap
from flpbd.model.statistics import Phase
from flpbd.search.parameters import Parameters

_RECENT = 0.3  # the newest measurement's weight in a running mean
_LEAST_GAP = 0.1  # in percent. Splitting closes a smaller one no sooner, since subgradient ascent is inexact.
# Before any split, each is expected to close this share of the gap.
_FIRST_GAIN = 0.02
# A search for plans that has found a better one is charged only this share of its work.
_GAINFUL = 0.2
_TRIAL = 0.1


def _running_mean(mean: float, newest: float) -> float:
    return mean + _RECENT * (newest - mean) if math.isfinite(mean) else newest


@dataclass
class Sharing:
    """Plain data, like the nodes."""

    relaxed_work: float = math.nan  # that the relaxation takes for a node, lately
    strong_work: float = math.nan  # and the strong bounder
    lift: float = math.nan  # of the strong bounder's bound above the relaxation's
    spent: dict[str, float] = field(default_factory=dict)  # by phase

    @property
    def has_used_strong(self) -> bool:
        return Phase.COLUMNS in self.spent or Phase.BENDERS in self.spent

    def charge(self, phase: Phase, work: float, has_found_plan: bool = False) -> None:
        self.spent[phase] = self.spent.get(phase, 0.0) + work * (_GAINFUL if has_found_plan else 1)

    def note_relaxed(self, node: Node, value: float, incumbent: Incumbent) -> None:
        """The relaxation is done with a node."""
        self.relaxed_work = _running_mean(self.relaxed_work, node.work)
        if math.isnan(node.gain):
            node.gain = _FIRST_GAIN * (incumbent.cost - value)
        else:
            node.gain = _running_mean(node.gain, max(0.0, value - node.relaxed))
        node.relaxed = max(node.relaxed, value)

    def note_strong(self, node: Node, estimate: float, incumbent: Incumbent, is_final: bool) -> None:
        lift = max(0.0, min(estimate, incumbent.cost) - node.relaxed)
        if estimate >= incumbent.cutoff and math.isfinite(self.lift):  # the lift may have been larger still
            lift = max(lift, self.lift)
        if is_final:
            self.lift, self.strong_work = _running_mean(self.lift, lift), _running_mean(self.strong_work, node.work)

    def strong_pays(
        self, node: Node, strong: StrongBounder, incumbent: Incumbent, count: int, parameters: Parameters
    ) -> bool:
        """Whether the strong bounder would take less work than the splits that raise the node's bound as much.

        Each level of splits adds the node's `gain` to the bound, and doubles the nodes.
        """
        if node.visits or node.branch is None or count >= parameters.relaxation.nodes:
            return True
        lift, work = strong.outlook(node) if math.isnan(self.lift) else (self.lift, self.strong_work)
        if self.spent.get(strong.phase, 0.0) + work < _TRIAL * self.spent[Phase.RELAXATION] and work:
            return True  # to measure it anew
        gap = incumbent.cost - node.relaxed
        if math.isnan(self.lift) and not work:
            length = len(incumbent.plan.assignment) / len(incumbent.plan.open)
            percent = max(percent_gap(incumbent.cost, node.bound) or math.inf, _LEAST_GAP)
            return count * percent**2 >= parameters.relaxation.patience * length**2
        return min(gap, lift) > node.gain * math.log2(max(2.0, work / self.relaxed_work))

    def next_plan_search(self, offered: list[Phase], parameters: Parameters) -> tuple[Phase, float] | None:
        """The one that has been charged least, and its budget, if the search for plans is behind its share."""
        on_plans = sum(self.spent.get(phase, 0.0) for phase in (Phase.ROUNDING, Phase.ANNEALING, Phase.DIVES))
        on_bounds, share = sum(self.spent.values()) - on_plans, parameters.pricing.search_share
        if not offered or on_plans * (1 - share) >= on_bounds * share:
            return None
        return min(offered, key=lambda phase: self.spent.get(phase, 0.0)), min(max(0.2, on_bounds / 8), 10.0)

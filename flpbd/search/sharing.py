"""Who gets the next piece of work. It goes by what each part has gained for its work, never by the clock."""

import math
from dataclasses import dataclass, field

from flpbd.bounds.node import Incumbent, Node, StrongBounder, running_mean
from flpbd.model.result import percent_gap
from flpbd.model.statistics import Phase
from flpbd.search.parameters import Parameters

_LEAST_GAP = 0.1  # in percent. Splitting closes a smaller one no sooner, since subgradient ascent is inexact.
_FIRST_GAIN = 0.02  # the share of the gap that a split is expected to close, before any has been made
_FINE_GAP, _WIDE_GAP = 0.01, 1.0  # in percent. Outside these, the ascent is probably too inexact for the node.
# The strong bounder's worth is known once it has finished a node. But each visit leaves another node the lowest.
_TRIALS = 8  # so it may begin only so many nodes before that, and more as the tree grows
_GAIN_KEPT = 0.6  # further splits are expected to gain this share of what the last ones did
_LEAST_SHARE = 0.05  # of `search_share`
_HORIZON = 5.0  # plans get less where the bounders, at their recent rate, would close the gap within this much work
_LEAST_BUDGET, _MOST_BUDGET = 0.02, 10.0  # of one search for plans
_BOUNDING = Phase.RELAXATION, Phase.COLUMNS, Phase.BENDERS


@dataclass
class Sharing:
    """What each bounder and each search for plans has spent and gained. It is plain data, like the nodes."""

    relaxed_work: float = math.nan  # that the relaxation takes for a node, lately
    strong_work: float = math.nan  # and the strong bounder
    lift: float = math.nan  # of the strong bounder's bound above the relaxation's
    begun: int = 0  # nodes, by the strong bounder
    total: float = 0.0  # of work
    # These two fade by the square of the total, so that they tell of the later part of the solve.
    spent: dict[str, float] = field(default_factory=dict)  # work, by phase
    gained: float = 0.0  # what the bounders have closed of the gap

    @property
    def has_used_strong(self) -> bool:
        return Phase.COLUMNS in self.spent or Phase.BENDERS in self.spent

    def charge(self, phase: Phase, work: float, bound_gain: float) -> None:
        fading = (self.total / (self.total + work)) ** 2 if work else 1.0
        self.total += work
        self.spent = {name: fading * value for name, value in self.spent.items()}
        self.spent[phase] = self.spent.get(phase, 0.0) + work
        self.gained = fading * self.gained + bound_gain

    def note_relaxed(self, node: Node, value: float, incumbent: Incumbent) -> None:
        """The relaxation is done with a node."""
        self.relaxed_work = running_mean(self.relaxed_work, node.work)
        if math.isnan(node.gain):
            node.gain = _FIRST_GAIN * (incumbent.cost - value)
        else:
            # No split can gain more than the gap. Where the ascent is too inexact to close it, that soon shows.
            node.gain = running_mean(min(node.gain, incumbent.cost - node.relaxed), max(0.0, value - node.relaxed))
        node.relaxed = max(node.relaxed, value)

    def note_strong(self, node: Node, estimate: float, incumbent: Incumbent) -> None:
        """The strong bounder is done with a node."""
        lift = max(0.0, min(estimate, incumbent.cost) - node.relaxed)
        if estimate >= incumbent.cutoff and math.isfinite(self.lift):  # the lift may have been larger still
            lift = max(lift, self.lift)
        self.lift, self.strong_work = running_mean(self.lift, lift), running_mean(self.strong_work, node.work)

    def strong_pays(
        self, node: Node, strong: StrongBounder, incumbent: Incumbent, count: int, parameters: Parameters
    ) -> bool:
        """Whether the strong bounder would take less work than the splits that raise the node's bound as much.

        Each level of splits adds the node's `gain` to the bound, and doubles the nodes.
        """
        if node.visits or node.branch is None or count >= parameters.relaxation.nodes:
            return True
        if math.isnan(self.lift):
            first = _nodes_before_first_call(node, strong, incumbent, parameters.relaxation.patience)
            return count >= first * (1 + self.begun // _TRIALS)
        levels = math.log2(2 + self.strong_work / self.relaxed_work) - 1
        return min(incumbent.cost - node.relaxed, self.lift) > _GAIN_KEPT * node.gain * levels

    def next_plan_search(
        self, offered: list[Phase], gap: float, room: float, parameters: Parameters
    ) -> tuple[Phase, float] | None:
        """The first search for plans that is behind its share, and its budget. Only rounding needs no budget.

        `room` is the part of the gap that is left, once exact pricing has proven the estimate.
        """
        share = parameters.pricing.search_share * max(_LEAST_SHARE, self._need_for_plans(gap) * room / (gap or 1))
        share /= 1 + (Phase.DIVES in offered)
        for phase in offered:
            owed = share * sum(self.spent.values()) - self.spent.get(phase, 0.0)
            if owed > _LEAST_BUDGET * (phase is not Phase.ROUNDING):
                return phase, min(max(_LEAST_BUDGET, self.total / 8), _MOST_BUDGET)
        return None

    def _need_for_plans(self, gap: float) -> float:
        """How much the search needs better plans: up to 1, and less where the bounders will soon close the gap."""
        bounding = sum(self.spent.get(phase, 0.0) for phase in _BOUNDING)
        foreseen = _HORIZON * self.gained / bounding if bounding else 0.0
        return gap / foreseen if 0 <= gap < foreseen else 1.0


def _nodes_before_first_call(node: Node, strong: StrongBounder, incumbent: Incumbent, patience: float) -> float:
    """Columns gain least, and take longest, where they are long. Benders gains only where the ascent is inexact."""
    percent, plan = percent_gap(incumbent.cost, node.bound) or math.inf, incumbent.plan
    if strong.is_tighter:
        return patience * (len(plan.assignment) / len(plan.open) / max(percent, _LEAST_GAP)) ** 2
    return node.n_customers * len(node.packed_pairs) / max(1.0, percent / _WIDE_GAP, _FINE_GAP / percent) ** 2

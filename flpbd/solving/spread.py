"""A solve on several workers: how long each part is, what it may use of the limits, and what they all add up to."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flpbd.bounds.node import running_mean
from flpbd.files.checkpoint_file import HEAD, Spent, facts_in, solve_arrays, spent_in
from flpbd.model.arrays import Arrays, Floats
from flpbd.model.scaling import scale_for
from flpbd.model.statistics import ByPhase, Statistics
from flpbd.results.trace import Point, Trace
from flpbd.search.parameters import Parameters
from flpbd.search.part import Part
from flpbd.search.shared_tree import Loan, SharedTree

# A part's work is this share of what each worker has done so far, so that the last parts end nearly together.
_SHARE_OF_THE_PAST = 0.1
_LEAST_WORK, _MOST_WORK = 0.1, 10.0  # the most, so that a better plan soon reaches the others
# A part works so many times as long as it takes to start and end: usually, and where others wait for nodes.
_USUAL_STARTS, _FEWEST_STARTS = 15.0, 3.0
_LONGEST_DELAY = 0.5  # seconds. A longer one is an accident, such as a suspended driver.


class Spread:
    """It begins with the checkpoint of an ordinary piece, and can be saved as one at any moment."""

    def __init__(
        self,
        saved: Arrays,
        parameters: Mapping[str, float],
        seed: int,
        time_limit: float | None,
        work_limit: float | None,
    ) -> None:
        self._facts, self.spent = facts_in(saved), spent_in(saved)
        self.shared = SharedTree(
            saved, Parameters.of(parameters), self._facts["can_anneal"], self._facts["needs_cover"]
        )
        self._head = {name: saved[name] for name in HEAD if name in saved}
        self._limits = np.array([math.inf if limit is None else limit for limit in (time_limit, work_limit)])
        self._seeds = np.random.default_rng([seed, self.shared.tree.count])
        self._out: dict[Part, tuple[Loan, Spent]] = {}
        self._promised: dict[Part, Floats] = {}  # of the time and the work
        self._start_seconds = math.nan  # that a part takes beside its phases, lately

    @property
    def bound(self) -> float:
        """The best that a part's referee has passed. Each part knows the least bound of all nodes that it lacks."""
        return float(self._facts["bound"])

    @property
    def is_over(self) -> bool:
        """Whether no node is left, or too little of a limit."""
        return not self._out and not self._can_go_on

    @property
    def _can_go_on(self) -> bool:
        return bool(self.shared.open_nodes and self._unpromised.min() >= self._least_work)

    @property
    def _least_work(self) -> float:
        return float(np.fmax(_LEAST_WORK, _FEWEST_STARTS * self._start_seconds))

    @property
    def _used(self) -> Floats:
        return np.array([self.spent.seconds, self.spent.work])

    @property
    def _unpromised(self) -> Floats:
        return self._limits - self._used - sum(self._promised.values())

    def take(self, workers: int) -> tuple[Part, Arrays] | None:
        """A part and its checkpoint, for an idle one of so many workers. None if there is nothing for it to do."""
        if (idle := workers - len(self._out)) <= 0 or not self._can_go_on:
            return None
        spent, least, left = self.spent, self._least_work, self._unpromised
        usual = min(_MOST_WORK, _SHARE_OF_THE_PAST * spent.work / workers)
        usual = float(np.nanmax([usual, least, _USUAL_STARTS * self._start_seconds]))
        if (lent := self.shared.lend(workers, least, usual)) is None:
            return None
        (loan, arrays), share = lent, left / min(idle, left.min() / least)
        limits = [float(limit) if limit < math.inf else None for limit in self._used + share]
        seed = int(self._seeds.integers(2**32))
        part = Part(loan.plan_search, loan.has_all_nodes, loan.budget, usual, seed, *limits)
        self._out[part], self._promised[part] = (loan, spent), np.where(share < math.inf, share, 0)
        return part, self._checkpoint(arrays)

    def lose(self, part: Part, seconds: float = 0.0) -> None:
        """`seconds` is the time that it is known to have used."""
        del self._promised[part]
        self.shared.lose(self._out.pop(part)[0])
        self.spent = replace(self.spent, seconds=self.spent.seconds + seconds)

    def give_back(self, part: Part, left: Arrays, seconds: float | None = None, delay: float = 0.0) -> None:
        """With the checkpoint that it ended in, and its CPU time if that is known better than the checkpoint's.

        `delay` is how long it was on its way, out and back. So a driver that cannot keep up gets fewer, longer parts.
        """
        del self._promised[part]
        (loan, before), after, facts, shared = self._out.pop(part), spent_in(left), facts_in(left), self.shared
        used = _difference(after.statistics, before.statistics)
        cost, bound, closed = shared.cost, shared.bound, shared.tree.n_closed
        shared.take_back(loan, left, {phase: figures["work"] for phase, figures in used.items()}, facts["needs_cover"])
        best = min(self._facts, facts, key=lambda each: each["objective"])
        bounds = {name: min(best["objective"], max(self._facts[name], facts[name])) for name in ("bound", "floor")}
        self._facts, scale = best | bounds, scale_for(best["known_cost"])
        gains = (cost - shared.cost) / scale, max(0.0, shared.bound - bound) / scale, shared.tree.n_closed - closed
        took = (seconds or after.seconds) - before.seconds
        beside_phases = took - sum(each["time"] for each in used.values()) + min(delay, _LONGEST_DELAY)
        self._start_seconds = running_mean(self._start_seconds, beside_phases)
        statistics, seconds = self._statistics_with(used, *gains), self.spent.seconds + took
        trace = Trace.of(self.spent.trace).then(Point(seconds, best["objective"], self.bound)).points
        work = self.spent.work + after.work - before.work
        self.spent = Spent(seconds, trace, work, statistics.by_phase(), statistics.closed_by)

    def _statistics_with(self, used: ByPhase, plan_gain: float, bound_gain: float, pruned: int) -> Statistics:
        """Parts may gain the same twice. So the whole search's gains count, for the phases that did most for them."""
        statistics = Statistics(copy.deepcopy(self.spent.statistics), self.spent.closed_by)
        for phase, figures in used.items():
            statistics.add(phase, **figures | {"bound_gain": 0, "plan_gain": 0})
        if used:
            finder = max(used, key=lambda phase: used[phase]["plan_gain"])
            prover = max(used, key=lambda phase: (used[phase]["bound_gain"], used[phase]["closed_nodes"]))
            statistics.add(finder, plan_gain=plan_gain, closed_nodes=pruned)
            statistics.add(prover, bound_gain=bound_gain)
            statistics.closed_by = prover if bound_gain else statistics.closed_by
        return statistics

    def saved(self) -> Arrays:
        return self._checkpoint(self.shared.saved())

    def _checkpoint(self, search: Arrays) -> Arrays:
        return self._head | search | solve_arrays(self._facts, self.spent)


def _difference(after: ByPhase, before: ByPhase) -> ByPhase:
    """Of the phases that have run in between."""
    return {
        phase: {name: value - before.get(phase, {}).get(name, 0) for name, value in figures.items()}
        for phase, figures in after.items()
        if figures != before.get(phase)
    }

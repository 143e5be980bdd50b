"""Turning an estimate into a bound, by exact pricing. The bound rises for as long as it is given work.

Ruling out the columns far below a value is exponentially easier than ruling out all below it. So a hard search runs
again and again with a rising threshold, and the facility that promises most for its work goes first.
"""

import math

import numpy as np

from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.bounds.columns.pricing.on_law import LawPricing
from flpbd.bounds.columns.pricing.on_scenarios import ScenarioPricing
from flpbd.bounds.domain import Openings, cheapest_openings
from flpbd.bounds.node import Node, Proof
from flpbd.bounds.symmetry import orbits
from flpbd.engines.work import LimitError, Work
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.result import Status

# What a facility's value may have lost to rounding, as a share of the duals.
_ROUNDING = 1e-14
_WORK_PER_NODE = 1e-5  # of a search
# The work of one search against that of the one before: as aimed at, and at most.
_GROWTH, _MOST_GROWTH = 4.0, 40


def new_proof(duals: Floats, pairs: Bools, may_open: Bools) -> Proof:
    """A proof that starts from the fact that no column has a negative cost."""
    values, m = np.where(may_open, -np.where(pairs, duals.clip(min=0), 0).sum(axis=1), np.inf), len(pairs)
    return Proof(duals, values, np.zeros(m, dtype=np.int64), np.zeros(m), np.ones(m))


def lagrangian_bound(duals: Floats, values: Floats, openings: Openings) -> float:
    """The bound from relaxing the customers' rows, where values[i] is at most any column's cost less duals."""
    rounding = _ROUNDING * len(values) * np.abs(duals).sum()
    return float(duals.sum() + values[cheapest_openings(values, openings)].sum() - rounding)


def goals_for(known: Floats, openings: Openings, spare: float) -> Floats:
    """What each facility's value must be proven to reach, for a bound `spare` below what the `known` values promise.

    Those that stay closed only have to be no better than the open ones, and than staying closed.
    """
    chosen = cheapest_openings(known, openings)
    lowered = known - spare / chosen.sum()
    level = lowered[chosen & ~openings.must_open].max(initial=0.0 if chosen.sum() < openings.most else -np.inf)
    return np.where(chosen, lowered, np.minimum(known, level))


class Prover:
    def __init__(
        self, pricing: ScenarioPricing | LawPricing, classes: Ints, parameters: PricingParameters, work: Work
    ) -> None:
        self._pricing, self._classes, self._work = pricing, classes, work
        self._direct_budget = parameters.node_limit * _WORK_PER_NODE
        self.longest_proof = 0.0

    def prove(self, node: Node, function: ColumnFunction, goals: Floats, until: float) -> bool:
        """Raise the values of the node's proof to the goals, which fall where a cheaper column turns up.

        Returns whether they are all reached by `until`. Symmetric facilities are priced once.
        """
        proof = node.proof
        assert proof is not None
        orbit, started = orbits(self._classes, function.domain), self._work.done
        while (is_short := proof.values < goals).any():
            if self._work.done > max(until, started):  # one search at least, or the bound might never rise
                return False
            tries = np.where(is_short, proof.tries, np.inf)
            i = int(tries.argmin() if tries.min() < 2 else np.where(is_short, proof.rise / proof.effort, -1).argmax())
            is_alike = orbit == orbit[i]
            goal = self._search(proof, function, i, goals[is_alike].max())
            goals[is_alike] = np.minimum(goals[is_alike], goal)
            for part in proof[1:]:
                part[is_alike] = part[i]
            node.raise_bound(lagrangian_bound(proof.duals, proof.values, node.openings))
        return True

    def _search(self, proof: Proof, function: ColumnFunction, i: int, goal: float) -> float:
        """One exact search. Returns the goal, or the value of a column below it."""
        value, rise, effort, tries = proof.values[i], proof.rise[i], proof.effort[i], proof.tries[i]
        # Searches that took long before will again, and rising thresholds would only repeat their work.
        budgets = self._direct_budget / 10, max(self._direct_budget, 3 * self.longest_proof), _MOST_GROWTH * effort
        is_direct = tries < 2 or value + 1.3 * rise >= goal or value + rise == value
        threshold, started = float(goal if is_direct else value + rise), self._work.done
        found = self._pricing.cheapest_column(i, proof.duals, function.states[i], threshold, budgets[min(tries, 2)])
        self._work.spend(70_000)
        self._work.check()
        if not found.has_room:
            raise LimitError(Status.MEMORY_LIMIT)
        if found.value < threshold:
            function.add(i, found.members)
            goal = found.value
        spent, proof.values[i] = self._work.done - started, max(value, found.bound)
        if found.is_proven and tries < 2 and spent <= 20 * self._direct_budget:
            self.longest_proof = max(self.longest_proof, spent)
        if tries < 2:
            rise, effort = (goal - proof.values[i]) / 2, spent / 4
        elif found.is_proven:
            rise, effort = rise * min(1.5, max(0.5, math.log(_GROWTH) / math.log(max(1.2, spent / effort)))), spent
        else:
            rise, effort = rise / 2, 4 * effort
        proof.rise[i], proof.effort[i], proof.tries[i] = max(0.0, min(rise, goal - proof.values[i])), effort, tries + 1
        return goal

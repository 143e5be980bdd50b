"""Bounding a node by columns: find good duals with local search, and then prove their bound by exact pricing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.columns.generation import Generation, loose_share
from flpbd.bounds.columns.parameters import AscentParameters, PricingParameters
from flpbd.bounds.columns.pool import new_pool
from flpbd.bounds.columns.pricing.on_law import LawPricing
from flpbd.bounds.columns.pricing.on_scenarios import ScenarioPricing
from flpbd.bounds.columns.proof import Prover, goals_for, new_proof
from flpbd.bounds.node import Fractional, Incumbent, Node, Outcome, running_mean, visit_budget
from flpbd.bounds.subgradient import Schedule, call_units
from flpbd.engines.work import LimitError, Work
from flpbd.model.arrays import Arrays, Floats, Ints
from flpbd.model.instance import Instance
from flpbd.model.statistics import Phase
from flpbd.recourse.queues import Queues
from flpbd.recourse.tabu_search import new_tabu

# The rounds end once one changes the estimate by less than this share of the gap.
_SETTLED = 0.05
_LEAST_GAP = 5e-4  # subgradient ascent resolves nothing finer, so the LP takes over
_MOST_ROUNDS = 12
_WIDEST_GAP = 0.015  # of the estimate
_DEAREST = 1.5  # times the bound. The ascent's steps go by the plan's cost, and are shortened for a dearer plan.
# The next round waits while the last one has gained less than this share of what the proof still has to gain.
_WORTH_A_ROUND = 0.3
# Local search gets between these shares of exact pricing's work: the most if it has been missing 1% of the cost.
_LEAST_SEARCH, _MOST_SEARCH, _LARGE_MISS = 0.1, 0.5, 0.01
# The relaxation's share in the duals of the easier proofs, and the share of their loss that they may leave unproven.
_DETOURS, _DETOUR_SHORTFALL = (0.5, 0.3, 0.15), 0.3
_UNPROVEN = 1e-3  # of the bound, at most, so that no proof is sought within the rounding
_NEAR_ENOUGH = 1.5  # times what may stay unproven, for a facility that an earlier visit has priced
_LEAST_SLOTS = 10  # of the pool, without which the LP never gets its columns
_SAVED = "members", "cost", "used_at"  # of the pool


class Columns:
    phase, is_tighter = Phase.COLUMNS, True

    def __init__(
        self,
        instance: Instance,
        queues: Queues,
        classes: Ints,
        parameters: PricingParameters,
        ascent: AscentParameters,
        scip_parameters: Mapping[str, Any],
        seed: int,
        work: Work,
    ) -> None:
        (m, n), smallest = queues.base.shape, instance.allowed.min_assigned
        self._parameters, self._ascent, self._scip_parameters = parameters, ascent, scip_parameters
        self._units, self._size, self._work = call_units(instance.call_frequency), max(1.0, n / 60), work
        pool, self._tabu = new_pool(m, n, _LEAST_SLOTS + ascent.kept_columns), new_tabu(queues, smallest, seed)
        self.function = ColumnFunction(queues, self._tabu, pool, self._units, work)
        is_law = len(queues.probability) > 0
        pricing = LawPricing(queues, smallest, work) if is_law else ScenarioPricing(queues, smallest, parameters)
        self.prover = Prover(pricing, classes, parameters, work)
        self._generation: Generation | None = None
        # Running means: exact pricing's work in a visit, and how far it lowers the estimate, as a share of the cost.
        self._pricing_work = self._miss = 0.0
        self.last_duals: Floats | None = None

    def state(self) -> Arrays:
        pool = {f"strong.{name}": getattr(self.function.pool, name) for name in _SAVED}
        measured = np.array([self.prover.longest_proof, self._pricing_work, self._miss])
        return pool | {"strong.random": self._tabu.random, "strong.measured": measured}

    def restore(self, state: Arrays) -> None:
        pool = self.function.pool
        self.prover.longest_proof, self._pricing_work, self._miss = state["strong.measured"].tolist()
        slots = min(pool.cost.shape[1], state["strong.cost"].shape[1])
        self._tabu.random[:] = state.get("strong.random", self._tabu.random)
        for name in _SAVED:
            getattr(pool, name)[:, :slots] = state[f"strong.{name}"][:, :slots]
        pool.clock[0] = pool.used_at.max() + 1

    def bound(self, node: Node, incumbent: Incumbent) -> Outcome:
        self.enter(node, incumbent)
        started, solution = self._work.done, None
        if is_moving := not node.is_settled and node.round_gain >= _WORTH_A_ROUND * (node.estimate - node.bound):
            solution = self._improve_duals(node, incumbent)
        self.last_duals = node.column_duals
        # While the duals still move, a proof will be outdated soon.
        before = self._work.done
        until = before + (before - started if is_moving and not node.is_settled else visit_budget(node))
        with self._work.phase(Phase.PRICING):
            is_proven = self._prove(node, incumbent, until)
        self._pricing_work = running_mean(self._pricing_work, self._work.done - before)
        node.round_gain = math.inf if is_proven else node.round_gain
        return Outcome(node.estimate, is_proven and node.is_settled, solution)

    def enter(self, node: Node, incumbent: Incumbent) -> None:
        self.function.enter(node.domain)
        if self._generation and self._generation.node is not node:
            self._generation = None
        if node.column_duals is None:
            node.column_duals = _relaxations_duals(node)
        assignment = np.array(incumbent.plan.assignment)
        for i in incumbent.plan.open if node.visits == 0 or not node.is_settled else ():
            self.function.add(i, assignment == i)

    def _improve_duals(self, node: Node, incumbent: Incumbent) -> Fractional | None:
        """Improve the duals by subgradient ascent, or by the master LP, which is far slower on a large instance."""
        is_small, solution = not self._is_large(node), None
        is_close = incumbent.cost - node.estimate <= _LEAST_GAP * incumbent.cost and node.rounds > 1
        is_whole = node.rounds > 1 and node.branch is None
        needs_lp = is_small or is_close or is_whole or node.rounds >= _MOST_ROUNDS
        if not needs_lp or not node.rounds:
            solution = self.ascend(node, incumbent)
            if not is_small or node.estimate >= incumbent.cost:
                return solution
        if self._generation is None:
            arguments = self._units, self._parameters, self._scip_parameters, self._work
            self._generation = Generation(self.function, node, *arguments)
        effort = min(_MOST_SEARCH, _LEAST_SEARCH + _MOST_SEARCH * self._miss / _LARGE_MISS) * self._pricing_work
        node.is_settled, from_lp = self._generation.run(incumbent, self._work.done + visit_budget(node), effort)
        assert node.column_duals is not None
        node.estimate = self.function.estimate(node.column_duals, 0)
        return from_lp or solution

    def ascend(self, node: Node, incumbent: Incumbent) -> Fractional:
        """One round of subgradient ascent. Each round takes about twice as long as the one before."""
        assert node.column_duals is not None
        ascent, rounds, before = self._ascent, node.rounds, node.estimate
        steps = round(ascent.steps * self._size**0.25 * 1.3**rounds)
        patience = round(ascent.patience * min(self._size, 10) * 1.5**rounds)
        size = ascent.first_size / 1.5**rounds * min(1.0, max(0.1, _DEAREST * node.bound / incumbent.cost))
        schedule = Schedule(steps, size, size / 15, 2.0**rounds, node.ascended)
        try:
            duals = self.function.ascend(node.column_duals, schedule, patience, incumbent.cost)
            solution, estimate = self.function.average(), self.function.estimate(duals, 4 * patience)
        except LimitError:
            node.column_duals, node.ascended = self.function.last_step
            raise
        node.column_duals, node.estimate, node.rounds, node.ascended = duals, estimate, rounds + 1, 0.0
        gap, change = incumbent.cost - estimate, abs(estimate - before)
        node.round_gain = change if self._is_large(node) else math.inf
        is_steady = change <= _SETTLED * self._trusted(node, gap) and gap > _LEAST_GAP * incumbent.cost
        node.is_settled = gap <= 0 or (is_steady and not solution.is_whole)
        return solution

    def _prove(self, node: Node, incumbent: Incumbent, until: float) -> bool:
        """Whether the bound is as near to the estimate as it need be. A node that will be split needs no exact one."""
        duals = node.column_duals
        assert duals is not None
        function, closing = self.function, (incumbent.cost + incumbent.cutoff) / 2
        estimate = function.estimate(duals, 0)
        gap = self._trusted(node, max(0.0, closing - estimate))
        allowed = loose_share(self._parameters, self._work) * gap * (node.branch is not None)
        target, known = min(closing, estimate - allowed), function.values.copy()
        if node.bound >= target:
            return True
        detour = self._detour(node, estimate) if estimate < closing else None
        point, known, spare = detour or (duals, known, estimate - target)
        if node.proof is None or not np.array_equal(node.proof.duals, point):
            node.proof = new_proof(point, function.domain.pairs, node.openings.may_open)
        noise = _UNPROVEN / max(100, len(known))
        goals = goals_for(known, node.openings, spare) - noise
        if allowed > 0:  # it shrinks from visit to visit, and a proof that followed each step would never end
            goals[node.proof.values >= goals_for(known, node.openings, _NEAR_ENOUGH * spare) - noise] = -math.inf
        is_proven = self.prover.prove(node, function, goals, until) and detour is None
        lowered = function.estimate(duals, 0)
        self._miss = running_mean(self._miss, (estimate - lowered) / incumbent.cost)
        # Cheaper columns have turned up. Better duals may now gain more than the rest of this proof would.
        if node.estimate - lowered > max(allowed, 1e-4, (lowered - node.bound) * (not is_proven)):
            node.is_settled, node.round_gain = False, math.inf
        return is_proven

    def _is_large(self, node: Node) -> bool:
        return node.n_customers > self._parameters.rounds_above

    def _trusted(self, node: Node, gap: float) -> float:
        """On a large instance a wide gap is mostly the plan's fault, and no reason for a loose bound."""
        return min(gap, _WIDEST_GAP * abs(node.estimate)) if self._is_large(node) else gap

    def _detour(self, node: Node, estimate: float) -> tuple[Floats, Floats, float] | None:
        """Where a proof is hard, price at a convex combination with the relaxation's duals: a weaker bound, sooner."""
        if (proof := node.proof) is None or (duals := node.column_duals) is None:
            return None
        points = [weight * _relaxations_duals(node) + (1 - weight) * duals for weight in _DETOURS]
        if proof.tries.max() < 2 and not any(np.array_equal(proof.duals, point) for point in points):
            return None
        for weight, point in zip(_DETOURS, points, strict=True):
            lower = self.function.estimate(point, self._ascent.patience)
            # Local search flatters a new point, so the loss is taken to be at least that of a parabola.
            loss = max(estimate - lower, weight**2 / 2 * (estimate - node.relaxed))
            if lower - node.bound > loss + 2 * _UNPROVEN:
                return point, self.function.values.copy(), _DETOUR_SHORTFALL * loss
        return None


def _relaxations_duals(node: Node) -> Floats:
    assert node.duals is not None
    return node.duals[: node.n_customers].astype(np.float64)

"""Bounding a node by the Benders master LP.

Cuts come from a point between the LP's and a core point that trails it. They are deeper, and the LP swings less.
W. Ben-Ameur and J. Neto, "Acceleration of cutting-plane and column generation algorithms: applications to network
design", Networks 49(1), 2007.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpbd.bounds.benders.cuts import derive_cuts, new_cuts
from flpbd.bounds.benders.master import Cut, Master, Point
from flpbd.bounds.benders.parameters import BendersParameters
from flpbd.bounds.domain import Domain, cheapest_openings
from flpbd.bounds.fixing import fix_pairs
from flpbd.bounds.node import Fractional, Incumbent, Node, Outcome, visit_budget
from flpbd.engines.work import Work
from flpbd.model.arrays import Arrays, Bools, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.scaling import CEILING
from flpbd.model.statistics import Phase
from flpbd.recourse.transport import Network, new_solution, solve_transport

# With more pairs, the LP is too slow to be of use.
_MOST_PAIRS = 10_000
# The share of the terms' sizes that rounding can account for, with a wide margin.
_ROUNDING = 1e-14
_NOISE = 1e-6


class Benders:
    phase, is_tighter = Phase.BENDERS, False

    def __init__(
        self,
        network: Network,
        min_assigned: Ints,
        parameters: BendersParameters,
        scip_parameters: Mapping[str, Any],
        work: Work,
    ) -> None:
        self._network, self._min_assigned, self._parameters = network, min_assigned, parameters
        self._scip_parameters, self._work = scip_parameters, work
        self._pairs: Bools | None = None

    def state(self) -> Arrays:
        if self._pairs is None or not (cuts := self._master.cuts):
            return {}
        state: dict[str, Any] = dict(zip(Cut._fields, zip(*cuts, strict=True), strict=True))
        state |= {
            "pairs": self._pairs,
            "groups": len(self._cuts.constant),
            "core_y": self._first_core[0],
            "core_x": self._first_core[1],
        }
        return {f"strong.{name}": np.array(value) for name, value in state.items()}

    def restore(self, state: Arrays) -> None:
        self._build(state["strong.pairs"], (state["strong.core_y"], state["strong.core_x"]))
        if state["strong.groups"] == len(self._cuts.constant):
            group, constant, coefficients = (state[f"strong.{name}"] for name in Cut._fields)
            self._master.add_cuts([*map(Cut, group.tolist(), constant.tolist(), coefficients)])

    def _build(self, pairs: Bools, core: tuple[Floats, Floats]) -> None:
        """The cuts hold for every node that has no other pairs, so the LP goes from one to the next."""
        network = self._network
        self._pairs, self._transport = pairs, new_solution(network)
        self._cuts = new_cuts(network, pairs, self._parameters.groups)
        self._master = Master(network.setup, self._min_assigned, self._cuts, self._scip_parameters, self._work)
        self._core = self._first_core = core
        self._first_node: Node | None = None

    def bound(self, node: Node, incumbent: Incumbent) -> Outcome:
        domain, until = node.domain, self._work.done + visit_budget(node)
        if np.count_nonzero(domain.pairs) > _MOST_PAIRS:
            return Outcome(node.relaxed, True)
        if self._pairs is None or (domain.pairs & ~self._pairs).any():
            self._build(domain.pairs, _near(incumbent.plan, len(domain.pairs)))
        self._first_node = self._first_node or node
        self._core = self._first_core[0] * domain.openings.may_open, self._first_core[1] * domain.pairs.T
        master, idle_rounds, before = self._master, 0, -math.inf
        master.restrict(domain)
        while (point := master.solve()) is not None:
            solution = Fractional(point.y, point.x.T, _NOISE)
            idle_rounds, before = idle_rounds + 1 if point.value <= before else 0, max(before, point.value)
            is_over = point.value >= incumbent.cost or idle_rounds > self._parameters.idle_rounds
            cuts = [] if is_over else self._separate(point, solution, incumbent, node is self._first_node)
            is_last = not cuts or self._work.done > until
            narrowed = self._prove(node, domain, incumbent) if is_last else None
            if cuts:  # after the last round too, or a visit of one round would gain nothing
                master.drop_old_rows(self._parameters.cut_age)
                master.add_cuts(cuts)
            if is_last:
                return Outcome(point.value, not cuts, None if cuts else solution, narrowed)
        self._pairs = None
        return Outcome(node.relaxed, True)

    def _separate(self, point: Point, solution: Fractional, incumbent: Incumbent, is_first: bool) -> list[Cut]:
        """The cuts that are worth adding. With none, it is time to branch."""
        parameters, core = self._parameters, self._core

        def between(step: float) -> tuple[Floats, Floats]:
            return step * point.y + (1 - step) * core[0], step * point.x + (1 - step) * core[1]

        tolerance = parameters.root_tolerance if is_first else parameters.node_tolerance
        least = max(1e-7 * incumbent.cost, tolerance * (incumbent.cost - point.value))
        steps = [(parameters.root_step if is_first else parameters.node_step, least), (parameters.last_step, least)]
        for step, needed in steps + [(1.0, 0.0)] * solution.is_whole:
            if (violation := self._violation(*between(step), point)).sum() > needed:
                self._core = between(parameters.core_step)
                self._first_core = self._core if is_first else self._first_core
                groups, cuts = (violation >= parameters.cut_share * violation.mean()) & (violation > 0), self._cuts
                rows = np.hstack([cuts.on_y[groups], cuts.on_x[groups]])
                return [*map(Cut, groups.nonzero()[0].tolist(), cuts.constant[groups].tolist(), map(np.copy, rows))]
        return []

    def _violation(self, y: Floats, x: Floats, point: Point) -> Floats:
        """By how much `point` violates each group's cut from (y, x), beyond what rounding explains."""
        cuts, y = self._cuts, y.clip(0, 1)
        solve_transport(self._network, y, x.clip(0, y), self._transport)
        derive_cuts(self._network, y, self._transport, cuts)
        self._work.spend(100_000 + 4 * len(self._network.callers) * len(y))
        needed = cuts.constant - cuts.on_y @ point.y - cuts.on_x @ point.x[cuts.pair >= 0]
        return (needed - point.costs - (1e-6 + 1e-8 * np.abs(needed) + 1e-12 * np.abs(cuts.constant))).clip(0)

    def _prove(self, node: Node, domain: Domain, incumbent: Incumbent) -> Domain | None:
        """Raise the node's bound from the LP's duals, however inexact they are. Returns the domain after fixing.

        No scenario costs less than nothing, so a group costs at least any sum of its cuts with weights up to 1 in all.
        """
        (duals, cuts), (m, n) = self._master.duals(), domain.pairs.shape
        totals = np.bincount([cut.group for _, cut in cuts], [dual for dual, _ in cuts], 1) if cuts else np.ones(1)
        constant, saving = 0.0, np.zeros(m + self._cuts.on_x.shape[1])
        for dual, cut in cuts:
            weight = dual / max(1.0, totals[cut.group])
            constant, saving = constant + weight * cut.constant, saving + weight * cut.coefficients
        gain = np.where(domain.pairs, -saving[m + self._cuts.pair.T] - duals, np.inf)
        ranked = np.sort(gain, axis=1)
        is_taken = (ranked < 0) | (np.arange(n) < self._min_assigned[:, None])
        values = self._network.setup - saving[:m] + ranked.sum(axis=1, where=is_taken)
        values, level = (
            np.where(domain.openings.may_open, values, np.inf),
            ranked.max(axis=1, where=is_taken, initial=0),
        )
        rounding = _ROUNDING * (abs(constant) + saving.sum() + m * np.abs(duals).sum() + CEILING)
        bound = constant + duals.sum() + values[cheapest_openings(values, domain.openings)].sum() - rounding
        node.raise_bound(float(bound))
        self._work.spend(400_000)
        if not bound < incumbent.cutoff:
            return None
        return fix_pairs(domain, values, gain - np.where(level < np.inf, level, 0)[:, None], incumbent.cost - bound)


def _near(plan: Plan, m: int) -> tuple[Floats, Floats]:
    """The core point to start from."""
    opened, assigned = np.isin(np.arange(m), plan.open), np.array(plan.assignment)[:, None] == np.arange(m)
    return np.where(opened, 1, 0.1), 0.9 * assigned + 0.1 / m

"""Which cuts to add at a point of the master LP.

W. Ben-Ameur and J. Neto, "Acceleration of cutting-plane and column generation algorithms: applications to network
design", Networks 49(1), 2007.
"""

import numpy as np

from flpbd.methods.benders.cuts import derive_cuts, new_cuts
from flpbd.methods.benders.master import Point
from flpbd.methods.benders.parameters import BendersParameters
from flpbd.methods.recourse.transport import Network, new_solution, solve_transport
from flpbd.model.arrays import Bools, Floats
from flpbd.model.plan import Plan


class Separator:
    """In-out separation: cuts from a point between the LP's and a trailing core are deeper, and the LP swings less."""

    def __init__(self, network: Network, pairs: Bools, plan: Plan, parameters: BendersParameters) -> None:
        m = len(network.setup)
        self._network, self._parameters = network, parameters
        self._transport, self.cuts = new_solution(network), new_cuts(network, pairs, parameters.groups)
        opened, assigned = np.isin(np.arange(m), plan.open), np.array(plan.assignment)[:, None] == np.arange(m)
        self._core = self._root_core = np.where(opened, 1, 0.1), 0.9 * assigned + 0.1 / m

    def enter_node(self, y_allowed: Floats, x_allowed: Floats) -> None:
        self._core = self._root_core[0] * y_allowed, self._root_core[1] * x_allowed

    def worthwhile(self, point: Point, lp_value: float, incumbent: float, at_root: bool) -> Bools | None:
        """The groups whose cuts, now in `cuts`, should be added; None if it is time to branch."""
        parameters = self._parameters
        tolerance = parameters.root_tolerance if at_root else parameters.node_tolerance
        least = max(1e-7 * incumbent, tolerance * (incumbent - lp_value))
        for step in (parameters.root_step if at_root else parameters.node_step, parameters.last_step):
            shortfall = self._shortfall(*self._between(point, step), point).clip(0)
            if shortfall.sum() > least:
                self._core = self._between(point, parameters.core_step)
                self._root_core = self._core if at_root else self._root_core
                return shortfall >= parameters.cut_share * shortfall.mean()
        return None

    def violated(self, point: Point) -> Bools:
        """The groups that cost more than `point` says. Their cuts are now in `cuts`."""
        return self._shortfall(point.y, point.x, point) > 0

    def _between(self, point: Point, step: float) -> tuple[Floats, Floats]:
        return step * point.y + (1 - step) * self._core[0], step * point.x + (1 - step) * self._core[1]

    def _shortfall(self, y: Floats, x: Floats, point: Point) -> Floats:
        """By how much `point` violates each group's cut from (y, x), beyond what rounding explains."""
        cuts, y = self.cuts, y.clip(0, 1)
        solve_transport(self._network, y, x.clip(0, y), self._transport)
        derive_cuts(self._network, y, self._transport, cuts)
        needed = cuts.constant - cuts.on_y @ point.y - cuts.on_x @ point.x[cuts.pair >= 0]
        return needed - point.costs - (1e-6 + 1e-7 * np.abs(needed) + 1e-12 * np.abs(cuts.constant))

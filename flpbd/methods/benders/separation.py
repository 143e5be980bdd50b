"""Which cuts to add at a point of the master LP."""

import numpy as np

from flpbd.methods.benders.cuts import derive_cuts, new_cuts
from flpbd.methods.benders.master import Point
from flpbd.methods.recourse.queues import Bools, Floats
from flpbd.methods.recourse.transport import Network, new_solution, solve_transport
from flpbd.model.plan import Plan

# The LP's share in the points at which to separate. The rest is the core's.
_ROOT_STEPS, _NODE_STEPS = (0.4, 0.95), (0.8, 0.95)
# Branch once all violations together are below this share of the gap.
_ROOT_PATIENCE, _NODE_PATIENCE = 0.01, 0.3


class Separator:
    """In-out separation: cuts from a point between the LP's and a trailing core are deeper, and the LP swings less."""

    def __init__(self, network: Network, plan: Plan) -> None:
        m = len(network.setup)
        self._network = network
        self._transport, self.cuts = new_solution(network), new_cuts(network)
        opened, homes = np.isin(np.arange(m), plan.open), np.eye(m)[list(plan.assignment)]
        self._core = self._root_core = np.where(opened, 1, 0.1), 0.9 * homes + 0.1 / m

    def enter_node(self, y_allowed: Floats, x_allowed: Floats) -> None:
        self._core = self._root_core[0] * y_allowed, self._root_core[1] * x_allowed

    def worthwhile(self, point: Point, lp_value: float, incumbent: float, at_root: bool) -> Bools | None:
        """The scenarios whose cuts, now in `cuts`, should be added; None if it is time to branch."""
        least = max(1e-7 * incumbent, (_ROOT_PATIENCE if at_root else _NODE_PATIENCE) * (incumbent - lp_value))
        for step in _ROOT_STEPS if at_root else _NODE_STEPS:
            shortfall = self._shortfall(*self._between(point, step), point).clip(0)
            if shortfall.sum() > least:
                self._core = self._between(point, 0.5)
                self._root_core = self._core if at_root else self._root_core
                return shortfall >= 0.7 * shortfall.mean()
        return None

    def violated(self, point: Point) -> Bools:
        """The scenarios that cost more than `point` says. Their cuts are now in `cuts`."""
        return self._shortfall(point.y, point.x, point) > 0

    def _between(self, point: Point, step: float) -> tuple[Floats, Floats]:
        return step * point.y + (1 - step) * self._core[0], step * point.x + (1 - step) * self._core[1]

    def _shortfall(self, y: Floats, x: Floats, point: Point) -> Floats:
        """By how much `point` violates each scenario's cut from (y, x), beyond what rounding explains."""
        cuts, y = self.cuts, y.clip(0, 1)
        solve_transport(self._network, y, x.clip(0, y), self._transport)
        derive_cuts(self._network, y, self._transport, cuts)
        needed = cuts.constant - cuts.on_y @ point.y - np.einsum("sji,ji->s", cuts.on_x, point.x)
        return needed - point.costs - (1e-6 + 1e-7 * np.abs(needed) + 1e-12 * np.abs(cuts.constant))

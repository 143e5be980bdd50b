"""The restricted master LP of one node.

    min Σ cost_iS λ_iS
    Σ_{i, S ∋ j} λ_iS = 1                       for each customer j
    must_open_i ≤ Σ_S λ_iS ≤ 1                  for each facility i
    fewest ≤ Σ λ_iS ≤ most

Each customer's row has two slack variables, whose costs hold its dual within a box. They keep the LP feasible too.
R. E. Marsten, W. W. Hogan and J. W. Blankenship, "The boxstep method for large-scale optimization", Operations Research
23(3), 1975.
"""

from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from flpbd.bounds.columns.ascent import fractional_plan
from flpbd.bounds.columns.pool import Pool, as_sets
from flpbd.bounds.domain import Domain
from flpbd.bounds.node import Fractional
from flpbd.engines.linear_program import new_lp, solve_lp
from flpbd.engines.work import Work
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.scaling import CEILING

# The whole law has no terms to clip, so a prohibitive column is clipped whole.
_DEAREST = 64 * CEILING
_NOISE = 1e-6


class Solution(NamedTuple):
    value: float
    duals: Floats  # [customer]
    thresholds: Floats  # [facility]: the cost less duals that a column must beat
    is_boxed: bool  # whether the box holds some dual back. If not, the shares are a fractional plan.
    shares: Floats  # [column]


class Master:
    def __init__(self, domain: Domain, pool: Pool, scip_parameters: Mapping[str, Any], work: Work) -> None:
        (m, n), (must_open, _, fewest, most) = domain.pairs.shape, domain.openings
        self._shape, self._pool, self._work, self._lp = (m, n), pool, work, new_lp(scip_parameters, scaling=0)
        self._facilities: list[Ints] = []
        self._members: list[Bools] = []
        self._ones, self._entries = [(row, 1.0) for row in range(n + m + 1)], 2 * n
        pool.is_in_lp[:] = False
        infinity = self._lp.infinity()  # a side of 0 would have a dual, which is no use
        lower = [1.0] * n + np.where(must_open, 1.0, -infinity).tolist() + [float(fewest)]
        self._lp.addRows([[]] * len(lower), lower, [1.0] * (n + m) + [float(most)])
        self._lp.addCols([[(j, sign)] for sign in (1.0, -1.0) for j in range(n)])
        work.spend(200_000 + 2000 * n)

    def set_box(self, center: Floats, width: Floats) -> None:
        for column, cost in enumerate(np.concatenate([center + width, width - center]).tolist()):
            self._lp.chgObj(column, cost)

    def add(self, facilities: Ints, slots: Ints) -> None:
        """Add these columns of the pool to the LP."""
        (_, n), pool, ones = self._shape, self._pool, self._ones
        members = as_sets(pool.members[facilities, slots], n)
        columns = zip(members.tolist(), facilities.tolist(), strict=True)
        entries = [[*compress(ones, row), ones[n + i], ones[-1]] for row, i in columns]
        self._lp.addCols(entries, pool.cost[facilities, slots].clip(max=_DEAREST).tolist())
        pool.is_in_lp[facilities, slots] = True
        self._facilities.append(facilities)
        self._members.append(members)
        self._entries += sum(map(len, entries))
        self._work.spend(30_000 + len(entries) * (2000 + 15 * n))

    def solve(self) -> Solution | None:
        (m, n), lp = self._shape, self._lp
        if not solve_lp(lp, self._work, 2000 + 40 * (n + m) + 2.0 * self._entries, dual=len(self._members) == 1):
            return None
        duals, values = np.array(lp.getDual()), np.array(lp.getPrimal())
        is_boxed = values[: 2 * n].max() > _NOISE / 10
        return Solution(lp.getObjVal(), duals[:n], duals[n:-1] + duals[-1], is_boxed, values[2 * n :])

    def used_columns(self, solution: Solution) -> tuple[Ints, Bools, Floats]:
        is_used = solution.shares > 0
        columns = (np.concatenate(part)[: len(is_used)][is_used] for part in (self._facilities, self._members))
        return *columns, solution.shares[is_used]  # type: ignore[return-value]

    def fractional(self, solution: Solution) -> Fractional:
        return fractional_plan(self._shape[0], *self.used_columns(solution), _NOISE)

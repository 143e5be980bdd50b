"""A plan from the columns: fix those that the ascent chooses most, ascend again, and so on.

R. Sadykov, F. Vanderbeck, A. Pessoa, I. Tahiri and E. Uchoa, "Primal heuristics for branch and price: the assets of
diving methods", INFORMS Journal on Computing 31(2), 2019.
"""

import numpy as np

from flpbd.bounds.columns.ascent import ColumnFunction
from flpbd.bounds.domain import Domain, propagated
from flpbd.bounds.node import Fractional
from flpbd.bounds.subgradient import Schedule
from flpbd.model.arrays import Floats, Ints

_FIXED_SHARE = 0.1  # of the facilities that are still to open, in each turn
_SURE = 0.95  # columns with this share are fixed besides
_NOISE, _PATIENCE = 0.3, 10


def dive(
    start: ColumnFunction, duals: Floats, min_assigned: Ints, cost: float, schedule: Schedule, seed: tuple[int, ...]
) -> Fractional:
    """A fractional plan in the domain of `start`, made whole as far as the dive gets. `cost` is the best plan's."""
    function, random, domain = start.copy(), np.random.default_rng(seed), start.domain
    is_fixed, is_left = np.zeros(len(min_assigned), dtype=bool), np.ones(len(duals), dtype=bool)
    while True:
        function.enter(domain)
        duals = function.ascend(duals, schedule, _PATIENCE, 1.1 * cost)
        facilities, members, shares = function.chosen_columns()
        wanted, fixed, pairs = _FIXED_SHARE * shares[~is_fixed[facilities]].sum(), 0, domain.pairs.copy()
        for column in np.argsort(-shares * (1 + _NOISE * random.random(len(shares))), kind="stable").tolist():
            i, taken = facilities[column], members[column]
            if (fixed + 1 <= max(1, wanted) or shares[column] > _SURE) and not is_fixed[i] and is_left[taken].all():
                is_fixed[i], is_left[taken], pairs[:, taken], fixed = True, False, False, fixed + 1
                pairs[i] = taken
        openings = domain.openings._replace(must_open=domain.openings.must_open | is_fixed)
        if not (fixed and is_left.any()) or (deeper := propagated(Domain(pairs, openings), min_assigned)) is None:
            opened, assigned, noise = function.average()
            return Fractional(np.where(is_fixed, 1, opened * is_left.any()), np.where(is_left, assigned, pairs), noise)
        domain = deeper

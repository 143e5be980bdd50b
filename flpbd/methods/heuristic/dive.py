"""A plan from the columns' dual: fix the columns that it chooses most, climb again without them, and so on.

R. Sadykov, F. Vanderbeck, A. Pessoa, I. Tahiri and E. Uchoa, "Primal heuristics for branch and price: the assets of
diving methods", INFORMS Journal on Computing 31(2), 2019.
"""

import numpy as np

from flpbd.methods.heuristic.column_ascent import ColumnAscent
from flpbd.methods.relaxation.adam import Schedule
from flpbd.model.arrays import Floats
from flpbd.model.clock import cpu_time

_FIXED_SHARE = 0.1  # of the facilities that are still to open, in each turn
_SURE = 0.95  # columns with this share are fixed besides
_NOISE, _PATIENCE = 0.3, 10


def dive(
    start: ColumnAscent, units: Floats, cost: float, schedule: Schedule, seed: int, deadline: float
) -> tuple[Floats, Floats]:
    """y[facility] and x[facility, customer], whole as far as it gets. `cost` is that of any plan."""
    ascent, random = start.copy(), np.random.RandomState(seed)
    opened, assigned = map(np.zeros_like, ascent.average())
    is_left = np.ones(len(units), dtype=bool)
    while cpu_time() < deadline:
        columns = sorted(ascent.chosen_columns(), key=lambda column: -column[2] * (1 + _NOISE * random.rand()))
        wanted, fixed = _FIXED_SHARE * sum(share for _, _, share in columns), 0
        for i, members, share in columns:
            if (fixed + 1 <= max(1, wanted) or share > _SURE) and not opened[i] and is_left[members].all():
                opened[i], assigned[i, members], is_left[members] = 1, 1, False
                ascent.take_out(i, members, cost)
                fixed += 1
        if not (fixed and is_left.any()):
            break
        ascent.climb(schedule, _PATIENCE, cost * units[is_left].sum() / units.sum(), deadline)
    still_open, still_assigned = ascent.average()
    return opened + still_open * is_left.any(), assigned + still_assigned * is_left

"""One facility's pricing problem under a whole law, in the form that gives `law_bound` its best bounds.

Any form gives true bounds. The one here is fitted to a good column, since that is where they must be tight.
"""

from typing import NamedTuple

import numpy as np

from flpbd.bounds.columns.pricing.law_bound import Line
from flpbd.engines.jit import loop
from flpbd.model.arrays import Bools, Floats, Ints, signed
from flpbd.recourse.law_loads import OWN, ledger_entry
from flpbd.recourse.loads import law_of, load_set
from flpbd.recourse.queues import FREE, IN, Queues, States
from flpbd.recourse.tabu_search import Tabu, search_set

# In a random order, a table tells apart the numbers of calls that the good column exceeds more often than this.
_RARELY = 0.05
_PATIENCE = 2


class Masses(NamedTuple):
    each: Floats  # [place], and 0 for a customer who is not free
    usual: float  # of the good column's free customers


class _Good(NamedTuple):
    is_member: Bools  # [customer]
    added: Floats  # [customer, regime]: what its being in the column adds to the penalties
    calls: Floats  # [number, regime]: the chance that so many members call


def line_for(queues: Queues, tabu: Tabu, i: int, duals: Floats, state: States, order: Ints) -> tuple[Line, Masses]:
    """The facility's pricing problem, with the customers who are not ruled out in this `order`."""
    weight, capacity = queues.regimes[: queues.regimes.nonzero()[0][-1] + 1], int(queues.capacity[i])
    probability = queues.probability[:, : len(weight)].take(order, axis=0)
    good = _Good(state == IN, np.zeros((len(state), len(weight))), np.zeros((len(state) + 1, len(weight))))
    _find_good_column(queues, tabu, i, duals, state, good)
    linear, is_free = (queues.base[i] - duals)[order], state[order] == FREE
    if len(weight) == 1:
        split, mass = linear[:, None] / weight, probability[:, 0] * is_free
    else:
        # The regimes should choose alike. So at the good column each sees the same gain in a customer, but for a
        # factor: the more its penalties curve with the mass, the more it takes to keep it from choosing otherwise.
        added, load = good.added[order], good.is_member[order] @ probability + 1e-9
        pull = (good.calls[capacity - 1] + good.calls[capacity] + 1e-9) * load
        split = np.outer(linear + added @ weight, pull * load / (pull * load @ weight)) - added
        mass = probability @ (weight * pull) / (weight @ pull) * is_free
    penalty, usual, most_calls = queues.charged[i, order], 0.0, capacity
    if is_by_call := bool(queues.is_by_call[i]):
        # The mean penalty, unless a prohibitive one would make the others' distances from it cancel.
        chances = probability @ weight
        least = penalty[chances > 0].min(initial=penalty.max())
        usual = chances @ np.minimum(penalty, max(least, 0) + len(order) * queues.ceiling) / (chances.sum() or 1)
        # With one common probability the search is a dynamic program, for which it must tell all numbers apart.
        # So it must where a prohibitive cost makes the rarest of them count.
        needs_all = np.ptp(mass[is_free]) == 0 or np.abs(penalty - usual).max() > queues.ceiling
        likely = np.count_nonzero((good.calls @ weight)[::-1].cumsum() > _RARELY)
        most_calls = max(capacity, len(order) if needs_all else max(capacity + 2, int(likely)))
    traits = float(usual), capacity, is_by_call, bool(queues.is_best_order[i]), most_calls
    line = Line(is_free, linear, weight, probability, split, penalty - usual, *traits)
    return line, Masses(mass, float(mass @ good.is_member[order]))


@loop
def _find_good_column(queues: Queues, tabu: Tabu, i: int, duals: Floats, state: States, good: _Good) -> None:
    """Improve the column in `good` by local search."""
    (n, regimes), loads, calls = good.added.shape, tabu.loads, good.calls
    load_set(queues, loads, i, good.is_member)
    search_set(queues, tabu, i, duals, state, signed(_PATIENCE))
    for r in range(regimes):
        calls[0, r] = 1.0
    for seen, j in enumerate(loads.members[i, : loads.size[i]]):
        good.is_member[j] = True
        for k in range(seen + 1, -1, -1):
            for r in range(regimes):
                p = queues.probability[j, r]
                calls[k, r] = (1 - p) * calls[k, r] + (p * calls[k - 1, r] if k else 0.0)
    load_set(queues, loads, i, good.is_member)
    law, members = law_of(queues, loads, i), loads.members[i, : loads.size[i]]
    for j in range(n if regimes > 1 and law.capacity <= min(len(members), n - 1) else 0):
        row, column = ledger_entry(law, members, j, j if good.is_member[j] else -1)
        for r in range(regimes):
            per_call = law.ledger[row, i, OWN, r] * law.penalty[j] + law.ledger[row, i, column, r]
            # Clipped, so that a prohibitive penalty cannot drown the other terms when it cancels.
            weighted = max(-queues.ceiling, min(queues.ceiling, law.probability[j, r] * per_call))
            good.added[j, r] = weighted / law.weight[r] if law.weight[r] > 1e-100 else 0.0

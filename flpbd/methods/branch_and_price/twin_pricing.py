"""One exact search for all facilities that neither the instance nor the node tells apart."""

from collections import Counter

import numpy as np

from flpbd.methods.branch_and_price.choices import Column
from flpbd.methods.branch_and_price.exact_pricing import ExactPricing
from flpbd.methods.branch_and_price.law_pricing import LawPricing
from flpbd.methods.recourse.queues import States
from flpbd.model.arrays import Floats, Ints


class TwinPricing:
    """It answers as `exact` does, from a twin's last search where that says enough."""

    def __init__(self, exact: ExactPricing | LawPricing, twins: Ints) -> None:
        self._exact, self._twins, self._sizes = exact, twins.tolist(), Counter(twins.tolist())
        self._duals = np.empty(0)
        self._searched: dict[tuple[int, bytes], tuple[float, Column]] = {}  # the cutoff, and the result

    def cheapest_column(
        self, facility: int, duals: Floats, state: States, cutoff: float, limits: tuple[float, int]
    ) -> Column:
        if self._sizes[first := self._twins[facility]] == 1:
            return self._exact.cheapest_column(facility, duals, state, cutoff, limits)
        if not np.array_equal(duals, self._duals):
            self._duals, self._searched = duals.copy(), {}
        if (key := (first, state.tobytes())) in self._searched:
            earlier, found = self._searched[key]
            value = min(found.value, cutoff) if found.value < earlier else cutoff
            would_give_up = not found.is_proven and found.nodes > limits[1] and cutoff >= earlier
            if found.bound >= value or would_give_up:
                return found._replace(value=value, bound=min(found.bound, value))
        found = self._exact.cheapest_column(facility, duals, state, cutoff, limits)
        self._searched[key] = cutoff, found
        return found

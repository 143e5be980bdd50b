"""Scenarios sampled from the customers' demand probabilities."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NoReturn

import numpy as np

from flpbd.errors import InputError, unknown_name
from flpbd.generator.seeds import stream
from flpbd.model.arrays import Floats
from flpbd.model.demand import ALL, Scenario, is_all, no_whole_law
from flpbd.model.size_limits import MAX_SCENARIOS, check_scenarios
from flpbd.model.validation import number

# Of the weights: how many are held at once, and how many are worked on while they stay in the processor's cache.
_BLOCK_VALUES, _CACHED_VALUES = 2**23, 2**15


class Correlation(StrEnum):
    INDEPENDENT = "independent"
    SPATIAL = "spatial"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise unknown_name("correlation", value, [correlation.value for correlation in cls])


@dataclass(frozen=True)
class Sample:
    """Which scenarios to draw. With the count ALL, none is: the instance has the whole law."""

    correlation: str = Correlation.INDEPENDENT
    count: int | str = 50
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "correlation", Correlation(self.correlation))
        object.__setattr__(self, "count", checked_count("The number of scenarios", self.count))
        object.__setattr__(self, "seed", int(number("The scenarios' seed", self.seed, whole=True)))
        if self.count == ALL and self.correlation is not Correlation.INDEPENDENT:
            raise no_whole_law(f"{self.correlation.capitalize()} demand")

    def __str__(self) -> str:
        if self.count == ALL:
            return "all outcomes of independent calls"
        return f"{self.count} {self.correlation} scenarios with seed {self.seed}"


def checked_count(field: str, value: object) -> int | str:
    try:
        return ALL if is_all(value) else int(number(field, value, least=1, most=MAX_SCENARIOS, whole=True))
    except InputError as error:
        raise InputError(f"{error} Or give {ALL}, for the whole independent law.") from None


def sample_scenarios(
    probability: Floats,
    service_cost: Floats,
    sample: Sample,
    names: tuple[str | int, ...],
    min_distance: float,
) -> list[Scenario] | str:
    """Equally likely scenarios with random call orders. A larger count extends the same sample."""
    from scipy.special import ndtr  # slow to import, and planning a sweep samples nothing

    count, seed = sample.count, (*names, "scenarios", sample.seed)
    if isinstance(count, str):
        return ALL
    check_scenarios(count, len(probability))
    shape = count, len(probability)
    normal = stream(*seed, "demand").standard_normal(shape)
    if sample.correlation is Correlation.SPATIAL:
        normal = np.hstack([normal @ weights.T for _, weights in spatial_weights(service_cost, min_distance)])
    calling = ndtr(normal) < probability
    orders = np.argsort(stream(*seed, "order").random_sample(shape), axis=1)
    return [Scenario(1 / count, order[calls[order]].tolist()) for order, calls in zip(orders, calling, strict=True)]


def spatial_weights(service_cost: Floats, min_distance: float) -> Iterator[tuple[slice, Floats]]:
    """The paper's w(δ_jk), with rows of length 1, so that each customer's mix of normals is standard normal.

    They come for some customers at a time, since 10,000 by 10,000 would take 800 MB.
    A service cost of NaN, for a forbidden pair, says nothing about distance.
    """
    n = service_cost.shape[1]
    spans = np.fmax.reduce(service_cost, axis=1) - np.fmin.reduce(service_cost, axis=1)
    farthest = np.fmax.reduce(spans, initial=min_distance)
    for start in range(0, n, rows := max(1, _BLOCK_VALUES // n)):
        customers = slice(start, min(n, start + rows))
        # Where everyone is in one place the formula gives 0/0, and its limit is full correlation.
        weights = np.full((customers.stop - start, n), n**-0.5)
        for first in range(0, len(weights), few := max(1, _CACHED_VALUES // n)) if farthest > min_distance else ():
            distance = np.full(weights[first : first + few].shape, min_distance)
            for costs in service_cost:
                difference = costs[customers][first : first + few, None] - costs
                np.fmax(distance, np.abs(difference, out=difference), out=distance)
            # The real cube root: the base is negative for far pairs.
            own = 1 + np.cbrt(1 - 2 * distance / farthest)
            weights[first : first + few] = own / np.linalg.norm(own, axis=1, keepdims=True)
        yield customers, weights

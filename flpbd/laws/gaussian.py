"""Calls from standard normals Y: a customer calls when Φ(Y) is below its probability.

Every law here starts from the same normals for the same seed, so that differences between laws are precise.
A larger count extends the same sample.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from flpbd.errors import InputError
from flpbd.laws.seeds import Seed, stream
from flpbd.model.arrays import Bools, Floats
from flpbd.model.demand import WholeLaw
from flpbd.model.instance import Instance
from flpbd.model.size_limits import MAX_MATRIX_CUSTOMERS

# Each customer's Y is a mix of the normals. These are the weights, for some customers at a time.
Weights = Iterable[tuple[slice, Floats]]

_BATCH_VALUES = 10**6  # scenarios are drawn in batches of about this many values, to bound the memory
# Of the weights: how many are held at once, and how many are worked on while they stay in the processor's cache.
_BLOCK_VALUES, _CACHED_VALUES = 2**23, 2**15


def _normals(seed: Seed, count: int, n: int) -> Iterator[Floats]:
    random, batch = stream(*seed, "demand"), max(1, _BATCH_VALUES // n)
    return (random.standard_normal((min(batch, count - start), n)) for start in range(0, count, batch))


def whole_law_calls(law: WholeLaw, seed: Seed, count: int) -> Iterator[Bools]:
    from scipy.special import ndtri  # slow to import, and planning a sweep samples nothing

    days = stream(*seed, "kind of day")
    for normal in _normals(seed, count, len(law.call_frequency)):
        if law.strength:
            shock = days.standard_normal((len(normal), 1))
            yield law.strength**0.5 * shock + (1 - law.strength) ** 0.5 * normal < ndtri(law.call_frequency)
        else:
            weight, probability = law.mixture
            regime = np.searchsorted(weight.cumsum()[:-1], weight.sum() * days.random_sample(len(normal)))
            yield normal < ndtri(probability)[regime]


def mixed_calls(probability: Floats, weights: Callable[[], Weights], seed: Seed, count: int) -> Iterator[Bools]:
    """For many customers, neither all weights nor all normals fit in memory. The calls do, as bits."""
    from scipy.special import ndtri

    n, limit, earlier = len(probability), ndtri(probability), []
    for customers, block in weights():
        calls = (normal @ block.T < limit[customers] for normal in _normals(seed, count, n))
        if customers.stop < n:
            earlier.append((len(block), [np.packbits(batch, axis=1) for batch in calls]))
            continue
        for index, batch in enumerate(calls):
            yield np.hstack([*(np.unpackbits(bits[index], 1, width).view(bool) for width, bits in earlier), batch])


def spatial_weights(service_cost: Floats, min_distance: float) -> Weights:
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


def check_matrix_size(law: str, n: int) -> None:
    if n > MAX_MATRIX_CUSTOMERS:
        raise InputError(
            f"There are {n:,} customers, and correlation={law} takes up to {MAX_MATRIX_CUSTOMERS:,}. "
            "Merge some, or choose shock or spatial."
        )


def distance_weights(instance: Instance, strength: float, reach: float) -> Weights:
    """For the correlations s exp(−d / r). Each customer keeps some noise of its own, so they have a Cholesky factor."""
    from scipy.linalg import cholesky
    from scipy.spatial.distance import cdist

    if (points := instance.customer_sites) is None:
        # A forbidden pair's own cost must never matter, so it counts as the facility's mean.
        points = np.ma.masked_array(instance.service_cost, instance.is_forbidden)
        points = (points - points.mean(axis=1, keepdims=True)).filled(0).T
    matrix = cdist(points, points)
    matrix /= -reach * (matrix.max() or 1)
    np.exp(matrix, out=matrix)
    matrix *= strength
    np.fill_diagonal(matrix, 1)
    yield slice(0, len(matrix)), cholesky(matrix.T, lower=True, overwrite_a=True)


def matrix_weights(matrix: Floats) -> Weights:
    """The symmetric root. Unlike other roots of a singular matrix, it is the same on every machine."""
    values, vectors = np.linalg.eigh(matrix)
    vectors *= np.where(values > 1e-9, values, 0) ** 0.25
    root = vectors @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    yield slice(0, len(root)), root

"""A common shock as few regimes as will do, for the methods. The evaluator integrates on its own, far more finely.

The nodes are those of a Gauss rule in tanh of the shock, which puts them where the calls change. That takes a half to
a quarter of the nodes of Gauss–Hermite or the trapezoid rule. G. H. Golub and J. H. Welsch, "Calculation of Gauss
quadrature rules", Mathematics of Computation 23(106), 1969.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import bdtr, bdtrc, ndtr, ndtri

from flpbd.model.arrays import Floats, Ints
from flpbd.model.demand import Mixture, WholeLaw, under_shock

# Of any plan's cost, as a share of it. A proof allows a hundred times as much.
TOLERANCE = 1e-8


class Needs(NamedTuple):
    """What a quadrature rule must get right."""

    capacity: Ints  # [facility]
    negligible: float  # an error in one caller's chance of being refused, however small that chance is
    is_serving_dear: bool  # whether serving some call costs more than refusing it


class Rule(NamedTuple):
    shocks: Floats
    weight: Floats


def most_nodes(n_customers: int) -> int:
    """Memory grows with the nodes times the customers, so a small instance can afford more."""
    return max(400, 2**15 // n_customers)


def regimes_of(law: WholeLaw, needs: Needs) -> tuple[Mixture, float]:
    """The law as a mixture, and the share of a plan's cost by which that may be wrong."""
    uncertain = law.call_frequency[(law.call_frequency > 0) & (law.call_frequency < 1)]
    if not law.strength or not len(uncertain):
        return WholeLaw(law.call_frequency, law.regimes).mixture, 0.0
    # Those who always call take up some of the capacity.
    capacity = np.append(needs.capacity, needs.capacity - np.count_nonzero(law.call_frequency == 1))
    capacities = np.unique(np.quantile(capacity, [0, 0.5, 1]).clip(1, len(uncertain)).round().astype(int))
    limits = np.linspace(ndtri(uncertain.min()), ndtri(uncertain.max()), 5)
    traits = tuple(np.unique(limits).tolist()), tuple(capacities.tolist()), len(uncertain)
    most, negligible = most_nodes(len(law.call_frequency)), max(needs.negligible, 1e-30)
    rule, error = _least_rule(law.strength, *traits, negligible, needs.is_serving_dear, most)
    return Mixture(rule.weight, under_shock(law.call_frequency, law.strength, rule.shocks)), error


@lru_cache(8)
def _least_rule(
    strength: float,
    limits: tuple[float, ...],
    capacities: tuple[int, ...],
    n: int,
    negligible: float,
    of_served: bool,
    most: int,
) -> tuple[Rule, float]:
    """The first rule that agrees with a fine one on the hardest columns there are: those of like customers."""
    ahead = [(k, min(n, k + 4**power - 1)) for k in capacities for power in range(math.ceil(math.log(n, 4)) + 1)]
    capacity, others = np.array(sorted({(0, 0), *ahead})).T

    def integrals(rule: Rule) -> Floats:
        """A caller's chance of being refused, or served, behind so many others."""
        p = under_shock(ndtr(np.array(limits)), strength, rule.shocks)[:, :, None]
        ways = (bdtrc, bdtr)[: 1 + of_served]
        return np.concatenate(
            [np.tensordot(rule.weight, p * np.nan_to_num(way(capacity - 1, others, p)), 1) for way in ways]
        )

    sharpness = math.sqrt(1 + strength / (1 - strength) * max(1, n / 1.5))
    fine = _trapezoid(0.6 / sharpness, -ndtri(min(1e-12, negligible / 100)))
    exact, best = integrals(fine), (fine, math.inf)
    centre = -np.mean(limits) * math.sqrt(strength)
    spread = min(4.0, 2.25 * math.sqrt((1 - strength + np.var(limits) / 4) / strength))
    for rule in _rules(fine, centre, spread, most):
        error = float((np.abs(integrals(rule) - exact) / (exact + negligible / TOLERANCE)).max())
        best = min(best, (rule, error), key=lambda pair: pair[1])
        if error <= TOLERANCE:
            break
    return best


def _trapezoid(step: float, widest: float) -> Rule:
    shocks = step * np.arange(-(count := math.ceil(widest / step)), count + 1, dtype=np.float64)
    weight = np.exp(-(shocks**2) / 2)
    return Rule(shocks, weight / weight.sum())


def _rules(fine: Rule, centre: float, spread: float, limit: int) -> Iterator[Rule]:
    """Ever larger Gauss rules in tanh of the shock, by Lanczos' method on the fine rule. Then that one, if it fits."""
    points, most, size = np.tanh((fine.shocks - centre) / spread), min(limit, len(fine.shocks) - 1), 4
    basis, (diagonal, beside) = np.empty((most + 1, len(points))), np.empty((2, most))
    basis[0] = np.sqrt(fine.weight)
    for count in range(1, most + 1):
        vector = points * basis[count - 1]
        diagonal[count - 1] = vector @ basis[count - 1]
        for _ in range(2):
            vector -= (basis[:count] @ vector) @ basis[:count]
        beside[count - 1] = np.linalg.norm(vector)
        basis[count] = vector / beside[count - 1]
        if count in (size, limit):
            nodes, vectors = eigh_tridiagonal(diagonal[:count], beside[: count - 1])
            yield Rule(centre + spread * np.arctanh(nodes.clip(points[0], points[-1])), vectors[0] ** 2)
            size += 4 * (1 + size // 32)
    if len(fine.shocks) <= limit:
        yield fine

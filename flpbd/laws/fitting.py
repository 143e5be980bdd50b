"""A law that is fitted to a history: independent calls, a common shock, or a few regimes.

The shock's strength gives the history's variance of the calls per period. Regimes take its place only where they
predict periods that they were not fitted to clearly better. Frequencies are shrunk by as much as they are noise.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flpbd.laws.seeds import stream
from flpbd.laws.totals import match_words, nodes_of, total_variance
from flpbd.model.arrays import Floats
from flpbd.model.demand import Mixture, Scenarios, WholeLaw
from flpbd.model.size_limits import MAX_STRENGTH
from flpbd.model.validation import read_only

_MOST_REGIMES, _PERIODS_PER_REGIME = 6, 30
_STEPS = 12  # of EM, and of the search for a split
_CLEARLY = 2  # standard errors
_DECIMALS = 8  # so that machines whose sums differ in the last bit have the same law
_SELDOM = 1e-6  # no call, and no silence, counts as less likely than this


class Fit(NamedTuple):
    law: WholeLaw
    words: str


class _Periods(NamedTuple):
    calls: Any  # a sparse [period, customer]
    weight: Floats  # [period]: 1 each in a history. Unequal ones add up to the number that they are worth.


def fit_law(history: Scenarios) -> Fit:
    from scipy.sparse import csr_array  # slow to import

    outcomes, n = [each for each in history.outcomes if each.probability > 0], len(history.call_frequency)
    weight, totals = np.array([(each.probability, len(each.calls)) for each in outcomes]).T
    callers, first = [j for each in outcomes for j in each.calls], np.append(0, totals.cumsum()).astype(int)
    calls = csr_array((np.ones(len(callers)), np.array(callers, dtype=int), first), shape=(len(outcomes), n))
    periods = _Periods(calls, weight * weight.sum() / (weight @ weight))
    law = _one_shock(periods)
    if (count := _best_count(periods)) > 1:
        *_, (share, chances) = _ever_more_regimes(periods, count)
        occurs = share * periods.weight.sum() > 0.01
        share, chances = share[occurs] / share[occurs].sum(), chances[occurs]
        law = WholeLaw.mixing(Mixture(share.round(_DECIMALS), chances.round(_DECIMALS)))
    return Fit(law, f"{_found(law, len(outcomes))} {match_words(law, totals, periods.weight)}")


def _found(law: WholeLaw, periods: int) -> str:
    least, most = law.call_frequency.min(), law.call_frequency.max()
    regimes = zip(law.regimes.weight, law.regimes.probability.sum(axis=1), strict=True) if law.regimes else ()
    sizes = ", ".join(f"{share:.0%} with {calls:,.1f} calls" for share, calls in regimes)
    return (
        f"The law that is fitted to {periods:,} periods has {law.words}{f' ({sizes})' * bool(sizes)}, "
        f"and probabilities from {least:.1%} to {most:.1%}."
    )


def _shrunk(frequency: Floats, towards: Floats, periods: Any) -> Floats:
    """Empirical Bayes, along the last axis: keep the share of the differences that noise does not explain."""
    noise = (frequency * (1 - frequency)).sum(axis=-1, keepdims=True) / np.maximum(periods - 1, 1)
    spread = ((frequency - towards) ** 2).sum(axis=-1, keepdims=True)
    return towards + (1 - noise / spread.clip(min=1e-300)).clip(0, 1) * (frequency - towards)


def _one_shock(periods: _Periods) -> WholeLaw:
    """Its strength is 0, unless the totals vary clearly more than those of independent calls."""
    from scipy.optimize import brentq

    size, totals = periods.weight.sum(), periods.calls.sum(axis=1)
    frequency = (periods.weight @ periods.calls / size).clip(max=1)
    probability = _shrunk(frequency, np.full(len(frequency), frequency.mean()), size)
    independent = WholeLaw(read_only(probability.round(_DECIMALS)))
    if size < 2:
        return independent
    seen = periods.weight @ (totals - frequency.sum()) ** 2 / (size - 1)

    def excess(strength: float) -> float:
        return total_variance(WholeLaw(probability, strength=strength)) - seen

    if len(frequency) == 1 or seen <= total_variance(independent) * (1 + _CLEARLY * (2 / (size - 1)) ** 0.5) + 1e-9:
        return independent
    strength = MAX_STRENGTH if excess(MAX_STRENGTH) <= 0 else brentq(excess, 0, MAX_STRENGTH, xtol=1e-5)
    return WholeLaw(independent.call_frequency, strength=round(strength, 3))


def _best_count(periods: _Periods) -> int:
    """Of regimes, or 1 for a shock. Each half of the periods judges what is fitted to the other."""
    if (most := min(_MOST_REGIMES, int(periods.weight.sum()) // _PERIODS_PER_REGIME)) < 2:
        return 1
    order = stream("halves").permutation(len(periods.weight))
    halves = [_Periods(periods.calls[rows], periods.weight[rows]) for rows in (order[::2], order[1::2])]
    weight = np.concatenate([half.weight for half in halves])

    def scores(fitted: tuple[Mixture, ...]) -> Floats:
        return np.concatenate([_shares(half, law)[1] for half, law in zip(halves, fitted[::-1], strict=True)])

    best, to_beat, last = 1, scores(tuple(nodes_of(_one_shock(half)) for half in halves)), -np.inf
    for count, fitted in enumerate(zip(*(_ever_more_regimes(half, most) for half in halves), strict=True), start=2):
        gain = (own := scores(fitted)) - to_beat
        if float(weight @ own) <= last:
            break
        if weight @ gain > 1 + _CLEARLY * (weight @ (gain - np.average(gain, weights=weight)) ** 2) ** 0.5:
            best, to_beat = count, own
        last = float(weight @ own)
    return best


def _shares(periods: _Periods, law: Mixture) -> tuple[Floats, Floats]:
    """How likely each period is to be of each regime, and the log-likelihood of each period."""
    chance = law.probability.clip(_SELDOM, 1 - _SELDOM)
    quiet = np.log1p(-chance)
    joint = periods.calls @ (np.log(chance) - quiet).T + quiet.sum(axis=1) + np.log(law.weight)
    shares = np.exp(joint - (top := joint.max(axis=1, keepdims=True)))
    return shares / (total := shares.sum(axis=1, keepdims=True)), (top + np.log(total))[:, 0]


def _ever_more_regimes(periods: _Periods, most: int) -> Iterator[Mixture]:
    """Two, three and so on, by EM. Each starts from a split of one of those before."""
    overall, shares = _one_shock(periods).call_frequency.clip(_SELDOM, 1 - _SELDOM), np.ones((len(periods.weight), 1))
    for _ in range(1, most):
        shares = _split(periods, shares, overall)
        for _ in range(_STEPS):
            shares = _shares(periods, law := _regimes(periods, shares, overall))[0]
        yield law


def _frequencies(periods: _Periods, shares: Floats) -> tuple[Floats, Floats]:
    """Each regime's number of periods, as a column, and its customers' frequencies."""
    weighted = shares * periods.weight[:, None]
    sizes = weighted.sum(axis=0)[:, None] + 1e-6
    return sizes, weighted.T @ periods.calls / sizes


def _regimes(periods: _Periods, shares: Floats, overall: Floats) -> Mixture:
    """Frequencies are shrunk towards everyone's odds times one factor. So a regime that is only busier stays simple."""
    (sizes, frequency), odds = _frequencies(periods, shares), np.tile(overall / (1 - overall), (shares.shape[1], 1))
    level = frequency.mean(axis=1, keepdims=True).clip(1e-12, 1 - 1e-12)
    for _ in range(5):
        now = (odds / (1 + odds)).mean(axis=1, keepdims=True)
        odds *= level / (1 - level) * (1 - now) / now
    return Mixture(sizes[:, 0] / sizes.sum(), _shrunk(frequency, odds / (1 + odds), sizes))


def _split(periods: _Periods, shares: Floats, overall: Floats) -> Floats:
    """Part the regime whose periods differ most, along its first principal component."""
    (sizes, frequency), variance = _frequencies(periods, shares), overall * (1 - overall) + 0.01
    direction = 1 + stream("split").standard_normal(frequency.shape)
    for _ in range(_STEPS):
        direction /= np.sqrt((direction**2 * variance).sum(axis=1, keepdims=True)) + 1e-300
        score = periods.calls @ direction.T - (frequency * direction).sum(axis=1)
        direction = (weighted := shares * periods.weight[:, None] * score).T @ periods.calls / variance
    widest = ((weighted * score).sum(axis=0) / np.sqrt(sizes[:, 0])).argmax()
    above = shares[:, widest] * (score[:, widest] > 0)
    return np.column_stack([shares - np.outer(above, np.arange(shares.shape[1]) == widest), above])

"""The number of calls in a scenario, which is where correlation shows."""

import numpy as np

from flpbd.model.arrays import Floats
from flpbd.model.demand import Mixture, Scenarios, WholeLaw, under_shock

_SHOCKS = np.linspace(-7, 7, 281)
_KOLMOGOROV = 1.36  # a sample's distribution strays further than this, over the root of its size, one time in twenty


def nodes_of(law: WholeLaw) -> Mixture:
    """Fine enough for statistics, though not for a proof."""
    if not law.strength:
        return law.mixture
    weight = np.exp(-(_SHOCKS**2) / 2)
    return Mixture(weight / weight.sum(), under_shock(law.call_frequency, law.strength, _SHOCKS))


def total_variance(demand: Scenarios | WholeLaw, units: Floats | None = None) -> float:
    """Of the number of calls, where each customer's counts for its `units`."""
    units = np.ones(len(demand.call_frequency)) if units is None else units
    if isinstance(demand, Scenarios):
        weight, totals = np.array([(each.probability, units[list(each.calls)].sum()) for each in demand.outcomes]).T
        within = np.zeros(len(weight))
    else:
        weight, chances = nodes_of(demand)
        totals, within = chances @ units, chances * (1 - chances) @ units**2
    return float(np.average(within + (totals - np.average(totals, weights=weight)) ** 2, weights=weight))


def call_correlation(demand: Scenarios | WholeLaw) -> float | None:
    """The mean correlation of two customers' calls. Those who always or never call have none."""
    variance = demand.call_frequency * (1 - demand.call_frequency)
    # Probabilities need to add up to 1 only roughly, so one who always calls may have a little less.
    varies = (demand.call_frequency > 0) & (demand.call_frequency < 1 - 2e-5)
    if (n := int(varies.sum())) < 2:
        return None
    units = varies / np.sqrt(np.where(varies, variance, 1))
    return round((total_variance(demand, units) - n) / (n * (n - 1)), 10) + 0.0


def match_words(law: WholeLaw, totals: Floats, weight: Floats) -> str:
    """How well the law gives a history's calls per period."""
    numbers, size = np.arange(min(len(law.call_frequency), 3 * totals.max() + 10) + 1), weight.sum()
    fitted, seen = _at_most(law, numbers), np.bincount(totals.astype(int), weight, len(numbers)).cumsum() / size
    mean, distance = np.average(totals, weights=weight), np.abs(fitted - seen).max()
    deviation = (weight @ (totals - mean) ** 2 / max(1, size - 1)) ** 0.5
    its_deviation = total_variance(law) ** 0.5
    busy = [np.searchsorted(shares, 0.95 - 1e-9) for shares in (seen, fitted)]
    poor = "That is more than chance, so check the plan with history.holdout."
    return (
        f"Calls per period, in the history and under that law: the mean is {mean:,.1f} and "
        f"{law.call_frequency.sum():,.1f}, the standard deviation {deviation:,.1f} and {its_deviation:,.1f}, "
        f"and the 95th percentile {busy[0]:,} and {busy[1]:,}. The two distributions differ by at most "
        f"{100 * distance:.1f} points. {poor if distance > _KOLMOGOROV / size**0.5 else 'That is within chance.'}"
    )


def _at_most(law: WholeLaw, numbers: Floats) -> Floats:
    """The chance of at most so many calls. Within a regime they are as good as binomial, with the same two moments."""
    from scipy.special import betainc  # slow to import

    weight, chances = nodes_of(law)
    mean = chances.sum(axis=1, keepdims=True)
    chance = ((chances**2).sum(axis=1, keepdims=True) / mean.clip(min=1e-300)).clip(1e-12, 1)
    more = mean / chance - numbers
    return weight @ np.where(more > 1e-9, betainc(more.clip(min=1e-9), numbers + 1, 1 - chance), 1.0)

"""Who calls. Methods learn that from `Instance.demand` alone."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.model.arrays import Floats, Ints
from flpbd.model.size_limits import MAX_REGIMES, check_scenarios
from flpbd.model.validation import listed, number, plainly_valid, read_only, vector

# Admits probabilities that were rounded to six decimals. They are used as given, never rescaled.
PROBABILITY_TOLERANCE = 1e-5
_AS_LIKELY = 0.01  # what rounding may make of equal probabilities, as a share of them
# In place of a list of scenarios, or of their number: the whole law.
ALL: Final = "all"


@dataclass(frozen=True)
class Scenario:
    """One outcome of demand.

    Attributes:
        probability: From 0 to 1. Those of an instance sum to 1.
        calls: The indices of the customers who call, in the order of their calls.
    """

    probability: float
    calls: Sequence[int]


@dataclass(frozen=True)
class Regime:
    """A kind of day, such as a stormy one. Within it, the customers call independently.

    Attributes:
        probability: From 0 to 1. Those of an instance sum to 1.
        demand_probability: Each customer's probability of calling on such a day.
    """

    probability: float
    demand_probability: Sequence[float]


class Merged(NamedTuple):
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: Ints  # [call]


class Scenarios:
    """Demand as a list of outcomes. `law` names the one that flpbd has sampled them from, if it has."""

    def __init__(self, scenarios: object, n_customers: int, law: str = "") -> None:
        given = listed("scenarios", scenarios, f'scenarios, or "{ALL}"')
        check_scenarios(len(given), n_customers)
        self._n_customers, self.law = n_customers, law
        self._merged: dict[bool, Merged] = {}
        self.outcomes = tuple(_checked(f"scenarios[{index}]", each, n_customers) for index, each in enumerate(given))
        if not self.outcomes:
            raise InputError("scenarios is empty. Give at least one.")
        _check_total("scenarios", self.outcomes)

    def __str__(self) -> str:
        return f"{len(self.outcomes)} scenarios"

    @property
    def is_history(self) -> bool:
        """Whether they may be periods that were observed. Those with unequal probabilities are the user's own law."""
        chances = [scenario.probability for scenario in self.outcomes]
        return not self.law and len(chances) > 1 and max(chances) - min(chances) <= _AS_LIKELY * max(chances)

    @cached_property
    def call_frequency(self) -> Floats:
        frequency = np.zeros(self._n_customers)
        for scenario in self.outcomes:
            frequency[list(scenario.calls)] += scenario.probability
        return read_only(frequency)

    def merged(self, *, order_matters: bool) -> Merged:
        """Each distinct list of callers once. Scenarios that can cost nothing are left out."""
        if order_matters not in self._merged:
            weights: dict[tuple[int, ...], float] = defaultdict(float)
            for scenario in self.outcomes:
                if scenario.probability > 0 and scenario.calls:
                    weights[tuple(scenario.calls if order_matters else sorted(scenario.calls))] += scenario.probability
            self._merged[order_matters] = Merged(
                np.array(list(weights.values()), dtype=np.float64),
                np.cumsum([0, *map(len, weights)], dtype=np.int64),
                np.fromiter(itertools.chain.from_iterable(weights), dtype=np.int64),
            )
        return self._merged[order_matters]


class CallHistory(Scenarios):
    """Scenarios that are the periods of a log. Each has its customers' first calls, as the model allows no more.

    `all_calls` has each period's later calls too. `period` says how long one is, and is empty if the log does not.
    `span` names the first period and the last. `dates` may give each period's start and its last day, in order.
    """

    def __init__(
        self,
        probabilities: Sequence[float],
        all_calls: Sequence[Sequence[int]],
        n_customers: int,
        period: str,
        span: tuple[str, str],
        dates: Sequence[tuple[str, str]] = (),
    ) -> None:
        periods = list(zip(probabilities, all_calls, strict=True))
        super().__init__([Scenario(weight, list(dict.fromkeys(calls))) for weight, calls in periods], n_customers)
        self.all_calls = tuple(Scenario(weight, tuple(calls)) for weight, calls in periods)
        self.period, self.span, self.dates = period, span, dates
        self.n_calls = sum(map(len, all_calls))
        self.n_repeats = self.n_calls - sum(len(scenario.calls) for scenario in self.outcomes)


class Mixture(NamedTuple):
    """Regimes, within each of which the customers call independently."""

    weight: Floats  # [regime]
    probability: Floats  # [regime, customer]


@dataclass(frozen=True, eq=False)
class WholeLaw:
    """Every outcome of the calls, in every order. All orders are equally likely.

    Calls are independent within each regime. With none, they are so at each value of a common shock of this strength.
    """

    call_frequency: Floats
    regimes: Mixture | None = None
    strength: float = 0.0
    outcomes = ALL

    @classmethod
    def of(cls, probability: Floats | None, regimes: Sequence[Regime] | None, strength: float | None) -> "WholeLaw":
        """From an instance's fields."""
        if regimes and strength:
            raise InputError("There are both regimes and a shock_strength. Give one of them.")
        if regimes := [regime for regime in regimes or () if regime.probability > 0]:
            weight, chances = zip(*((regime.probability, regime.demand_probability) for regime in regimes), strict=True)
            return cls.mixing(Mixture(np.array(weight), np.array(chances)))
        if probability is None:
            raise InputError(f"The scenarios are {ALL}, which needs each customer's demand_probability. Add it.")
        return cls(probability, None, strength or 0.0)

    @classmethod
    def mixing(cls, regimes: Mixture) -> "WholeLaw":
        return cls(read_only(regimes.weight @ regimes.probability), regimes)

    @property
    def mixture(self) -> Mixture:
        """For a law with no shock."""
        assert not self.strength
        return self.regimes or Mixture(np.ones(1), self.call_frequency[None])

    @property
    def words(self) -> str:
        if self.regimes is not None and len(self.regimes.weight) > 1:
            return f"calls in {len(self.regimes.weight)} regimes"
        return f"calls with a common shock of strength {self.strength:.3g}" if self.strength else "independent calls"

    def __str__(self) -> str:
        return f"all outcomes of {self.words}"


def under_shock(probability: Floats, strength: float, shocks: Floats) -> Floats:
    """Each customer's probability at each value of the shock, as [shock, customer]. A high one makes a busy day."""
    from scipy.special import ndtr, ndtri  # slow to import

    return ndtr((ndtri(probability) + strength**0.5 * shocks[:, None]) / (1 - strength) ** 0.5)


def checked_regimes(regimes: object, n_customers: int) -> tuple[Regime, ...] | None:
    if regimes is None:
        return None
    given, checked = listed("regimes", regimes, "regimes"), []
    if not 0 < len(given) <= MAX_REGIMES:
        raise InputError(f"There are {len(given):,} regimes. Give from 1 to {MAX_REGIMES:,}, or leave them out.")
    for index, regime in enumerate(given):
        field, names = f"regimes[{index}]", ("probability", "demand_probability")
        if not isinstance(parts := vars(regime) if isinstance(regime, Regime) else regime, Mapping):
            raise InputError(f"{field} is a {type(regime).__name__}. Give a Regime(probability, demand_probability).")
        if parts.keys() != set(names):
            raise InputError(f"{field} has {', '.join(map(str, parts)) or 'nothing'}. Give {' and '.join(names)}.")
        chances = vector(f"{field}.{names[1]}", parts[names[1]], n_customers, "customer", most=1)
        checked.append(Regime(number(f"{field}.probability", parts["probability"], most=1), tuple(chances.tolist())))
    _check_total("regimes", checked)
    return tuple(checked)


def _check_total(what: str, outcomes: Sequence[Scenario | Regime]) -> None:
    if abs((total := math.fsum(each.probability for each in outcomes)) - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"The probability of the {what} sums to {total:.8g}. Make it sum to 1.")


def is_all(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == ALL


class NoWholeLawError(InputError):
    """In a sweep, such a cell is not applicable."""


def no_whole_law(subject: str) -> InputError:
    return NoWholeLawError(
        f"{subject} has no exact form for {ALL} scenarios. Solve a sample instead. For intervals around the true "
        "optimum, sweep several, as in scenarios.count=200 'scenarios.seed=range(10)', and read the report."
    )


def _checked(field: str, scenario: Scenario, n: int) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{field} is a {type(scenario).__name__}. Give a Scenario(probability, calls).")
    probability = number(f"{field}.probability", scenario.probability, most=1)
    given = listed(f"{field}.calls", scenario.calls, "customer indices")
    is_plain = plainly_valid(given, n - 1, whole=True)
    calls = tuple(
        given if is_plain else vector(f"{field}.calls", given, len(given), "call", most=n - 1, whole=True).tolist()
    )
    if len(set(calls)) < len(calls):
        repeated = Counter(calls).most_common(1)[0][0]
        raise InputError(f"{field}.calls repeats customer {repeated}. List each caller once.")
    return Scenario(probability, calls)

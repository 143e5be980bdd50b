"""Who calls. Methods learn that from `Instance.demand` alone."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.model.arrays import Floats, Ints
from flpbd.model.size_limits import check_scenarios
from flpbd.model.validation import listed, number, plainly_valid, read_only, vector

# Admits probabilities that were rounded to six decimals. They are used as given, never rescaled.
PROBABILITY_TOLERANCE = 1e-5
# In place of a list of scenarios, or of their number: the whole independent law.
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


class Merged(NamedTuple):
    weight: Floats  # [scenario]
    first: Ints  # [scenario + 1]: where each scenario starts in `callers`
    callers: Ints  # [call]


class Scenarios:
    """Demand as a list of outcomes."""

    def __init__(self, scenarios: object, n_customers: int) -> None:
        given = listed("scenarios", scenarios, f'scenarios, or "{ALL}"')
        check_scenarios(len(given), n_customers)
        self._n_customers = n_customers
        self._merged: dict[bool, Merged] = {}
        self.outcomes = tuple(_checked(f"scenarios[{index}]", each, n_customers) for index, each in enumerate(given))
        if not self.outcomes:
            raise InputError("scenarios is empty. Give at least one.")
        total = math.fsum(scenario.probability for scenario in self.outcomes)
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"The probability of the scenarios sums to {total:.8g}. Make it sum to 1.")

    def __str__(self) -> str:
        return f"{len(self.outcomes)} scenarios"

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
    `span` names the first period and the last.
    """

    def __init__(
        self,
        probabilities: Sequence[float],
        all_calls: Sequence[Sequence[int]],
        n_customers: int,
        period: str,
        span: tuple[str, str],
    ) -> None:
        periods = list(zip(probabilities, all_calls, strict=True))
        super().__init__([Scenario(weight, list(dict.fromkeys(calls))) for weight, calls in periods], n_customers)
        self.all_calls = tuple(Scenario(weight, tuple(calls)) for weight, calls in periods)
        self.period, self.span = period, span
        self.n_calls = sum(map(len, all_calls))
        self.n_repeats = self.n_calls - sum(len(scenario.calls) for scenario in self.outcomes)


class WholeLaw:
    """Every outcome of independent calls, in every order. All orders are equally likely."""

    outcomes = ALL

    def __init__(self, probability: Floats | None) -> None:
        if probability is None:
            raise InputError(f"The scenarios are {ALL}, which needs each customer's demand_probability. Add it.")
        self.call_frequency = probability

    def __str__(self) -> str:
        return "all outcomes of independent calls"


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

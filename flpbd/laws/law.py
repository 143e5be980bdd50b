"""A law of demand as a value, and building the one that a user chose. Samples and exact costs all come from it."""

import copy
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from flpbd.errors import InputError
from flpbd.laws import gaussian
from flpbd.laws.correlation import DISTANCE, FITTED, GIVEN, INDEPENDENT, MATRIX, REGIMES, SHOCK, SPATIAL, Correlation
from flpbd.laws.fitting import fit_law
from flpbd.laws.seeds import Seed, stream
from flpbd.model.arrays import Bools, Floats
from flpbd.model.demand import Mixture, Scenarios, WholeLaw
from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.size_limits import MAX_SCENARIO_VALUES
from flpbd.model.validation import read_only
from flpbd.model.variation import AS_GIVEN, Variation

# Takes a seed and a count, and yields who calls as [scenario, customer], for some scenarios at a time.
Calls = Callable[[Seed, int], Iterator[Bools]]


@dataclass(frozen=True)
class Law:
    probability: Floats  # [customer]
    calls: Calls
    whole: WholeLaw | None = None  # if costs under it have an exact form
    found: str = ""  # if it was fitted to a history


def law_of(
    correlation: Correlation, given: Instance, variation: Variation = AS_GIVEN, min_distance: float = 0.0
) -> Law:
    """`given` has its own demand, and its costs as they were. The `variation` changes the law's probabilities."""
    name, stated = correlation.name, given.demand_probability
    probability = read_only(variation.probabilities(given.call_frequency if stated is None else stated))
    if correlation.sampler is not None:
        vars(shown := copy.copy(given)).update(demand_probability=probability)
        return Law(probability, partial(_users_calls, correlation, shown))
    if name in (INDEPENDENT, SHOCK):
        return exact_law(WholeLaw(probability, strength=correlation.strength * (name == SHOCK)))
    if name == FITTED:
        if not isinstance(given.demand, Scenarios):
            raise InputError(
                "It has no call log or scenarios that a law could be fitted to. Add them, or choose another."
            )
        fit = fit_law(given.demand)
        return exact_law(_varied(fit.law, variation), fit.words)
    if name == REGIMES and not given.regimes:
        raise InputError("It has no regimes. Add them to its JSON, or choose another correlation.")
    if name in (REGIMES, GIVEN):
        return exact_law(_varied(given.stated_law, variation))
    if name == SPATIAL:
        weights = partial(gaussian.spatial_weights, service_cost_or(given, np.nan), min_distance)
    elif name == DISTANCE:
        gaussian.check_matrix_size(name, given.n_customers)
        weights = partial(gaussian.distance_weights, given, correlation.strength, correlation.range)
    else:
        assert name == MATRIX and correlation.matrix is not None
        weights = partial(gaussian.matrix_weights, correlation.matrix(given))
    return Law(probability, partial(gaussian.mixed_calls, probability, weights))


def exact_law(whole: WholeLaw, found: str = "") -> Law:
    return Law(read_only(whole.call_frequency.clip(max=1)), partial(gaussian.whole_law_calls, whole), whole, found)


def _varied(law: WholeLaw, variation: Variation) -> WholeLaw:
    if law.regimes is None:
        return WholeLaw(read_only(variation.probabilities(law.call_frequency)), None, law.strength)
    return WholeLaw.mixing(Mixture(law.regimes.weight, variation.probabilities(law.regimes.probability)))


def _users_calls(correlation: Correlation, instance: Instance, seed: Seed, count: int) -> Iterator[Bools]:
    assert correlation.sampler is not None
    n, rng = instance.n_customers, np.random.default_rng(stream(*seed, "demand").randint(2**32, size=4, dtype="u8"))
    for start in range(0, count, most := MAX_SCENARIO_VALUES // n):
        shape = min(most, count - start), n
        # A copy, so that nothing the function does to it can reach the solve.
        answer = correlation.sampler(copy.copy(instance), shape[0], rng)
        fix = f"Return an array of {shape[0]} scenarios by {n} customers, with 1 for a call and 0 for none."
        try:
            calls = np.asarray(answer)
        except (ValueError, TypeError):
            calls = np.empty(())
        if calls.shape != shape:
            what = f"an array of the shape {calls.shape}" if calls.ndim else reprlib.repr(answer)
            raise InputError(f"The sampler {correlation.name} gave {what}. {fix}")
        if (wrong := calls[(calls != 0) & (calls != 1)]).size:
            raise InputError(f"The sampler {correlation.name} gave the value {reprlib.repr(wrong.item(0))}. {fix}")
        yield calls.astype(bool)

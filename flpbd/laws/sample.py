"""An instance under a law: with a sample of its scenarios, or with all of them."""

from dataclasses import dataclass, field

import numpy as np

from flpbd.errors import InputError
from flpbd.laws.correlation import GIVEN, INDEPENDENT, Correlation, traits
from flpbd.laws.law import law_of
from flpbd.laws.seeds import Seed, stream
from flpbd.model.demand import ALL, Scenario, Scenarios, WholeLaw, is_all, no_whole_law
from flpbd.model.fields import PROBABILITY
from flpbd.model.instance import Instance, with_demand, with_law
from flpbd.model.size_limits import MAX_SCENARIOS, check_scenarios
from flpbd.model.validation import number
from flpbd.model.variation import AS_GIVEN, Variation


@dataclass(frozen=True)
class Sample:
    """Which scenarios to draw. With the count ALL, none is: the instance has the whole law."""

    correlation: Correlation = field(default_factory=Correlation)
    count: int | str = 50
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", checked_count("The number of scenarios", self.count))
        object.__setattr__(self, "seed", int(number("The scenarios' seed", self.seed, whole=True)))
        if self.count == ALL and not traits(self.correlation.name).has_whole_law:
            raise no_whole_law(f"{self.correlation.name.capitalize()} demand")


def checked_count(field: str, value: object) -> int | str:
    try:
        return ALL if is_all(value) else int(number(field, value, least=1, most=MAX_SCENARIOS, whole=True))
    except InputError as error:
        raise InputError(f"{error} Or give {ALL}, for the whole law.") from None


def drawn(
    given: Instance, sample: Sample, names: Seed, min_distance: float, variation: Variation = AS_GIVEN
) -> Instance:
    """`given` with the sample's law in place of its own demand. Scenarios are equally likely, with random orders."""
    law = law_of(sample.correlation, given, variation, min_distance)
    if isinstance(count := sample.count, str):
        assert law.whole is not None
        instance = with_law(given, law.whole)
    else:
        check_scenarios(count, given.n_customers)
        seed, scenarios = (*names, "scenarios", sample.seed), list[Scenario]()
        random = stream(*seed, "order")
        for calling in law.calls(seed, count):
            pairs = zip(np.argsort(random.random_sample(calling.shape), axis=1), calling, strict=True)
            scenarios += [Scenario(1 / count, order[calls[order]].tolist()) for order, calls in pairs]
        demand = Scenarios(scenarios, given.n_customers, _name(sample.correlation, given))
        instance = with_demand(with_law(given, WholeLaw(law.probability)), demand)
    vars(instance).update(
        fitted_law=law.found, call_log=given.call_log if law.found and not variation.changes(PROBABILITY) else None
    )
    return instance


def _name(correlation: Correlation, given: Instance) -> str:
    if correlation.name != GIVEN:
        return correlation.name
    return "regimes" if given.regimes else "shock" if given.shock_strength else INDEPENDENT


def sample_words(instance: Instance, sample: Sample) -> str:
    """What `drawn` has given this instance."""
    if isinstance(instance.demand, WholeLaw):
        return str(instance.demand)
    numbers = [name for name in traits(sample.correlation.name).settings if hasattr(sample.correlation, name)]
    settings = "".join(f"{name} {getattr(sample.correlation, name):g} and " for name in numbers)
    return f"{sample.count} {instance.demand.law} scenarios with {settings}seed {sample.seed}"

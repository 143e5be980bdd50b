"""The generator's constants. docs/problem.md gives the formulas that they enter."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Annotated, Any

from flpbd.errors import InputError, unknown_name
from flpbd.model.parameters import Range, checked_parameter, declared

# The shares of customers with a low, a medium and a high probability of calling.
PATTERNS = {"PT1": (0.2, 0.6, 0.2), "PT2": (0.2, 0.2, 0.6)}

_BANDS = ("low", "medium", "high")
_factor, _share, _whole = (partial(Range, 0, most) for most in (1e6, 1, 2**32))


@dataclass(frozen=True, kw_only=True)
class Recipe:
    seed: Annotated[int, _whole("Seeds every random choice of the generator.")] = 0
    extent: Annotated[float, _factor("The side of the square in which synthetic sites lie.")] = 1000.0
    setup_factor: Annotated[float, _factor("The mean setup cost, as a multiple of the mean service cost.")] = 1.0
    setup_deviation: Annotated[float, _factor("The setup costs' standard deviation, as a share of their mean.")] = 0.1
    capacity_factor: Annotated[float, _factor("All capacity at γ = 1, as a multiple of the mean calls.")] = 1.5
    capacity_noise: Annotated[float, _share("Each capacity varies at random by up to this share.")] = 0.1
    min_capacity: Annotated[int, _whole("The smallest capacity.")] = 2
    min_assigned_of_capacity: Annotated[float, _factor("min_assigned is at most this share of the capacity.")] = 0.5
    min_assigned_of_customers: Annotated[float, _factor("min_assigned is at most this share of the customers.")] = 0.25
    outsourcing_factor: Annotated[float, _factor("outsourcing_cost, as a multiple of the dearest service.")] = 1.0
    external_factor: Annotated[float, _factor("external_cost, as a multiple of the dearest service.")] = 1.0
    reassignment_factor: Annotated[float, _factor("reassignment_cost, as a multiple of the mean service cost.")] = 0.25
    low_min: Annotated[float, _share("The least probability of a customer with low demand.")] = 0.10
    low_max: Annotated[float, _share("The largest probability of a customer with low demand.")] = 0.25
    medium_min: Annotated[float, _share("The least probability of a customer with medium demand.")] = 0.40
    medium_max: Annotated[float, _share("The largest probability of a customer with medium demand.")] = 0.60
    high_min: Annotated[float, _share("The least probability of a customer with high demand.")] = 0.75
    high_max: Annotated[float, _share("The largest probability of a customer with high demand.")] = 0.90
    min_distance: Annotated[float, _factor("Under spatial demand, no two customers count as nearer than this.")] = 0.1

    def __post_init__(self) -> None:
        for name in declared(Recipe):
            object.__setattr__(self, name, checked_parameter(Recipe, name, f"recipe.{name}", getattr(self, name)))
        for band, (least, most) in zip(_BANDS, self.bands, strict=True):
            if least > most:
                raise InputError(f"recipe.{band}_min is {least}, above recipe.{band}_max, {most}. Swap or change them.")

    @classmethod
    def of(cls, constants: Mapping[str, Any] | None) -> "Recipe":
        known = [field.name for field in fields(cls)]
        for name in constants or ():
            if name not in known:
                raise unknown_name("constant of the recipe", name, known)
        return cls(**constants or {})

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        """The ranges of the low, medium and high demand probabilities."""
        return (self.low_min, self.low_max), (self.medium_min, self.medium_max), (self.high_min, self.high_max)

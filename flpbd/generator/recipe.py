"""The generator's constants. docs/problem.md gives the formulas that they enter."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from flpbd.errors import InputError, unknown_name
from flpbd.model.validation import number

# The shares of customers with a low, a medium and a high probability of calling.
PATTERNS = {"PT1": (0.2, 0.6, 0.2), "PT2": (0.2, 0.2, 0.6)}

_BANDS = ("low", "medium", "high")
_AT_MOST_ONE = ("capacity_noise", *(f"{band}_{end}" for band in _BANDS for end in ("min", "max")))
_WHOLE = ("seed", "min_capacity")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    seed: int = 0
    extent: float = 1000.0
    setup_factor: float = 1.0
    setup_deviation: float = 0.1
    capacity_factor: float = 1.5
    capacity_noise: float = 0.1
    min_capacity: int = 2
    min_assigned_of_capacity: float = 0.5
    min_assigned_of_customers: float = 0.25
    outsourcing_factor: float = 1.0
    external_factor: float = 1.0
    reassignment_factor: float = 0.25
    low_min: float = 0.10
    low_max: float = 0.25
    medium_min: float = 0.40
    medium_max: float = 0.60
    high_min: float = 0.75
    high_max: float = 0.90
    min_distance: float = 0.1

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            whole = name in _WHOLE
            most = 1 if name in _AT_MOST_ONE else 2**32 if whole else 1e6
            value = number(f"recipe.{name}", getattr(self, name), most=most, whole=whole)
            object.__setattr__(self, name, int(value) if whole else value)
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

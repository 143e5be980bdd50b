"""The choice of a law, by its name and settings. The command line's help imports this, so it loads no library."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from flpbd.errors import InputError, unknown_name
from flpbd.model.size_limits import MAX_STRENGTH
from flpbd.model.validation import number

INDEPENDENT, SPATIAL, SHOCK, DISTANCE = "independent", "spatial", "shock", "distance"
MATRIX, REGIMES, FITTED = "matrix", "regimes", "fitted"
GIVEN = "given"  # no choice: the instance's own scenarios, or the law that it states
# These leave a file's own scenarios as they are. Every other law takes their place.
KEEPS_SCENARIOS = (GIVEN, INDEPENDENT, SPATIAL)
RANGES = {"strength": (0, MAX_STRENGTH), "range": (1e-6, 1e6)}


class Traits(NamedTuple):
    settings: tuple[str, ...] = ()
    has_whole_law: bool = False


BUILT_IN = {
    INDEPENDENT: Traits(has_whole_law=True),
    SPATIAL: Traits(),
    SHOCK: Traits(("strength",), has_whole_law=True),
    DISTANCE: Traits(("strength", "range")),
    MATRIX: Traits(("path",)),
    REGIMES: Traits(has_whole_law=True),
    FITTED: Traits(has_whole_law=True),
    GIVEN: Traits(has_whole_law=True),
}


def traits(name: str) -> Traits:
    """Of a built-in law, or of a user's own."""
    return BUILT_IN.get(name, Traits())


@dataclass(frozen=True)
class Correlation:
    """`law_of` makes a law of it, for one instance."""

    name: str = GIVEN
    strength: float = 0.3
    range: float = 0.25
    matrix: Callable[[Any], Any] | None = None  # from an instance to its customers' correlations, checked
    sampler: Callable[[Any, int, Any], Any] | None = None  # a user's own: from an instance, a count and an rng

    def __post_init__(self) -> None:
        if self.sampler is None and (not isinstance(self.name, str) or self.name not in BUILT_IN):
            raise unknown_name("correlation", self.name, BUILT_IN)
        for setting, (least, most) in RANGES.items():
            value = number(f"correlation.{setting}", getattr(self, setting), least=least, most=most)
            object.__setattr__(self, setting, value)
        if self.name == MATRIX and self.matrix is None:
            raise InputError("correlation=matrix needs its table. Add correlation.path=FILE.")

    @classmethod
    def of(cls, correlation: "Correlation | str") -> "Correlation":
        return correlation if isinstance(correlation, Correlation) else cls(correlation)

"""What the declaration of a setting says. `settings.py` has the declarations."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

from runner.config.values import UNSET, Values, optional, single, swept


class Changes(StrEnum):
    """Results can be compared, and can refute each other, only where no setting of the problem differs."""

    PROBLEM = "the problem"
    METHOD = "the method"
    RUN = "only the run"


class Sweeps(Enum):
    """What a list of values does."""

    DIMENSION = auto()  # adds a dimension of its own to the dataset
    MAIN_AXIS = auto()  # adds instances, policies, correlations or methods
    NEVER = auto()


class Solve(NamedTuple):
    """All that decides which settings can act on a solve."""

    policy: str
    correlation: str
    method: str
    kind: str = "files"  # or synthetic, or tsplib
    pattern: str | None = None
    filled_by: tuple[str, ...] = ()  # the settings that stand in for what its file leaves out
    has_log: bool = False
    lists_scenarios: bool = False
    has_probabilities: bool = True


@dataclass(frozen=True)
class Scope:
    """Which solves a setting acts on. Both tests take the setting's key and a solve."""

    words: str  # for "It acts only on ..."
    covers: Callable[[str, Solve], bool]  # whether the solve has a cell for each value
    instead: str = ""
    # False for a covered solve whose optimum the setting cannot change, as external_cost cannot change FO's.
    # That solve still has a cell for each value, since its plan's cost under RO does change.
    matters: Callable[[str, Solve], bool] = lambda _key, _solve: True
    harmless: tuple[Any, ...] = ()  # values that ask for nothing

    def acts(self, key: str, solve: Solve) -> bool:
        return self.covers(key, solve) and self.matters(key, solve)


EVERY_SOLVE = Scope("every solve", lambda _key, _solve: True)


@dataclass(frozen=True)
class Setting:
    key: str  # one that ends in .* stands for names that the table cannot know
    default: Any
    values: Values
    meaning: str
    changes: Changes = Changes.RUN
    sweeps: Sweeps = Sweeps.NEVER
    scope: Scope = EVERY_SOLVE
    choice: str = ""  # the choice of `instance` or `cluster` that brings it, if not all do
    is_optional: bool = False  # a grid leaves it out while it has its default, so older folders need not have it
    is_quantity: bool = False  # the report draws the cost against it
    is_price: bool = False  # the report gives its break-even values
    is_for_one_file: bool = False  # solve, evaluate, export and inspect take it
    is_for_one_solve: bool = False  # solve alone does

    @property
    def family(self) -> str:
        return self.key.partition(".")[0]

    @property
    def unset(self) -> Any:
        """Its value in a grid that lacks it."""
        return self.default if self.is_optional and self.default is not None else UNSET

    def checked(self, value: Any, key: str = "", parse: Callable[[str, Any], Any] | None = None) -> Any:
        """The value in its one spelling: a list of distinct values, if the setting can be swept.

        For a setting that ends in .*, give the full `key`, and a `parse` if that key has a check of its own.
        """
        key, parse = key or self.key, parse or self.values.parse
        if self.sweeps is Sweeps.NEVER:
            return (optional if self.default is None else single)(key, value, parse)
        if self.is_optional:
            return swept(key, value, lambda _, each: self.unset if each in (None, UNSET) else parse(key, each))
        return swept(key, value, parse)

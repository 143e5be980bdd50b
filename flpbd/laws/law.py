"""A law of demand, as a value. Samples, fresh scenarios and exact costs all come from one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flpbd.laws.seeds import Seed
from flpbd.model.arrays import Bools, Floats
from flpbd.model.demand import WholeLaw

# Takes a seed and a count, and yields who calls as [scenario, customer], for some scenarios at a time.
Calls = Callable[[Seed, int], Iterator[Bools]]


@dataclass(frozen=True)
class Law:
    probability: Floats  # [customer]
    calls: Calls
    whole: WholeLaw | None = None  # if costs under it have an exact form
    found: str = ""  # if it was fitted to a history

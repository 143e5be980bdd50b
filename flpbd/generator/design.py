"""The factors that the paper's benchmark varies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flpbd.errors import InputError, unknown_name
from flpbd.generator.recipe import PATTERNS
from flpbd.model.size_limits import MAX_SITES, check_sites
from flpbd.model.validation import number, vector


@dataclass(frozen=True, kw_only=True)
class Design:
    """One base instance. `shares` replaces the pattern's shares of low, medium and high-demand customers."""

    source: str = "synthetic"
    n_facilities: int = 15
    n_customers: int = 30
    draw: int = 1
    gamma: float = 1.0
    pattern: str = "PT1"
    shares: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("n_facilities", "n_customers"):
            object.__setattr__(self, name, int(number(name, getattr(self, name), least=1, most=MAX_SITES, whole=True)))
        check_sites(self.n_facilities, self.n_customers)
        object.__setattr__(self, "draw", int(number("draw", self.draw, whole=True)))
        object.__setattr__(self, "gamma", number("gamma", self.gamma, most=1e6))
        if len(self.shares) == 0 and self.pattern not in PATTERNS:
            raise unknown_name("pattern", self.pattern, PATTERNS)
        field = f"The pattern {self.pattern}"
        shares = vector(field, self.shares if len(self.shares) else PATTERNS[self.pattern], 3, "demand level", most=1)
        if not math.isclose(shares.sum(), 1, abs_tol=1e-6):
            raise InputError(f"{field} has shares that sum to {shares.sum():g}. Make them sum to 1.")
        object.__setattr__(self, "shares", tuple(shares.tolist()))

    def within(self, nodes: int) -> "Design":
        """This design if that many nodes are enough for it, and otherwise all of them, in the same proportion."""
        needed = self.n_facilities + self.n_customers
        if needed <= nodes:
            return self
        if nodes < 2:
            raise InputError("There is one node. A facility and a customer need two.")
        facilities = max(1, nodes * self.n_facilities // needed)
        return replace(self, n_facilities=facilities, n_customers=nodes - facilities)

    @property
    def size(self) -> str:
        return f"{self.n_facilities}x{self.n_customers}"

    @property
    def name(self) -> str:
        return f"{self.source}-{self.size}-d{self.draw}-g{self.gamma:.15g}-{self.pattern.lower()}"

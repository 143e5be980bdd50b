"""Costs brought into the range where an LP solver's absolute tolerances mean what they should."""

import math

from flpbd.model.instance import Instance, with_costs

# After scaling, the best known plan costs between a quarter and a half of this. A method may clip any term of a plan's
# cost here, once it is weighted by its scenario's probability. That raises no plan's cost, and changes none below the
# ceiling. So a bound stays true, and a prohibitive cost does no numerical harm however rare its scenario is.
CEILING = 2.0**17
# Against a scaled cost below this, the tolerances are too coarse for a proof.
LEAST_SUITED_COST = CEILING / 64
# Keeps the largest valid cost far from overflow.
_LARGEST_EXPONENT = 900


def scale_for(known_cost: float) -> float:
    return math.ldexp(1, min(int(math.log2(CEILING / 2)) - math.frexp(known_cost)[1], _LARGEST_EXPONENT))


class Scaling:
    """`instance` is the original with every cost multiplied by `scale`, which is a power of two and hence exact."""

    def __init__(self, original: Instance, known_cost: float) -> None:
        self.known_cost = known_cost
        self.scale = scale_for(known_cost)
        self.ceiling = CEILING / self.scale
        self.instance = with_costs(
            original,
            setup_cost=(original.setup_cost * self.scale).clip(max=CEILING),
            service_cost=original.service_cost * self.scale,
            outsourcing_cost=original.outsourcing_cost * self.scale,
            external_cost=original.external_cost * self.scale,
            reassignment_cost=original.reassignment_cost * self.scale,
        )

    def suits(self, cost: float) -> bool:
        """Whether a plan of this cost is still large against the tolerances."""
        return cost * self.scale >= LEAST_SUITED_COST


class Unscaled:
    """For a method that sees the instance's own costs."""

    scale = 1.0
    known_cost = ceiling = math.inf

    def suits(self, cost: float) -> bool:
        return True


UNSCALED = Unscaled()

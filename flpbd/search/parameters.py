"""All of the search's tuning constants. Each part declares its own, under the prefix that users know."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from flpbd.bounds.benders.parameters import BendersParameters
from flpbd.bounds.columns.parameters import PricingParameters
from flpbd.bounds.lagrangian.parameters import RelaxationParameters
from flpbd.model.parameters import Range, chosen
from flpbd.primal.parameters import HeuristicParameters

GROUPS: dict[str, type] = {
    "branch_and_price": PricingParameters,
    "benders": BendersParameters,
    "heuristic": HeuristicParameters,
    "relaxation": RelaxationParameters,
}


class _RetiredPricing(NamedTuple):
    neighbour_columns: Annotated[int, Range(0, 100, "")]
    smoothing: Annotated[float, Range(0, 0.99, "")]
    revisit_share: Annotated[float, Range(0, 1, "")]
    inheritance: Annotated[float, Range(0, 1, "")]


class _RetiredRelaxation(NamedTuple):
    restart_at: Annotated[int, Range(0, 10**6, "")]
    leaves: Annotated[int, Range(0, 10**6, "")]


# Their rules are gone. They are still accepted, with a notice.
RETIRED: dict[str, type] = {"branch_and_price": _RetiredPricing, "relaxation": _RetiredRelaxation}


class Parameters(NamedTuple):
    pricing: PricingParameters
    benders: BendersParameters
    heuristic: HeuristicParameters
    relaxation: RelaxationParameters

    @classmethod
    def of(cls, values: Mapping[str, float]) -> "Parameters":
        return cls(*(chosen(group, prefix, values) for prefix, group in GROUPS.items()))

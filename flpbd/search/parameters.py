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
    neighbour_columns: Annotated[int, Range(0, 100, "The box around the duals does the job of these columns.")]
    smoothing: Annotated[float, Range(0, 0.99, "Beside the box, smoothing the duals gains nothing.")]
    revisit_share: Annotated[float, Range(0, 1, "Bounding a node of exact pricing again after fixing gains nothing.")]
    inheritance: Annotated[float, Range(0, 1, "Mixing a parent's multipliers with the capacity duals gains nothing.")]


class _RetiredRelaxation(NamedTuple):
    restart_at: Annotated[int, Range(0, 10**6, "The tree never starts again. The root gets its longer ascent at once.")]
    leaves: Annotated[int, Range(0, 10**6, "Column generation and Benders take such nodes within the same tree.")]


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

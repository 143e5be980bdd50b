"""The heuristic's tuning constants. Every built-in method starts from its plan."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range, chosen


class HeuristicParameters(NamedTuple):
    kicks: Annotated[int, Range(0, 10**6, "Perturbations for the starting plan, up to a quarter of the pairs.")] = 100
    extra_kicks: Annotated[int, Range(0, 10**6, "More of them for `method=heuristic`, up to one per pair.")] = 500
    acceptance: Annotated[float, Range(0, 1, "How much worse than the best plan an accepted one may be.")] = 0.01
    swap_partners: Annotated[int, Range(0, 100, "Customers that each one is tried in a swap with.")] = 2
    volume_steps: Annotated[int, Range(0, 1000, "Steps of the volume algorithm, per customer.")] = 6
    volume_columns: Annotated[int, Range(1, 1000, "Columns that it keeps per facility.")] = 30
    volume_weight: Annotated[float, Range(0.001, 1, "The weight of its newest solution in the average.")] = 0.1
    ro_evaluations: Annotated[int, Range(0, 10**6, "Under RO, plans to cost per facility.")] = 8
    ro_swaps: Annotated[int, Range(0, 1000, "Under RO, open facilities that a closed one may replace.")] = 3


def heuristic_parameters(values: Mapping[str, float]) -> HeuristicParameters:
    return chosen(HeuristicParameters, "heuristic", values)

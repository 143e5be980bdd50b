"""Branch and price's tuning constants."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class AscentParameters(NamedTuple):
    """Of subgradient ascent on the columns. Users know them by the heuristic's prefix."""

    steps: int
    first_size: float
    patience: int
    kept_columns: int


class PricingParameters(NamedTuple):
    rounds_above: Annotated[
        int, Range(0, 10**4, "With more customers, rounds of subgradient ascent precede the LP.")
    ] = 64
    start_columns: Annotated[int, Range(0, 1000, "Columns per facility that the LP starts with.")] = 8
    quick_patience: Annotated[int, Range(0, 10**4, "Moves without gain in a quick tabu search for columns.")] = 3
    last_patience: Annotated[
        int, Range(0, 10**4, "The same in the last ones before exact pricing, per 4 customers.")
    ] = 1
    last_starts: Annotated[int, Range(1, 100, "Columns per facility that the first of those starts from.")] = 2
    search_share: Annotated[float, Range(0, 0.9, "Of the work, at most, for each search for plans.")] = 0.3
    node_limit: Annotated[int, Range(1, 10**12, "Nodes of one exact pricing, before thresholds rise in steps.")] = 3000
    shortfall: Annotated[float, Range(0, 1, "The share of its gap that a node may leave unproven, if split.")] = 0.05
    price_steps: Annotated[int, Range(0, 10**4, "Subgradient steps on the capacities' duals, at a node of it.")] = 35
    price_length: Annotated[float, Range(0, 100, "The first of them, against a customer's gain per call.")] = 1.5
    order_steps: Annotated[int, Range(0, 10**4, "Steps on the queues' multipliers, where the order matters.")] = 50
    box: Annotated[float, Range(1e-6, 100, "The LP's duals first stay within this share of the best ones.")] = 0.04
    damping: Annotated[float, Range(0, 1, "Of the multiplier update in the dual ascent.")] = 0.7

"""Branch and price's tuning constants."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class AscentParameters(NamedTuple):
    """The constants of subgradient ascent on the columns. Users set them under the prefix `heuristic`."""

    steps: int
    first_size: float
    patience: int
    kept_columns: int


class PricingParameters(NamedTuple):
    rounds_above: Annotated[
        int,
        Range(
            0,
            10**4,
            "Above this many customers, rounds of subgradient ascent find the duals before the master LP does.",
        ),
    ] = 64
    start_columns: Annotated[int, Range(0, 1000, "Columns per facility that the master LP starts with.")] = 8
    quick_patience: Annotated[int, Range(0, 10**4, "Moves without gain that end a quick tabu search for columns.")] = 3
    last_patience: Annotated[
        int,
        Range(0, 10**4, "Moves without gain, per 4 customers, that end the last tabu searches before exact pricing."),
    ] = 1
    last_starts: Annotated[
        int, Range(1, 100, "Starting columns per facility in the first of the long tabu searches before exact pricing.")
    ] = 2
    search_share: Annotated[
        float, Range(0, 0.9, "The largest share of the work that each of rounding, annealing and dives may take.")
    ] = 0.3
    node_limit: Annotated[
        int,
        Range(1, 10**12, "Nodes that one exact pricing may take before its threshold is raised step by step instead."),
    ] = 3000
    shortfall: Annotated[
        float, Range(0, 1, "The share of its gap that a node may leave unproven if it will be split anyway.")
    ] = 0.05
    price_steps: Annotated[
        int, Range(0, 10**4, "Subgradient steps on the capacity duals at each node of exact pricing.")
    ] = 35
    price_length: Annotated[
        float,
        Range(
            0, 100, "First step size for the capacity duals, as a multiple of the mean absolute reduced cost per call."
        ),
    ] = 1.5
    order_steps: Annotated[
        int,
        Range(
            0, 10**4, "Subgradient steps on the queues' multipliers in exact pricing, where the order of calls matters."
        ),
    ] = 50
    box: Annotated[
        float,
        Range(1e-6, 100, "Initial width of the box that holds the master LP's duals, as a share of the best duals."),
    ] = 0.04
    damping: Annotated[
        float, Range(0, 1, "The damping factor of each multiplier update in the dual ascent of exact pricing.")
    ] = 0.7

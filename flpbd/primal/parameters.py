"""The heuristic's tuning constants. Every built-in method starts from its plan."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class HeuristicParameters(NamedTuple):
    kicks: Annotated[
        int,
        Range(
            0, 10**6, "Kicks per facility in the first round of annealing. A kick opens, closes or swaps facilities."
        ),
    ] = 3
    sweeps: Annotated[int, Range(0, 10**6, "Trial moves per customer in the first round of annealing.")] = 300
    rounds: Annotated[
        int, Range(0, 20, "How many dives `method=heuristic` makes, each after a round of subgradient ascent.")
    ] = 3
    acceptance: Annotated[
        float,
        Range(
            0,
            1,
            "The largest share by which a plan may cost more than the best one, and still be accepted after a kick.",
        ),
    ] = 0.01
    region: Annotated[
        int, Range(1, 10**4, "How many open facilities around a kick have their customers annealed again.")
    ] = 12
    targets: Annotated[int, Range(2, 100, "How many of its nearest open facilities a customer may move to.")] = 7
    temperature: Annotated[
        float, Range(0, 100, "The annealing temperature, as a share of what overflow adds to a customer's cost.")
    ] = 0.2
    column_steps: Annotated[
        int,
        Range(
            0,
            10**6,
            "Subgradient steps in a first round on the columns' duals at 60 customers. Larger instances take more.",
        ),
    ] = 150
    column_length: Annotated[
        float, Range(1e-6, 10, "First step size for the columns' duals, as a share of the mean cost of a call.")
    ] = 0.04
    dive_steps: Annotated[
        int, Range(0, 10**6, "Subgradient steps after each fixing of columns in the first dive. Later dives take more.")
    ] = 60
    kept_columns: Annotated[
        int, Range(1, 1000, "Columns that are kept per facility, beyond the ten that always are.")
    ] = 40
    patience: Annotated[
        int,
        Range(0, 10**4, "Moves without gain that end a tabu search for columns during the ascent, at 60 customers."),
    ] = 10
    nodes: Annotated[int, Range(0, 10**9, "Nodes that `method=heuristic` bounds by the Lagrangian relaxation.")] = 30

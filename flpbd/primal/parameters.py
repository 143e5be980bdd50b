"""The heuristic's tuning constants. Every built-in method starts from its plan."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class HeuristicParameters(NamedTuple):
    kicks: Annotated[int, Range(0, 10**6, "Perturbations per facility, in the first round of the search.")] = 3
    sweeps: Annotated[int, Range(0, 10**6, "Trials of annealing per customer, in that round.")] = 300
    rounds: Annotated[int, Range(0, 20, "Rounds of ascent and a dive, for `method=heuristic`.")] = 3
    acceptance: Annotated[float, Range(0, 1, "How much worse than the best plan an accepted one may be.")] = 0.01
    region: Annotated[int, Range(1, 10**4, "Open facilities around a kick whose customers may move.")] = 12
    targets: Annotated[int, Range(2, 100, "Nearest open facilities that a customer may move to.")] = 7
    temperature: Annotated[float, Range(0, 100, "Of annealing, against what overflow adds to a customer's cost.")] = 0.2
    column_steps: Annotated[int, Range(0, 10**6, "Steps on the columns' dual, at 60 customers. More take more.")] = 150
    column_length: Annotated[float, Range(1e-6, 10, "The first of them, against the mean cost of a call.")] = 0.04
    dive_steps: Annotated[int, Range(0, 10**6, "Steps after each fixing of columns, in the first dive.")] = 60
    kept_columns: Annotated[int, Range(1, 1000, "Columns that are kept per facility, beyond the first ten.")] = 40
    patience: Annotated[int, Range(0, 10**4, "Moves without gain in their tabu search, at 60 customers.")] = 10
    nodes: Annotated[int, Range(0, 10**9, "Nodes that the relaxation bounds, for `method=heuristic`.")] = 30

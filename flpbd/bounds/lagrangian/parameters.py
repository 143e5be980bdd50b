"""The relaxation's tuning constants. Every built-in method starts from its bound."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class RelaxationParameters(NamedTuple):
    root_steps: Annotated[int, Range(0, 10**6, "Steps for the first bound, at 60 customers. More take more.")] = 200
    node_steps: Annotated[int, Range(0, 10**6, "The same, for a node below the root.")] = 200
    node_length: Annotated[float, Range(1e-6, 10, "A node's first step, against the mean cost of a call.")] = 0.1
    nodes: Annotated[int, Range(0, 10**12, "After so many nodes, the strong bounder takes each one.")] = 10**9
    patience: Annotated[
        float, Range(0, 1e9, "Nodes before column generation starts, per (customers per facility / gap in %)².")
    ] = 0.2

"""The relaxation's tuning constants. Every built-in method starts from its bound."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class RelaxationParameters(NamedTuple):
    root_steps: Annotated[
        int,
        Range(0, 10**6, "Subgradient steps for the root's first bound at 60 customers. Larger instances take more."),
    ] = 200
    node_steps: Annotated[
        int, Range(0, 10**6, "Subgradient steps for a node below the root at 60 customers. Larger instances take more.")
    ] = 200
    node_length: Annotated[
        float, Range(1e-6, 10, "First step size at a node below the root, as a share of the mean cost of a call.")
    ] = 0.1
    nodes: Annotated[
        int, Range(0, 10**12, "After this many nodes, every node also gets a bound from column generation or Benders.")
    ] = 10**9
    patience: Annotated[
        float,
        Range(0, 1e9, "Column generation starts after this number × (customers per open facility / gap in %)² nodes."),
    ] = 0.2

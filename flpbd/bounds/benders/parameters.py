"""Benders' tuning constants."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class BendersParameters(NamedTuple):
    groups: Annotated[
        int, Range(1, 10**6, "The most groups that the scenarios are put into. Each group gives one cut per round.")
    ] = 100
    root_step: Annotated[
        float,
        Range(0, 1, "At the root, the weight of the LP's solution against the core point where cuts are first sought."),
    ] = 0.4
    node_step: Annotated[
        float,
        Range(
            0, 1, "Below the root, the weight of the LP's solution against the core point where cuts are first sought."
        ),
    ] = 0.8
    last_step: Annotated[
        float,
        Range(0, 1, "The weight of the LP's solution in a second point, which is tried if the first gives no cut."),
    ] = 0.95
    core_step: Annotated[
        float, Range(0, 1, "The share of the way that the core point moves towards the LP's solution in each round.")
    ] = 0.5
    root_tolerance: Annotated[
        float, Range(0, 1, "The root is split once the cuts' violations fall to this share of its gap.")
    ] = 0.01
    node_tolerance: Annotated[
        float, Range(0, 1, "A node below the root is split once the cuts' violations fall to this share of its gap.")
    ] = 0.3
    cut_share: Annotated[
        float, Range(0, 1, "A cut is added only if its violation is at least this share of the mean violation.")
    ] = 0.7
    cut_age: Annotated[int, Range(1, 10**6, "Rounds for which a slack cut stays in the master LP.")] = 3
    idle_rounds: Annotated[
        int, Range(1, 10**4, "A node is split after this many rounds that leave the master LP's value unchanged.")
    ] = 50

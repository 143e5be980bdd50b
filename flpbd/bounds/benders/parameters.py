"""Benders' tuning constants."""

from typing import Annotated, NamedTuple

from flpbd.model.parameters import Range


class BendersParameters(NamedTuple):
    groups: Annotated[int, Range(1, 10**6, "The most groups of scenarios, each with one cut per round.")] = 100
    root_step: Annotated[float, Range(0, 1, "The LP's share in the first point of separation, at the root.")] = 0.4
    node_step: Annotated[float, Range(0, 1, "The same, below the root.")] = 0.8
    last_step: Annotated[float, Range(0, 1, "Its share in the second point, if the first gives no cut.")] = 0.95
    core_step: Annotated[float, Range(0, 1, "How far the core point follows the LP in a round.")] = 0.5
    root_tolerance: Annotated[float, Range(0, 1, "The root branches once violations are this share of its gap.")] = 0.01
    node_tolerance: Annotated[float, Range(0, 1, "The same, below the root.")] = 0.3
    cut_share: Annotated[float, Range(0, 1, "A cut needs this share of the mean violation.")] = 0.7
    cut_age: Annotated[int, Range(1, 10**6, "Rounds for which a slack cut stays in the LP.")] = 3
    idle_rounds: Annotated[int, Range(1, 10**4, "Rounds that leave the LP's value unchanged, before branching.")] = 50

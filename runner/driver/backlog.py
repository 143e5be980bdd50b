"""The solves that wait for a worker, longest first."""

from collections import defaultdict
from typing import Any

import numpy as np

from flpbd.model.demand import ALL
from runner.grid.grid import COUNT
from runner.grid.layout import Layout, Places
from runner.grid.limits import SHORTEST_PIECE, Limits, Room, wall_needed

# Rough relative efforts. They only order the work, so that the sweep does not end on one long solve.
_POLICY_EFFORT = {"od_co": 1.5, "ro": 3}
_METHOD_EFFORT = {"paper": 100, "split": 20, "heuristic": 0.1, "mean_demand": 10, "wait_and_see": 10}
_WHOLE_LAW_SCENARIOS = 100


def _efforts(layout: Layout, places: Places) -> Any:
    def along(axis: str, values: list[Any]) -> Any:
        return np.array(values, dtype=float)[layout.position(axis, places) if axis in layout.axes else 0]

    entries, grid = layout.entries, layout.grid
    own = along("instance", [entry.n_scenarios or 0 for entry in entries])
    sampled = along(COUNT, [_WHOLE_LAW_SCENARIOS if count == ALL else count for count in grid.settings[COUNT]])
    return (
        along("instance", [entry.n_facilities * entry.n_customers**2 / max(entry.gamma or 1, 1) for entry in entries])
        * np.where(own, own, sampled)
        * along("policy", [_POLICY_EFFORT.get(policy, 1) for policy in grid.policies])
        * along("method", [_METHOD_EFFORT.get(method, 1) for method in grid.methods])
    )


class Backlog:
    """The cells that wait for a worker, given by their places in the layout."""

    def __init__(self, layout: Layout, todo: dict[int, Limits]) -> None:
        self.limits = todo
        stacks, places = defaultdict(list), list(todo)
        for index in np.argsort(-_efforts(layout, np.array(places)), kind="stable")[::-1]:
            stacks[self._needs(places[index])].append(places[index])
        self._stacks = dict(sorted(stacks.items(), reverse=True))

    def _needs(self, place: int) -> float:
        """A solve that workers may share runs in pieces anyway."""
        needed = wall_needed(self.limits[place].time or 0)
        return needed if self.limits[place].workers == 1 else min(needed, SHORTEST_PIECE)

    def count_within(self, room: Room) -> int:
        """How many of the solves could start there."""
        return sum(len(stack) for needs, stack in self._stacks.items() if room.holds(needs))

    def take(self, room: Room) -> int | None:
        for needs, stack in self._stacks.items():
            if stack and room.holds(needs):
                return stack.pop()
        return None

    def put_back(self, place: int) -> None:
        self._stacks[self._needs(place)].append(place)

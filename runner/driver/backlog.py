"""The solves that wait for a worker, longest first."""

from collections import defaultdict
from typing import Any

import numpy as np

from flpbd.model.demand import ALL
from runner.grid.grid import COUNT
from runner.grid.layout import Layout, Places
from runner.grid.limits import Limits, wall_needed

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
        self._size = len(todo)
        stacks, places = defaultdict(list), list(todo)
        for index in np.argsort(-_efforts(layout, np.array(places)), kind="stable")[::-1]:
            stacks[self._needs(places[index])].append(places[index])
        self._stacks = dict(sorted(stacks.items(), reverse=True))

    def _needs(self, place: int) -> float:
        return wall_needed(self.limits[place].time or 0)

    def __len__(self) -> int:
        return self._size

    def count_within(self, seconds: float) -> int:
        """How many of the solves are sure to end within that time."""
        return sum(len(stack) for needs, stack in self._stacks.items() if needs <= seconds)

    def take(self, seconds: float) -> int | None:
        for needs, stack in self._stacks.items():
            if stack and needs <= seconds:
                self._size -= 1
                return stack.pop()
        return None

    def put_back(self, place: int) -> None:
        self._stacks[self._needs(place)].append(place)
        self._size += 1

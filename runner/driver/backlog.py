"""The solves that wait for a worker, longest first."""

from collections import defaultdict

from flpbd.model.demand import ALL
from runner.grid.grid import COUNT, Cell, Grid
from runner.grid.limits import Limits, wall_needed

# Rough relative efforts. They only order the work, so that the sweep does not end on one long solve.
_POLICY_EFFORT = {"od_co": 1.5, "ro": 3}
_METHOD_EFFORT = {"paper": 100, "split": 20, "heuristic": 0.1, "mean_demand": 10, "wait_and_see": 10}
_WHOLE_LAW_SCENARIOS = 100


def _effort(grid: Grid, cell: Cell) -> float:
    entry = grid.instances[cell.instance]
    scenarios = entry.n_scenarios or dict(cell.variant).get(COUNT) or grid.first_values[COUNT]
    size = entry.n_facilities * entry.n_customers**2 * (_WHOLE_LAW_SCENARIOS if scenarios == ALL else scenarios)
    tightness = 1 / max(entry.gamma or 1, 1)
    return float(size * tightness * _POLICY_EFFORT.get(cell.policy, 1) * _METHOD_EFFORT.get(cell.method, 1))


class Backlog:
    def __init__(self, grid: Grid, todo: dict[Cell, Limits]) -> None:
        self.limits = todo
        self._size = len(todo)
        stacks = defaultdict(list)
        for cell in reversed(sorted(todo, key=lambda cell: -_effort(grid, cell))):  # noqa: C413 (keeps ties in order)
            stacks[self._needs(cell)].append(cell)
        self._stacks = dict(sorted(stacks.items(), reverse=True))

    def _needs(self, cell: Cell) -> float:
        return wall_needed(self.limits[cell].time or 0)

    def __len__(self) -> int:
        return self._size

    def count_within(self, seconds: float) -> int:
        """How many of the solves are sure to end within that time."""
        return sum(len(stack) for needs, stack in self._stacks.items() if needs <= seconds)

    def take(self, seconds: float) -> Cell | None:
        for needs, stack in self._stacks.items():
            if stack and needs <= seconds:
                self._size -= 1
                return stack.pop()
        return None

    def put_back(self, cell: Cell) -> None:
        self._stacks[self._needs(cell)].append(cell)
        self._size += 1

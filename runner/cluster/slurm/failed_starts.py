"""Telling a bad node from a job script that fails everywhere."""

import time
from collections import Counter

_FAILURES_OF_A_BAD_NODE = 2
_EXCLUSION_SECONDS = 3600
_FAILURES_OF_A_BAD_SCRIPT = 5
_NODES_OF_A_BAD_SCRIPT = 3


class FailedStarts:
    """The jobs that ended without taking a solve, since the last one that took one."""

    def __init__(self, nodes: frozenset[str]) -> None:
        self.count = 0
        self.since = 0.0  # of the first of them
        self._nodes = nodes
        self._places: set[str] = set()
        self._by_node: Counter[str] = Counter()
        self._excluded_at: dict[str, float] = {}

    def add(self, job: str, node: str) -> None:
        """`node` is empty where it is unknown, or not to blame."""
        self.since = self.since if self.count else time.monotonic()
        self.count += 1
        self._places.add(node or job)
        self._by_node[node] += 1
        if node and self._by_node[node] >= _FAILURES_OF_A_BAD_NODE:
            self._excluded_at[node] = time.monotonic()
        if self._nodes and self._nodes <= self._excluded_at.keys():
            self.readmit_all()

    def succeeded(self, node: str) -> None:
        self.count = self._by_node[node] = 0
        self._places.clear()
        self._excluded_at.pop(node, None)

    def readmit_all(self) -> None:
        """No node is left to try, so the nodes are not the cause."""
        self._excluded_at.clear()
        self._places.update(map(str, range(_NODES_OF_A_BAD_SCRIPT)))

    @property
    def excluded(self) -> list[str]:
        return sorted(node for node, at in self._excluded_at.items() if time.monotonic() - at < _EXCLUSION_SECONDS)

    @property
    def happen_everywhere(self) -> bool:
        return self.count >= _FAILURES_OF_A_BAD_SCRIPT and len(self._places) >= _NODES_OF_A_BAD_SCRIPT

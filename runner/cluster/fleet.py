"""What the driver needs from a cluster, and what all clusters share."""

import math
from abc import ABC, abstractmethod
from typing import Any

LOOPBACK = "127.0.0.1"
# dask opens an HTTP port even with the dashboard off, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

DASK_SETTINGS = {
    # The driver decides what runs again, after looking for a record of it.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.worker-ttl": "2 minutes",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


class Fleet(ABC):
    """Workers are known by name, which is also the name of their journal."""

    cluster: Any  # an asynchronous SpecCluster
    slots: int  # the most solves at once
    superseded = False  # another driver has the folder now, and its jobs and keys go by the same names

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """Leave nothing running, even if `start` did not finish."""

    def seconds_left(self, worker: str) -> float | None:
        """Until the worker's job ends; None while that is unknown."""
        return math.inf

    def joined(self, worker: str) -> None:  # noqa: B027
        pass

    def used(self, worker: str) -> None:  # noqa: B027
        """The worker has been given a solve."""

    def left(self, worker: str) -> None:  # noqa: B027
        pass

    async def reconcile(self, busy: int, waiting: int, spent: list[str]) -> None:  # noqa: B027
        """Keep the `busy` workers, get more for the `waiting` solves, and let go of the `spent` ones."""

    def jobs(self) -> list[dict[str, Any]]:
        return []

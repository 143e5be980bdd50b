"""What the driver and the commands need from a kind of cluster. Nothing outside `cluster/` knows more than this."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from runner.cluster.address import LOOPBACK, free_port, listening_address
from runner.cluster.settings import ClusterSettings
from runner.store.folder import SweepFolder

if TYPE_CHECKING:
    from distributed import Security


@dataclass(frozen=True)
class Workload:
    solves: int  # one that workers may share counts once for each
    time_limit: float  # the largest of any solve
    memory_cap: int
    workers_per_solve: int = 1  # the most of any


@dataclass(frozen=True)
class Allowance:
    """What the batch job that this process runs in has on this machine."""

    cores: float = math.inf
    memory: float = math.inf


class Fleet:
    """The workers that a driver starts. Any other worker is a guest, which came by `flpbd worker`."""

    superseded = False  # another driver has the folder now, and its jobs go by the same name

    async def start(self, scheduler: str, security: "Security") -> None:
        pass

    async def close(self) -> None:
        """Leave nothing running, even if `start` did not finish."""

    def seconds_left(self, worker: str) -> float | None:
        """Until the worker's job ends; None while that is unknown."""
        return math.inf

    def is_suspended(self, worker: str) -> bool:
        """The batch system has paused the worker's job, and will let it go on."""
        return False

    def joined(self, worker: str) -> None:
        pass

    def used(self, worker: str) -> None:
        """The worker has been given a solve."""

    def left(self, worker: str) -> None:
        pass

    async def reconcile(self, busy: int, waiting: int, spent: list[str]) -> None:
        """Keep the `busy` workers, get more for the `waiting` solves, and let go of the `spent` ones."""

    def jobs(self) -> list[dict[str, Any]]:
        return []

    def obstacles(self) -> list[str]:
        """Why there are fewer workers than wanted, and what the user can do about it."""
        return []


class FleetSetup(ABC):
    """A fleet's size and scripts, checked before anything is started. Making one does not import dask."""

    slots: int  # the most solves at once on the fleet's own workers
    counts_guests = False  # whether guests take up those slots too
    warnings: tuple[str, ...] = ()

    def __init__(self, folder: SweepFolder, settings: ClusterSettings) -> None:
        self.folder, self.settings = folder, settings

    def headline(self) -> str:
        return f"{self.slots} at a time"

    @abstractmethod
    def description(self) -> str:
        """For a dry run."""

    @abstractmethod
    def build(self, run: str) -> Fleet:
        """`run` begins the name of each worker, and so of its file of records."""

    def open_files(self) -> int:
        """How many the driver needs for its workers."""
        return 0

    def check_here(self) -> None:
        """What depends on the machine that the driver runs on."""
        free_port(self.host(), self.settings.ports)

    def host(self) -> str:
        return listening_address(self.settings) or self.default_host()

    def default_host(self) -> str:
        return LOOPBACK

"""What the commands need from a batch system: a driver that runs as a job, and the jobs that a sweep has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from runner.cluster.fleet import Allowance, FleetSetup


@dataclass(frozen=True)
class DriverJob:
    last_id: str | None  # of the latest job, which may be a follow-up; None if the queue no longer has any
    state: str | None  # None if the batch system did not answer
    reason: str | None
    account: str  # all of that in a sentence, with what to do


class DriverChain(ABC):
    """This process's place among the jobs that carry a submitted sweep, each of which queues the next."""

    job: str

    @abstractmethod
    def begin(self) -> float | None:
        """When this job ends, on the clock of time.monotonic. None if it is no part of the chain."""

    @abstractmethod
    def hand_over(self) -> None:
        """See to it that a follow-up is queued."""

    @abstractmethod
    def end(self) -> None:
        """The sweep is over, or needs a person."""

    @abstractmethod
    def obstacles(self) -> list[str]: ...


class BatchSystem(ABC):
    @abstractmethod
    def driver_script(self, setup: FleetSetup, command: list[str]) -> str: ...

    @abstractmethod
    def driver_warnings(self, setup: FleetSetup, memory: int) -> list[str]:
        """What to tell the user before submitting a driver that needs `memory` bytes."""

    @abstractmethod
    def require(self) -> None:
        """Raise an InputError unless jobs can be submitted from here."""

    @abstractmethod
    def submit_driver(self, setup: FleetSetup, command: list[str]) -> DriverJob: ...

    @abstractmethod
    def chain(self) -> DriverChain:
        """From inside a driver's job."""

    @abstractmethod
    def own_job(self) -> str | None:
        """The job that this process runs in, if any."""

    @abstractmethod
    def allowance(self) -> Allowance: ...

    @abstractmethod
    def driver_job(self) -> DriverJob | None:
        """The submitted driver that is next to run. This asks briefly, and never fails."""

    @abstractmethod
    def refuse_if_submitted(self) -> None:
        """A driver job that waits in the queue holds no lease yet, but it is this folder's driver."""

    @abstractmethod
    def clear_up(self) -> None:
        """Cancel the workers of a driver that died, as far as that is possible."""

    @abstractmethod
    def cancel_drivers(self) -> int:
        """Returns how many jobs the sweep had, of any kind."""

    @abstractmethod
    def cancel_workers(self) -> None:
        """Raise a SweepError unless all of the sweep's jobs are then gone."""

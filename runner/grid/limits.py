"""The limits of one solve."""

from dataclasses import dataclass

from runner.units import parse_seconds

# In the order of the fields below.
LIMITS = "limits.time", "limits.memory", "limits.work", "limits.gap", "limits.workers"
# A worker with less wall time left is given no piece of a longer solve.
SHORTEST_PIECE = 5.0
# From a job's start until its worker can take a solve, on a quiet machine with the kernels compiled.
START_SECONDS = 20
# How long a solve that is told to stop has, to save itself.
SAVING_SECONDS = 10.0


@dataclass(frozen=True, slots=True)
class Limits:
    time: float | None  # CPU seconds
    memory: int | None  # resident bytes
    work: float | None = None
    gap: float | None = None  # in percent
    workers: int = 1

    def allow_more_than(self, other: "Limits") -> bool:
        """Whether a solve that the other limits have stopped might go on under these."""
        pairs = (self.time, other.time), (self.memory, other.memory), (self.work, other.work)
        is_higher = any(theirs is not None and (own is None or own > theirs) for own, theirs in pairs)
        return is_higher or (self.gap or 0) < (other.gap or 0)


def hard_deadline(time_limit: float) -> float:
    """The CPU time at which a solve that has not stopped by itself is killed."""
    return time_limit + min(10.0, 0.5 + 0.05 * time_limit)


def wall_needed(time_limit: float) -> float:
    """The wall time to set aside for a solve, on a core of its own."""
    return 1.02 * hard_deadline(time_limit) + 3


@dataclass(frozen=True, slots=True)
class Room:
    """The wall time of a worker, or of the driver."""

    left: float
    whole: float  # as it began

    def holds(self, needed: float) -> bool:
        """Pieces take another path, so a solve is cut only where a fresh job could not hold it either."""
        return needed <= self.left or (needed > self.whole and self.left >= max(SHORTEST_PIECE, self.whole / 2))

    @property
    def for_a_piece(self) -> float:
        """What is left, less the time to save."""
        return self.left - min(SAVING_SECONDS, 1.5 + self.left / 50)


def time_limit_for(setting: float | str, size: str) -> float:
    if not isinstance(setting, str):
        return setting
    times = dict(pair.split(":") for pair in setting.strip("{}").split(","))
    return parse_seconds("limits.time", times.get(size, times["default"]))

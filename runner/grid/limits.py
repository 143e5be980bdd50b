"""The limits of one solve."""

from dataclasses import dataclass

from runner.units import parse_seconds

LIMITS = "limits.time", "limits.memory", "limits.work", "limits.gap"  # in the order of the fields below


@dataclass(frozen=True, slots=True)
class Limits:
    time: float | None  # CPU seconds
    memory: int | None  # resident bytes
    work: float | None = None
    gap: float | None = None  # in percent


def hard_deadline(time_limit: float) -> float:
    """The CPU time at which a solve that has not stopped by itself is killed."""
    return time_limit + min(10.0, 0.5 + 0.05 * time_limit)


def wall_needed(time_limit: float) -> float:
    """The wall time to set aside for a solve, on a core of its own."""
    return 1.02 * hard_deadline(time_limit) + 3


def time_limit_for(setting: float | str, size: str) -> float:
    if not isinstance(setting, str):
        return setting
    times = dict(pair.split(":") for pair in setting.strip("{}").split(","))
    return parse_seconds("limits.time", times.get(size, times["default"]))

"""The limits of one solve."""

import re
from dataclasses import dataclass
from typing import Any

from flpbd.errors import InputError
from runner.units import exact_seconds, parse_seconds

_SIZE = r"[1-9]\d{0,8}x[1-9]\d{0,8}"


@dataclass(frozen=True, slots=True)
class Limits:
    time: float | None  # CPU seconds
    memory: int | None  # resident bytes


def hard_deadline(time_limit: float) -> float:
    """The CPU time at which a solve that has not stopped by itself is killed."""
    return time_limit + min(10.0, 0.5 + 0.05 * time_limit)


def wall_needed(time_limit: float) -> float:
    """The wall time to set aside for a solve, on a core of its own."""
    return 1.02 * hard_deadline(time_limit) + 3


def parse_time_limit(key: str, value: Any) -> float | str:
    """Seconds; or, for a mapping from size to time, that mapping as one line of text."""
    if not isinstance(value, dict):
        return parse_seconds(key, value)
    if "default" not in value or not all(re.fullmatch(f"default|{_SIZE}", str(size)) for size in value):
        raise InputError(f"{key} is {value}. Give a time, or times by size such as {{default:1h,20x60:2h}}.")
    return "{" + ",".join(f"{size}:{exact_seconds(parse_seconds(key, value[size]))}" for size in sorted(value)) + "}"


def time_limit_for(setting: float | str, size: str) -> float:
    if not isinstance(setting, str):
        return setting
    times = dict(pair.split(":") for pair in setting.strip("{}").split(","))
    return parse_seconds("limits.time", times.get(size, times["default"]))


def parse_size(key: str, value: Any) -> tuple[int, int]:
    size = str(value).lower().replace("×", "x")
    if not re.fullmatch(_SIZE, size):
        raise InputError(f"{key} is {value!r}. Give facilities x customers, such as 15x30.")
    facilities, customers = size.split("x")
    return int(facilities), int(customers)

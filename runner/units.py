"""Durations and amounts of memory, as people write them."""

import re

from flpbd.errors import InputError

MIB, GIB = 2**20, 2**30

_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    "ms": 0.001,
}
# A bare K, M, G or T is binary, as in batch systems.
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("", 1024), ("ib", 1024), ("b", 1000))
}
_AMOUNT = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([a-z]*)\s*"
_YEAR = 365 * 86400


def parse_seconds(key: str, value: object) -> float:
    """From 90, 90s, 15m, 2h, 1h30m, minutes:seconds, or [days-]hours:minutes:seconds."""
    text = str(value).strip().lower()
    seconds = 0.0
    if re.fullmatch(r"((\d{1,4}-)?\d{1,6}:\d\d|\d{1,6}):\d\d", text):
        seconds = clock_seconds(text)
    elif match := re.fullmatch(_AMOUNT, text):
        seconds = float(match[1]) * _SECONDS.get(match[2], 0)
    elif re.fullmatch(r"(\d{1,9}[dhms] ?){2,4}", text):
        seconds = sum(int(amount) * _SECONDS[unit] for amount, unit in re.findall(r"(\d+)([dhms])", text))
    if not 0 < seconds <= _YEAR:
        raise InputError(f"{key} is {value!r}. Give a time above zero and up to a year, such as 90, 90s, 15m or 2h.")
    return float(seconds)


def parse_bytes(key: str, value: object) -> int:
    match = re.fullmatch(_AMOUNT, str(value).lower())
    size = float(match[1]) * _BYTES.get(match[2], 0) if match else 0
    if not MIB <= size <= 2**50:
        raise InputError(f"{key} is {value!r}. Give 1MiB or more, with its unit, such as 512MiB or 1GiB.")
    return round(size)


def clock_seconds(text: str) -> float:
    """From a batch system's forms: m, m:s, h:m:s, d-h, d-h:m and d-h:m:s. Raises ValueError for anything else."""
    days, dash, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if dash or len(parts) >= 3 else (60, 1)
    if len(parts) > 3:
        raise ValueError(text)
    return (int(days) * 86400 if dash else 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def exact_seconds(seconds: float) -> str:
    """A setting's value, in a form that reads back the same."""
    unit, name = next(((unit, name) for unit, name in ((3600, "h"), (60, "m")) if seconds % unit == 0), (1, "s"))
    return f"{seconds / unit:.15g}{name}"


def exact_bytes(size: int) -> str:
    unit, name = next(((unit, name) for unit, name in ((GIB, "GiB"), (MIB, "MiB")) if size % unit == 0), (1, "B"))
    return f"{size // unit}{name}"


def about(seconds: float) -> str:
    """A duration for people to read."""
    for unit, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:.1f} {name}"
    return f"{seconds:.0f} s"

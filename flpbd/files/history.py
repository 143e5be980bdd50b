"""The settings that say how a call log becomes scenarios."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from flpbd.errors import InputError, unknown_name

# Each setting as users name it, with its default.
DEFAULTS = {"period": "day", "quiet": "skip", "from": None, "to": None, "holdout": None}
SKIP, COUNT, WEEKDAYS = _QUIET = "skip", "count", "weekdays"

_MINUTES = {"w": 7 * 1440, "d": 1440, "h": 60, "m": 1}
_DURATION = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,6})?)? ?(w|weeks?|d|days?|h|hours?|m|min|minutes?)")
_NAMED = {"1d": "day", "1w": "week"}


@dataclass(frozen=True)
class History:
    period: str = "day"  # day, week, or a duration such as 8h
    quiet: str = SKIP
    first: date | None = None
    last: date | None = None
    holdout: float | date | None = None  # the share of the last periods, or the last date before them

    @classmethod
    def of(cls, settings: Mapping[str, Any] | None) -> "History":
        if not isinstance(settings or {}, Mapping):
            raise InputError(f"history is {settings!r}. Give a dict such as {{'period': 'week'}}.")
        given = DEFAULTS | {name: checked_setting(name, value) for name, value in (settings or {}).items()}
        first, last = (date.fromisoformat(day) if (day := given[end]) else None for end in ("from", "to"))
        if first and last and first > last:
            raise InputError(f"history.from is {first}, which is after history.to, {last}. Swap them.")
        holdout = date.fromisoformat(end) if isinstance(end := given["holdout"], str) else end
        return cls(str(given["period"]), str(given["quiet"]), first, last, holdout)

    @property
    def shapes_periods(self) -> bool:
        """Whether any setting of the calendar differs from its default."""
        return self != History(holdout=self.holdout)

    def __str__(self) -> str:
        settings = zip(DEFAULTS, (self.period, self.quiet, self.first, self.last, self.holdout), strict=True)
        return " ".join(f"history.{name}={value}" for name, value in settings if value)

    @property
    def seconds(self) -> int:
        """The length of a period."""
        return 60 * _minutes(self.period)


def checked_setting(name: str, value: Any) -> Any:
    """The value in its one spelling, so that 24h and day are the same setting."""
    if name not in DEFAULTS:
        raise unknown_name("setting of history", name, DEFAULTS)
    if value is None:
        return DEFAULTS[name]
    text = str(value).strip()
    if name == "period":
        minutes = _minutes(f"{value.total_seconds() / 60:f}m" if isinstance(value, timedelta) else text)
        letter = next(letter for letter, size in _MINUTES.items() if minutes % size == 0)
        return _NAMED.get(text := f"{minutes // _MINUTES[letter]}{letter}", text)
    if name == "quiet":
        if (text := text.lower()) not in _QUIET:
            raise unknown_name("history.quiet", value, _QUIET)
        return text
    with contextlib.suppress(ValueError):
        if name == "holdout" and 0 <= (share := float(text[:-1] + "e-2" if text.endswith("%") else text)) < 1:
            return float(f"{share:.15g}") or None
    with contextlib.suppress(ValueError):
        return date.fromisoformat(re.sub("[ T]00:00[0:.]*([+-].*)?$", "", text)).isoformat()
    share_too = "a share below 1, such as 0.25 for the last quarter of the periods, or " * (name == "holdout")
    raise InputError(f"history.{name} is {value!r}. Give {share_too}a date as year-month-day, such as 2025-03-31.")


def period_name(period: str) -> str:
    """A period as a sentence has it, such as "one day" or "8h"."""
    return f"one {period}" if period.isalpha() else period


def _minutes(period: str) -> int:
    found = None if period.endswith("M") else _DURATION.fullmatch(period.lower())  # to pandas, 1M is a month
    minutes = round(float(found[1] or 1) * _MINUTES[found[2][0]], 6) if found else 0
    if minutes % 1 or not 0 < minutes <= 366 * 1440:
        raise InputError(
            f"history.period is {period!r}. Give day, week, or a duration from a minute to a year, such as 8h or 30d."
        )
    return int(minutes)

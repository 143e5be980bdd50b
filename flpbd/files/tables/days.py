"""Days and times of day, as call logs write them. No date is ever interpreted, since 01/02 is two different days."""

import contextlib
import re
from collections.abc import Iterable
from datetime import datetime

from flpbd.errors import InputError

_CLOCK = re.compile(
    r"(?<![0-9:])(?P<hours>[0-9]{1,2})[:h](?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))?(?![0-9:])"
    r"(?:\s?(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s?(?:z|utc|gmt|uhr)\b)?(?:\s?(?P<offset>[+-][01][0-9]):?(?P<offset_minutes>00|30|45)?(?![0-9:]))?",
    re.IGNORECASE,
)
# A spreadsheet's serial number with a fraction, seconds since 1970, a date run into a time, or an hour with am or pm.
_OTHER_STAMP = re.compile(
    r"^[0-9]{5}[.,][0-9]*[1-9]|^[0-9]{10}|[0-9]{8}[T _-]?[0-9]{4}|(?:[0-9]+[^0-9]+){4}[0-9]"
    r"|[0-9]\s?[ap]\.?m\b|[0-9]:[0-9]",
    re.IGNORECASE,
)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_IN_SHORT = {name[:length]: name for name in _WEEKDAYS.split() for length in range(3, 10)} | {
    name[:length]: str(number) for number, name in enumerate(_MONTHS.split(), start=1) for length in range(3, 10)
}


def day_and_time(cell: str) -> tuple[str, float | None]:
    """A timestamp's day as it is written, and its seconds into that day. Any other cell is a day with no time."""
    if (clock := _CLOCK.search(cell)) is not None:
        day = cell[: clock.start()].removesuffix("T").rstrip(" ,_@-") + " " + cell[clock.end() :].strip(" ,")
        if day.strip() and not _CLOCK.search(day):
            return day.strip(), _seconds(clock)
    return cell, None


def may_hold_a_time(cell: str) -> bool:
    return _OTHER_STAMP.search(cell) is not None


def moment(place: str, cell: str) -> float:
    """In seconds, to put the calls of one scenario in order."""
    if clock := _CLOCK.fullmatch(cell):
        return _seconds(clock)
    with contextlib.suppress(ValueError, OverflowError):
        stamp = datetime.fromisoformat(cell)
        return (stamp - datetime(1970, 1, 1)).total_seconds() if stamp.tzinfo is None else stamp.timestamp()
    raise InputError(f"{place} is {cell[:40]!r}. Give a time such as 14:05 or 2025-03-31 14:05, or use a column order.")


def _seconds(clock: re.Match[str]) -> float:
    hours, minutes = int(clock["hours"]), int(clock["minutes"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "p")
    if offset := clock["offset"]:
        hours, minutes = hours - int(offset), minutes - int(offset[0] + (clock["offset_minutes"] or "0"))
    return 3600 * hours + 60 * minutes + float((clock["seconds"] or "0").replace(",", "."))


def check_spellings(days: Iterable[str]) -> None:
    """Refuse two names that may be one day: 5 May and 05 May, Mon and Monday, or 2025-05-06 and 6.5.2025."""
    by_words: dict[tuple[str, ...], str] = {}
    by_numbers: dict[tuple[str, ...], tuple[str, str]] = {}
    for day in days:
        found = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"^([0-9]+)\.0$", r"\1", day.casefold()))
        words = tuple(_IN_SHORT.get(word, word).lstrip("0") or "0" for word in found)
        other = by_words.setdefault(words, day) if words and day[0] not in "+-" else day
        if other == day and len(words) == 3 and all(map(str.isdigit, words)):
            # In one layout, 01/02/2025 and 02/01/2025 are two days.
            layout = re.sub(r"[^\W\d_]+", "May", re.sub(r"(?<![0-9])[0-9]{1,2}(?![0-9])", "1", day))
            numbers = tuple(sorted(word[2:].lstrip("0") if len(word) == 4 else word for word in words))
            layout = re.sub(r"[0-9]{4}", "2000", layout)
            earlier, earlier_layout = by_numbers.setdefault(numbers, (day, layout))
            other = day if earlier_layout == layout else earlier
        if other != day:
            raise InputError(
                f"{other[:40]!r} and {day[:40]!r} may be one day, spelt in two ways. Write every day in the same way."
            )

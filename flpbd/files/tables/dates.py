"""Dates and times of day, as logs write them. A cell is read as a whole, or not at all."""

import contextlib
import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from flpbd.errors import InputError

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = "day/month/year", "month/day/year", "year/month/day"
SPREADSHEET, UNIX, NAMES = "spreadsheet", "unix", "names"

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any unmistakable beginning counts too.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday montag lundi lunes lunedi segunda maandag",
    "tuesday dienstag mardi martes martedi terca dinsdag",
    "wednesday mittwoch mercredi miercoles mercoledi quarta woensdag",
    "thursday donnerstag jeudi jueves giovedi quinta donderdag",
    "friday freitag vendredi viernes venerdi sexta vrijdag",
    "saturday samstag samedi sabado sabato zaterdag",
    "sunday sonntag dimanche domingo domenica zondag",
)
_FILLERS = {*"st nd rd th of at um den er a de las feira z".split(), *"年月日년월일"}  # noqa: SIM905
_AFTERNOON = ("p", "下午", "午後", "오후")
_CLOCK = re.compile(
    r"""(?P<early_half>[上下]午|午[前後]|오[전후])?\s?(?<![0-9:])(?P<hours>[0-9]{1,2})
    (?: [:h](?P<minutes>[0-5][0-9]) (?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))? (?![0-9:]) | (?=\s?[ap]\.?\s?m\b|h\b) )
    (?:\s?(?P<half>[ap])\.?\s?m\b\.?)? (?:\s?(?:z|utc|gmt|uhr|h|hrs)\b)?
    (?:\s?(?P<offset>[+-][01]?[0-9]):?(?P<offset_minutes>00|30|45)?(?![0-9:]))?
    # The name of a zone, such as CEST or Europe/Berlin. The clock is taken as it stands.
    (?-i: \s?[(\[]? (?: (?!OCT|SEPT|SAT)[A-Z]{2,3}T | (?:[A-Z][A-Za-z_]+/)+\w+ | [A-Za-z ]+\ Time ) \b[)\]]? )?""",
    re.IGNORECASE | re.VERBOSE,
)
# A time with points, or with no marks, is one only after a whole date.
_BARE_CLOCKS = (
    re.compile(r"([0-9]{1,4}[./-][0-9]{1,2}[./-][0-9]{2,4})[ T]+([0-9]{1,2})\.([0-9]{2})(?:\.([0-9]{2}))?"),
    re.compile(r"([12][0-9]{7})[T _-]?([0-9]{2})([0-9]{2})([0-9]{2})?Z?"),
)
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+|[^\s./,()_'-]")
_SPREADSHEET_ZERO, _UNIX_ZERO = datetime(1899, 12, 30), datetime(1970, 1, 1)
# As seconds, a larger count would be past the year 5000. So it is of milliseconds.
_MOST_UNIX_SECONDS = 1e11


class Stamp(NamedTuple):
    day: date | str | None  # a day's name, under the format NAMES
    seconds: float | None = None  # since midnight, by the clock that wrote it
    offset: int = 0  # the seconds by which that clock is ahead of UTC


def check_format(format: str) -> None:
    if "%" not in format and format not in (*ORDERS, SPREADSHEET, UNIX, NAMES):
        raise InputError(
            f"The format {format!r} is not one of {', '.join([*ORDERS, SPREADSHEET, UNIX, NAMES])}. "
            'Give one of those, or a pattern such as "%d.%m.%Y %H:%M".'
        )


def read_stamp(cell: str, format: str) -> Stamp | None:
    """A day, a time of day, or both. None if anything in the cell is neither."""
    if "%" in format or format in (SPREADSHEET, UNIX):
        with contextlib.suppress(ValueError, OverflowError, re.error):
            return _by_pattern(cell, format)
        return None
    before, after, seconds, offset = split_clock(cell)
    if not (before or after):
        return Stamp(None, seconds, offset)
    if format == NAMES:
        return None if before and after else Stamp(before or after, seconds, offset)
    day = read_day(f"{before} {after}", format)
    return None if day is None or (seconds or 0) > 86_400 else Stamp(day, seconds, offset)


def _by_pattern(cell: str, format: str) -> Stamp:
    if "%" in format:
        # A spreadsheet drops leading zeros, and strptime would take 130 for 13:00.
        digits = cell.zfill(len(_UNIX_ZERO.strftime(format))) if cell.isdigit() else cell
        moment, has_time = datetime.strptime(digits, format), bool(re.search("%[HIXc]", format))
    elif format == SPREADSHEET:
        days = float(cell.replace(",", "."))
        moment, has_time = _SPREADSHEET_ZERO + timedelta(seconds=round(86_400 * days)), bool(days % 1)
    else:
        count = float(cell)
        moment, has_time = _UNIX_ZERO + timedelta(seconds=count / 1000 if count > _MOST_UNIX_SECONDS else count), True
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    return Stamp(moment.date(), seconds if has_time else None, int((moment.utcoffset() or timedelta()).total_seconds()))


def split_clock(cell: str) -> tuple[str, str, float | None, int]:
    """The text before a time of day and after it, that time in seconds, and its offset from UTC."""
    if (clock := _CLOCK.search(cell)) is None:
        for pattern in _BARE_CLOCKS:
            if bare := pattern.fullmatch(cell):
                return (
                    split_clock(f"{bare[1]} {bare[2]}:{bare[3]}:{bare[4] or '00'}")
                    if bare[3] < "60"
                    else (cell, "", None, 0)
                )
        return cell, "", None, 0
    early_half, hours, minutes, seconds, half, offset, offset_minutes = clock.groups()
    before, hour = cell[: clock.start()].rstrip(" ,_@-"), int(hours)
    if half := early_half or half:
        if hour > 12 and half.lower() not in _AFTERNOON:
            return cell, "", None, 0
        hour = hour % 12 + 12 * (half.lower() in _AFTERNOON)
    return (
        before.removesuffix("T") if before[-2:-1].isdigit() else before,
        cell[clock.end() :].strip(" ,"),
        3600 * hour + 60 * int(minutes or 0) + (float(seconds.replace(",", ".")) if seconds else 0),
        3600 * int(offset) + 60 * int(offset[0] + (offset_minutes or "0")) if offset else 0,
    )


@lru_cache(2**14)
def read_day(text: str, order: str) -> date | None:
    """The date in this text, or None. A leading year of four digits, or a month's name, overrules `order`."""
    parts = [part for part in _PARTS.findall(_plain(text)) if part not in _FILLERS]
    if len(parts) == 1 and re.fullmatch("(19|20)[0-9]{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    weekdays = set(range(7))
    if len(parts) == 4:
        weekdays = weekdays_named(parts.pop(0 if weekdays_named(parts[0]) else 3))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = YEAR_FIRST
    elif not parts[0].isdigit():
        order = MONTH_FIRST
    elif not parts[1].isdigit() and (order == MONTH_FIRST or len(parts[2]) == 4):
        order = DAY_FIRST
    day = day_from_parts(**dict(zip(order.split("/"), parts, strict=True)))
    return day if day and day.weekday() in weekdays else None


def day_from_parts(year: str, month: str, day: str) -> date | None:
    with contextlib.suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2:
            century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
            return date(century + int(year), month_named(month) or int(month[:3]), int(day))
    return None


def month_named(word: str) -> int | None:
    return found.pop() + 1 if len(found := _named(word, _MONTHS, 3)) == 1 else None


def weekdays_named(word: str) -> set[int]:
    """Monday is 0. A short form, such as Do, may be a different day in each language."""
    return _named(word, _WEEKDAYS, 2)


def _named(word: str, names: tuple[str, ...], shortest: int) -> set[int]:
    word = _plain(word).removesuffix(".").removesuffix("-feira")
    return {index for index, each in enumerate(names) if len(word) >= shortest and f" {word}" in f" {each}"}


def _plain(text: str) -> str:
    """The text in lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(each for each in letters if not unicodedata.combining(each)))

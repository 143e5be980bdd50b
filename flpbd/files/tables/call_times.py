"""When each row of a log was, from all of the columns that say so. They must agree."""

import re
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.files.tables.dates import NAMES, ORDERS, UNIX, YEAR_FIRST, Stamp, day_from_parts, read_stamp, weekdays_named
from flpbd.files.tables.reading import UNUSED, advice, line_to_add
from flpbd.files.tables.site_ids import loosely
from flpbd.files.tables.sites import check_not_a_sum
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import says_missing
from flpbd.model.arrays import Bools, Floats
from flpbd.model.size_limits import check_scenarios

DATE_PARTS = ("year", "month", "day")
UNIX_TIME = re.compile(r"[12][0-9]{9}(?:[0-9]{3}|\.[0-9]+)?")


class CallTimes(NamedTuple):
    """Each is NaN in a row that does not say."""

    day: Floats  # a date's ordinal
    seconds: Floats  # since midnight
    offset: Floats  # from UTC
    heading: str


def format_of(table: Table, role: str) -> str:
    """A column of times with whole dates in it follows the dates' format, unless it has its own."""
    of_dates = table.reading.formats.get("date", YEAR_FIRST)
    return table.reading.formats.get(role, of_dates if of_dates in ORDERS else YEAR_FIRST)


def moments(table: Table, is_call: Bools | None = None) -> tuple[CallTimes, list[str] | None]:
    """The rows' moments, and the names of their days if those are no dates. Only a call must have a time."""
    is_call = np.zeros(len(table.columns.lines), dtype=bool) if is_call is None else is_call
    unknown = np.full(len(is_call), np.nan)
    known, names = CallTimes(unknown, unknown, np.zeros(len(is_call)), ""), None
    day_from = time_from = ""
    for column, day_names in _columns(table, is_call):
        _check_agreement(table, "day", day_from, column.heading, abs(known.day - column.day) > 0)
        # A spreadsheet shows a date with no time as midnight.
        differs = (abs(known.seconds - column.seconds) >= 60) & (known.seconds > 0) & (column.seconds > 0)
        _check_agreement(table, "time", time_from, column.heading, differs)
        day_from = day_from or column.heading * (not np.isnan(column.day).all())
        time_from = time_from or column.heading * bool((column.seconds > 0).any())
        offset = np.where(known.offset == 0, column.offset, known.offset)
        known = CallTimes(np.fmax(known.day, column.day), np.fmax(known.seconds, column.seconds), offset, time_from)
        names = names or day_names
    if "weekday" in table and day_from:
        _check_weekdays(table, known.day, day_from)
    return known._replace(heading=time_from or day_from), names


def _columns(table: Table, is_call: Bools) -> Iterator[tuple[CallTimes, list[str] | None]]:
    if any(part in table for part in DATE_PARTS):
        yield _from_parts(table), None
    if ("minute" in table and "hour" not in table) or ("am_pm" in table and not ("hour" in table or "time" in table)):
        raise InputError("The reading has a minute or an am_pm, but no hour for it. Give a column that role.")
    for role in ("date", "time", "hour"):
        for heading in table.reading.headings(role):
            if heading in table.columns.filled:
                yield _stamps(table, "date" if role == "date" else "time", heading, is_call)


def _whole_cells(table: Table, heading: str) -> list[str]:
    """A column's cells. A time has the parts beside it that stand in other columns."""

    def beside(role: str) -> list[str]:
        return table.texts(table.heading(role), blanks=True) if role in table else [""] * len(cells)

    cells = table.texts(heading, blanks=(role := table.role(heading)) != "date")
    if role == "hour":
        pairs = zip(map(loosely, cells), map(loosely, beside("minute")), strict=True)
        cells = [hour and f"{hour}:{minute:0>2}" for hour, minute in pairs]
    if role != "date" and "am_pm" in table:
        cells = [cell and f"{cell} {half}" for cell, half in zip(cells, beside("am_pm"), strict=True)]
    return cells


def _stamps(table: Table, role: str, heading: str, is_call: Bools) -> tuple[CallTimes, list[str] | None]:
    format, cells = format_of(table, role), _whole_cells(table, heading)
    days, seconds, offsets = (np.full(len(cells), value) for value in (np.nan, np.nan, 0.0))
    names, distinct_names = list[str](), set[str]()
    last_cell, stamp = None, None
    for row, cell in enumerate(cells):
        if not (cell or is_call[row]):
            continue
        if cell != last_cell:
            last_cell, stamp = cell, None if says_missing(cell) else read_stamp(cell, format)
            if stamp is not None and role == "time" and isinstance(stamp.day, date) and _is_filler(stamp.day):
                stamp = stamp._replace(day=None)
            if stamp is None or (stamp.day is None and (role == "date" or stamp.seconds is None)):
                raise _unreadable(table, role, heading, row, cell)
        assert isinstance(stamp, Stamp)
        if isinstance(stamp.day, str):
            names.append(stamp.day)
            distinct_names.add(stamp.day)
            check_scenarios(len(distinct_names), 1, is_whole_count=False)
        elif stamp.day is not None:
            days[row] = stamp.day.toordinal()
        if stamp.seconds is not None:
            seconds[row], offsets[row] = stamp.seconds, stamp.offset
    for day in (distinct := np.unique(days[~np.isnan(days)])):
        if _is_filler(date.fromordinal(int(day))) and (abs(distinct - day) < 366).sum() == 1:
            row = int(np.argmax(days == day))
            raise InputError(
                f"{table.place(heading, row)} is {cells[row][:40]!r}, which programs write for a date that is missing. "
                "Fill it in, or remove the row."
            )
    return CallTimes(days, seconds, offsets, heading), names if role == "date" and format == NAMES else None


def _is_filler(day: date) -> bool:
    return not 1904 < day.year < 2900 or day == date(1970, 1, 1)


def _unreadable(table: Table, role: str, heading: str, row: int, cell: str) -> InputError:
    place = table.place(heading, row)
    check_not_a_sum(table, heading, row)
    if says_missing(cell):
        return InputError(f"{place} is {repr(cell) if cell else 'blank'}. Fill it in, or remove the row.")
    if role == "time":
        fix = advice("If the column is no time of day", table.name, "columns", heading, UNUSED)
        if cell.isdigit() and len(cell) in (3, 4):
            fix += "\n" + advice("If it has hours and minutes with no mark", table.name, "formats", role, "%H%M")
        return InputError(f"{place} is {cell[:40]!r}. Give a time such as 14:05 or 2025-03-31 14:05. {fix}")
    format = format_of(table, role)
    fix = advice("For another format, such as this one", table.name, "formats", role, "%d.%m.%Y %H:%M")
    if UNIX_TIME.fullmatch(cell):
        fix = advice("If it is Unix time, and days change at midnight UTC", table.name, "formats", role, UNIX)
    elif format != NAMES and re.search(r"[0-9]\D+[0-9]", cell):
        fix += "\n" + advice("To take the dates as names, with no calendar", table.name, "formats", role, NAMES)
    return InputError(
        f"{place} is {cell[:40]!r}, which as a whole is no date in the format {format}. "
        f"Write it like 2025-03-31 14:05, with nothing else in the cell. {fix}{table.may_end_above(row)}"
    )


def _from_parts(table: Table) -> CallTimes:
    if missing := [part for part in DATE_PARTS if not table.reading.headings(part)]:
        raise InputError(f"The reading has a part of the date, but no {' and no '.join(missing)}. Give all three.")
    headings = list(map(table.heading, DATE_PARTS))
    read = cache(lambda *parts: day_from_parts(*map(loosely, parts)))
    days = list(map(read, *map(table.texts, headings)))
    if None in days:
        parts = ", ".join(repr(table.columns[heading][days.index(None)][:20]) for heading in headings)
        raise InputError(
            f"{table.place(', '.join(headings), days.index(None))} are {parts}, which is no date. Mend it."
        )
    ordinals = np.array([day.toordinal() for day in days if day], dtype=float)
    return CallTimes(ordinals, np.full(len(days), np.nan), np.zeros(len(days)), headings[-1])


def _check_weekdays(table: Table, days: Floats, day_from: str) -> None:
    heading, named = table.heading("weekday"), cache(weekdays_named)
    cells = table.texts(heading, blanks=True)
    differs = [
        bool(cell) and day > 0 and (day - 1) % 7 not in named(cell)
        for cell, day in zip(cells, days.tolist(), strict=True)
    ]
    _check_agreement(table, "day", day_from, heading, np.array(differs))


def _check_agreement(table: Table, about: str, first: str, second: str, differs: Bools) -> None:
    if differs.any():
        row = int(differs.argmax())
        cells = " and ".join(repr(table.columns[heading][row][:40]) for heading in (first, second))
        raise InputError(
            f"The columns {first!r} and {second!r} disagree about the {about}: line {table.columns.lines[row]} has "
            f"{cells}. Mend the row, or add one of these lines to the reading:"
            + "".join(line_to_add(table.name, "columns", heading, UNUSED) for heading in (second, first))
            + line_to_add(table.name, "columns", first, "scenario") * (about == "day" and table.role(first) == "date")
        )

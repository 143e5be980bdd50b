"""Which columns of a log say when a call came, and how they write it."""

import contextlib
import re
from datetime import date
from itertools import pairwise

import numpy as np

from flpbd.errors import InputError
from flpbd.files.proposal.roles import headed, sample, undecided
from flpbd.files.tables.dates import (
    DAY_FIRST,
    MONTH_FIRST,
    NAMES,
    ORDERS,
    SPREADSHEET,
    YEAR_FIRST,
    month_named,
    read_stamp,
    split_clock,
    weekdays_named,
)
from flpbd.files.tables.moments import DATE_PARTS, moments
from flpbd.files.tables.reading import UNUSED, advice, line_to_add
from flpbd.files.tables.site_ids import loosely
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import bare, says_missing, says_sum
from flpbd.notices import notice

SCENARIOS = ("scenario", "scenario_id")
DAYS = ("date", "day", "call_date", "datetime")
TIMES = ("time", "call_time", "timestamp")
_WEEKDAYS = ("weekday", "day_of_week", "dow")
_LONGER_THAN_A_DAY = ("year", "quarter", "month", "week", "week_number", "calendar_week")

_NUMERIC_DATE = re.compile(r"[0-9]{1,4}([./-]) ?[0-9]{1,2}\1 ?[0-9]{2,4}|^[12][0-9]{9}$")
_HALF_A_DAY = re.compile(r"\b([ap]\.? ?m|morning|afternoon|evening|night)\b", re.I)
_SERIAL = re.compile(r"[2-7][0-9]{4}([.,][0-9]+)?")
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9:.,]+")
_YEAR = re.compile(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])")
# A date run into a time, five numbers in a row, or an hour with am or pm.
_MOMENT = re.compile(
    r"^[0-9]{5}[.,][0-9]*[1-9]|[0-9]{8}[T _-]?[0-9]{2}|(?:[0-9]+[^0-9]+){4}[0-9]|[0-9]\s?[ap]\.?m\b|[0-9]:[0-9]", re.I
)


def holds_date(cell: str) -> bool:
    """Whether there is a date in it, with or without more."""
    has_month = len(re.findall("[0-9]+", cell)) > 1 and any(map(month_named, re.findall(r"[^\W\d_]+", cell)))
    return bool(_NUMERIC_DATE.search(cell) or (has_month and _YEAR.search(cell)) or _is_date(cell))


def _is_date(cell: str) -> bool:
    return any((stamp := read_stamp(cell, order)) and stamp.day for order in ORDERS)


def propose_times(table: Table) -> str:
    """Returns why the dates' format is only a guess, if it is."""
    roles = table.reading.columns
    parts = [headed(table, names)[:1] for names in (["year"], ["month"], ["day", "day_of_month", "date"])]
    if all(parts) and not _by_name(table, parts[2][0]) and not any(map(holds_date, sample(table, parts[2][0]))):
        roles |= {found[0]: part for found, part in zip(parts, DATE_PARTS, strict=True)}
    for heading in headed(table, DAYS):
        roles |= {heading: "date"} if _has_dates(table, heading) else {}
    has_date_heading = "date" in table
    labels = [] if "scenario" in table else headed(table, (*SCENARIOS, *DAYS, "period", *_WEEKDAYS))
    if labels and not has_date_heading and all(_is_date(c) and ":" not in c for c in sample(table, labels[0])):
        roles[labels.pop(0)] = "date"
    names_scenarios = "scenario" in table or not all(_by_name(table, heading) for heading in labels)
    for heading in headed(table, TIMES):
        if not (names_scenarios or _dated(table)) and _has_dates(table, heading):
            roles[heading] = "date"
        elif not any(role in table for role in ("time", "order", "priority")) or _has_times(table, heading):
            roles[heading] = "time"
    _find_dates_by_content(table, labels)
    if _dated(table):
        unsure = _propose_format(table)
        _propose_beside_dates(table, labels, has_date_heading)
        return unsure
    if labels and "date" not in table:
        _propose_names(table, labels[0])
    return ""


def _has_dates(table: Table, heading: str) -> bool:
    cells = sample(table, heading)
    return any(map(holds_date, cells)) or all(map(_SERIAL.fullmatch, cells))


def _has_times(table: Table, heading: str) -> bool:
    return any(split_clock(cell)[2] is not None for cell in sample(table, heading))


def _by_name(table: Table, heading: str) -> bool:
    """Whether the column names days of the week."""
    return all(map(weekdays_named, sample(table, heading)))


def _dated(table: Table) -> list[str]:
    """The columns with a role that hold dates."""
    named = table.reading.formats.get("date") == NAMES
    dated = [] if named else table.reading.headings("date") + table.reading.headings("day")
    return dated + [each for each in table.reading.headings("time") if any(map(_is_date, sample(table, each)))]


def _days(table: Table, heading: str) -> list[str]:
    """A column's cells without their times of day."""
    return [" ".join(split_clock(cell)[:2]) for cell in table.columns[heading]]


def _find_dates_by_content(table: Table, labels: list[str]) -> None:
    """Where no heading says so, a column of nothing but dates is the date, unless another names the scenarios."""
    if "date" in table or "scenario" in table or _dated(table):
        return
    found = [
        heading
        for heading in undecided(table)
        if heading not in labels and not _is_date(heading)
        if all(_is_date(cell) or says_missing(cell) for cell in sample(table, heading))
        if any(map(_is_date, sample(table, heading)))
    ]
    if labels:
        # Monday, or the 5th, stands for several of those dates.
        names, is_day = table.columns[labels[0]], bare(labels[0]) in map(bare, DAYS) or _by_name(table, labels[0])
        pairs = {each: set(zip(_days(table, each), names, strict=True)) for each in found if is_day}
        found = [each for each, both in pairs.items() if len(set(names)) < len(both) == len(dict(both))]
    if len(found) > 1:
        lines = "".join(line_to_add(table.name, "columns", heading, "date") for heading in found)
        raise InputError(f"Several columns hold dates. Add the line for that of the call to the reading:{lines}")
    table.reading.columns |= dict.fromkeys(found, "date")


def _propose_format(table: Table) -> str:
    formats, headings = table.reading.formats, [each for each in _dated(table) if table.role(each) != "day"]
    if "date" in formats or not headings:
        return ""
    if all(map(_SERIAL.fullmatch, sample(table, headings[0]))):
        formats["date"] = SPREADSHEET
        return ""
    texts = sorted({_TIME_OF_DAY.sub("1:00", cell) for heading in headings for cell in table.columns[heading]})
    if len({bool(_YEAR.match(text)) for text in texts if _is_date(text)}) > 1:
        notice("Some dates begin with the year, and some do not. If a spreadsheet converted some, check their months.")
    formats["date"], *others = orders = _plausible_orders(texts)
    if others:
        formats["date"], *others = [order for order in orders if _agrees(table, order)] or orders[:1]
    if not others:
        return ""
    doubt = "The dates fit more than one format. Add the line that is true to the reading:"
    doubt += "".join(line_to_add(table.name, "formats", "date", order) for order in (formats["date"], *others))
    notice(f"The calendar is taken to be {formats['date']}, which changes no day's calls. {doubt}")
    return doubt


def _plausible_orders(texts: list[str]) -> list[str]:
    """The orders that read most of the dates, and read them differently. That with the shortest calendar is first."""
    readings = {
        order: [stamp and stamp.day for stamp in (read_stamp(text, order) for text in texts)] for order in ORDERS
    }
    if readings[DAY_FIRST] == readings[MONTH_FIRST] == readings[YEAR_FIRST]:
        return [YEAR_FIRST if _YEAR.match(texts[-1]) or _YEAR.match(texts[0]) else DAY_FIRST]
    days = {order: [day for day in each if isinstance(day, date)] for order, each in readings.items()}
    fitting = [order for order in ORDERS if len(days[order]) == max(map(len, days.values()))]
    # Nobody writes the month first with points between the numbers.
    has_points = any(re.match(r"\D*[0-9]{1,2}\. ?[0-9]", text) for text in texts)
    if DAY_FIRST in fitting and (has_points or readings[DAY_FIRST] == readings[MONTH_FIRST]):
        fitting = [order for order in fitting if order != MONTH_FIRST]
    best, *others = sorted(fitting, key=lambda order: max(days[order]) - min(days[order]))
    return [best, *(order for order in others if order != YEAR_FIRST)]


def _agrees(table: Table, order: str) -> bool:
    """Whether the other columns, such as the weekday, allow this order."""
    table.reading.formats["date"] = order
    weekdays = [heading for heading in headed(table, (*DAYS, *_WEEKDAYS)) if _by_name(table, heading)]
    table.reading.columns |= {} if "weekday" in table else dict.fromkeys(weekdays[:1], "weekday")
    with contextlib.suppress(InputError):
        return bool(moments(table, np.zeros(len(table.columns.lines), dtype=bool)))
    return False


def _propose_beside_dates(table: Table, labels: list[str], has_date_heading: bool) -> None:
    """A column that names days or scenarios may restate the dates, overrule them, or contradict them."""
    roles = table.reading.columns
    for heading in (each for each in labels if each not in roles):
        is_day, is_scenario = (bare(heading) in map(bare, names) for names in (DAYS, SCENARIOS))
        if _by_name(table, heading):
            roles |= {} if "weekday" in table else {heading: "weekday"}
        elif "scenario" not in table and (
            is_day or is_scenario or (bare(heading) == "period" and not has_date_heading)
        ):
            when = moments(table, np.zeros(len(table.columns.lines), dtype=bool))[0]
            pairs = sorted(set(zip(np.nan_to_num(when.day).tolist(), table.columns[heading], strict=True)))
            pairs = [pair for pair in pairs if pair[0]]
            follows_the_day, names = len(dict(pairs)) == len(pairs), [name for _, name in pairs]
            in_time = np.lexsort((np.nan_to_num(when.seconds), when.day))
            recurs = _recurs(names if is_scenario else [table.columns[heading][row] for row in in_time])
            if not follows_the_day if is_day else recurs and (follows_the_day or not is_scenario):
                raise InputError(
                    f"The column {heading!r} and the dates in {_dated(table)[0]!r} disagree about which calls belong "
                    "together. Add the first of these lines to the reading to go by the dates, or else the second:"
                    + "".join(line_to_add(table.name, "columns", heading, role) for role in (UNUSED, "scenario"))
                )
            roles |= {} if is_day else {heading: "scenario"}


def _recurs(names: list[str]) -> bool:
    """Whether a name comes again after another."""
    return sum(a != b for a, b in pairwise(names)) >= len(set(names))


def _propose_names(table: Table, heading: str) -> None:
    """For a log without dates, whose days or scenarios have names."""
    cells, has_times = sample(table, heading), _has_times(table, heading)
    is_day = bare(heading) == "day" or _by_name(table, heading) or (has_times and bare(heading) in map(bare, DAYS))
    names = _days(table, heading) if is_day and has_times else table.columns[heading]
    # The 5th of one month is not the 5th of another.
    longer = [] if bare(heading) in map(bare, SCENARIOS) else headed(table, _LONGER_THAN_A_DAY)
    longer = [each for each in longer if len(set(zip(names, table.columns[each], strict=True))) > len(set(names))]
    moment = next((name for name in names[:100] if _MOMENT.search(name)), None)
    if (longer and has_times) or (moment and 3 * len(set(names)) >= 2 * len(names) > 2):
        lines = "".join(line_to_add(table.name, "columns", heading, role) for role in ("date", "scenario"))
        raise InputError(
            f"{heading} has {(moment or cells[0])[:40]!r}, which looks like the moment of one call and not like a "
            f"scenario. Write dates such as 2025-03-31 14:05, or add the line that is true to the reading:{lines}"
        )
    if bare(heading) in map(bare, DAYS):
        _check_all_alike(table, heading, cells)
    if is_day and not longer:
        table.reading.columns[heading], table.reading.formats["date"] = "date", NAMES
    else:
        table.reading.columns |= dict.fromkeys([*longer, heading], "scenario")
    if is_day and not longer and _recurs(list(map(loosely, names))):
        notice(
            f"All calls with the same {heading!r} are one scenario, though other days stand between them. If they are "
            "from several weeks or months, add their dates, or give each column that parts them the role scenario."
        )
    elif len(names) > 2 and len(set(map(loosely, names[:100_000]))) == len(names):
        notice(f"No two rows have the same {heading!r}, so each call is a scenario of its own.")


def _check_all_alike(table: Table, heading: str, cells: list[str]) -> None:
    """Among days with numbers or weekdays in them, a word such as "unknown" is no day."""
    is_day = {cell: bool(re.search("[0-9]", cell) or weekdays_named(cell)) for cell in cells}
    is_day |= {cell: False for cell in cells if _HALF_A_DAY.search(" ".join(split_clock(cell)[:2]))}
    odd = next((cell for cell in cells if not (is_day[cell] or says_sum(cell) or says_missing(cell))), None)
    if odd and (any(is_day.values()) or _HALF_A_DAY.search(odd)):
        fix = advice("If each name is a scenario", table.name, "columns", heading, "scenario")
        place = table.place(heading, table.columns[heading].index(odd))
        raise InputError(f"{place} is {odd[:40]!r}, which is not the name of a day. Mend or remove the row. {fix}")

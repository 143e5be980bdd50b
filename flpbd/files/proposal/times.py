"""Which columns of a log say when a call came, and so which calls make one scenario."""

import re
from itertools import pairwise

import numpy as np

from flpbd.errors import InputError
from flpbd.files.proposal.clock import has_times
from flpbd.files.proposal.date_formats import has_dates, is_date, propose_format
from flpbd.files.proposal.roles import headed, sample, undecided
from flpbd.files.tables.call_times import DATE_PARTS, moments
from flpbd.files.tables.dates import NAMES, month_named, split_clock, weekdays_named
from flpbd.files.tables.reading import UNUSED, advice, line_to_add
from flpbd.files.tables.site_ids import loosely
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import unit_words
from flpbd.files.tables.words import bare, says_missing, says_sum, split_brackets
from flpbd.model.size_limits import MAX_SCENARIOS
from flpbd.notices import notice

SCENARIOS = ("scenario", "scenario_id")
DAYS = ("date", "day", "call_date", "datetime")
TIMES = ("time", "call_time", "timestamp")
_WEEKDAYS = ("weekday", "day_of_week", "dow")
_LONGER_THAN_A_DAY = ("year", "quarter", "month", "week")

_PART_OF_A_DAY = re.compile(r"\b([ap]\.? ?m|morning|afternoon|evening|night)\b", re.I)
# A spreadsheet's day with a fraction, a date run into a time, five numbers in a row, or a time of day.
_MOMENT = re.compile(
    r"^[0-9]{5}[.,][0-9]*[1-9]|[0-9]{8}[T _-]?[0-9]{2}|(?:[0-9]+[^0-9]+){4}[0-9]|[0-9]\s?[ap]\.?m\b|[0-9]:[0-9]", re.I
)


def propose_times(table: Table) -> None:
    roles, formats = table.reading.columns, table.reading.formats
    if "date" in table and "date" not in formats and not has_dates(table, table.heading("date")):
        _propose_names(table, table.heading("date"), is_day=True)
    _find_dates_by_heading(table)
    has_date_heading = "date" in table
    # These columns may name each row's day or scenario.
    labels = [] if "scenario" in table else headed(table, (*SCENARIOS, *DAYS, "period", *_WEEKDAYS))
    weekdays = [heading for heading in labels if _has_weekdays(table, heading)]
    for heading in headed(table, TIMES):
        if not _dated(table) and "scenario" not in table and labels == weekdays and has_dates(table, heading):
            roles[heading] = "date"
        elif not any(role in table for role in ("time", "order", "priority")) or has_times(table, heading):
            roles[heading] = "time"
    if not (_dated(table) or "date" in table or "scenario" in table):
        _find_dates_by_content(table, labels[0] if labels else None)
    if not _dated(table):
        if labels and "date" not in table:
            is_day = bare(label := labels[0]) == "day" or (_is_among(label, DAYS) and has_times(table, label))
            _propose_names(table, label, is_day or label in weekdays)
        return
    if weekdays and "weekday" not in table:
        roles[weekdays[0]] = "weekday"
    if "date" not in formats and (whole := [each for each in _dated(table) if table.role(each) != "day"]):
        propose_format(table, whole)
    for heading in (each for each in labels if each not in weekdays and "scenario" not in table):
        if _is_among(heading, (*SCENARIOS, *DAYS)) or (bare(heading) == "period" and not has_date_heading):
            _set_against_dates(table, heading)


def _is_among(heading: str, names: tuple[str, ...]) -> bool:
    return bare(heading) in map(bare, names)


def _words(heading: str) -> list[str]:
    """A heading's words, with `Jahr` and `yr` as year. A single letter, such as y, is more likely something else."""
    return unit_words(split_brackets(heading)[0]) if len(bare(heading)) > 1 else []


def _has_weekdays(table: Table, heading: str) -> bool:
    return all(map(weekdays_named, sample(table, heading)))


def _dated(table: Table) -> list[str]:
    """The columns with a role that hold dates, or the last part of one."""
    are_names = table.reading.formats.get("date") == NAMES
    dated = [] if are_names else table.reading.headings("date") + table.reading.headings("day")
    return dated + [each for each in table.reading.headings("time") if any(map(is_date, sample(table, each)))]


def _days(table: Table, heading: str) -> list[str]:
    """A column's cells without their times of day."""
    return [" ".join(split_clock(cell)[:2]) for cell in table.columns[heading]]


def _find_dates_by_heading(table: Table) -> None:
    roles = table.reading.columns
    parts = [[heading for heading in undecided(table) if _words(heading) == [part]] for part in DATE_PARTS]
    parts[2] += headed(table, ["day_of_month", "date"])
    if all(parts) and not _has_weekdays(table, parts[2][0]) and not has_dates(table, parts[2][0]):
        roles |= {found[0]: part for found, part in zip(parts, DATE_PARTS, strict=True)}
    roles |= {heading: "date" for heading in headed(table, DAYS) if has_dates(table, heading)}
    for heading in [] if "date" in table or "scenario" in table else headed(table, (*SCENARIOS, "period"))[:1]:
        if all(map(is_date, sample(table, heading))) and not has_times(table, heading):
            roles[heading] = "date"


def _find_dates_by_content(table: Table, label: str | None) -> None:
    """A column of nothing but dates is the date. Beside a `label`, it is only if that joins several of its days."""

    def has_only_dates(heading: str) -> bool:
        cells = [cell for cell in sample(table, heading) if not says_missing(cell)]
        return bool(cells) and all(map(is_date, cells)) and not is_date(heading)

    def is_joined_by(label: str, heading: str) -> bool:
        """Whether one label stands for several of this column's dates, as Monday does, and no date has two."""
        pairs = set(zip(_days(table, heading), table.columns[label], strict=True))
        return len(set(table.columns[label])) < len(pairs) == len(dict(pairs))

    found = [heading for heading in undecided(table) if heading != label and has_only_dates(heading)]
    if label is not None:
        is_day = _is_among(label, DAYS) or _has_weekdays(table, label)
        found = [heading for heading in found if is_day and is_joined_by(label, heading)]
    if len(found) > 1:
        lines = "".join(line_to_add(table.name, "columns", heading, "date") for heading in found)
        raise InputError(f"Several columns hold dates. Add the line for that of the call to the reading:{lines}")
    table.reading.columns |= dict.fromkeys(found, "date")


def _set_against_dates(table: Table, heading: str) -> None:
    """Check a column of days or scenarios against the dates. One of scenarios that agrees then groups the calls."""
    when, names = moments(table)[0], table.columns[heading]
    rows = [row for row in np.lexsort((np.nan_to_num(when.seconds), when.day)) if when.day[row] > 0]
    pairs = {(when.day[row], names[row]) for row in rows}
    has_one_a_day, recurs = len(dict(pairs)) == len(pairs), _recurs([names[row] for row in rows])
    if _is_among(heading, DAYS):
        disagrees = not has_one_a_day
    else:  # simulated scenarios may each run over the same dates
        disagrees = recurs and (has_one_a_day or not _is_among(heading, SCENARIOS))
    if disagrees:
        raise InputError(
            f"The column {heading!r} and the dates in {_dated(table)[0]!r} disagree about which calls belong "
            "together. Add the first of these lines to the reading to go by the dates, or else the second:"
            + table.role_lines(heading, UNUSED, "scenario")
        )
    if not _is_among(heading, DAYS):
        table.reading.columns[heading] = "scenario"


def _recurs(names: list[str]) -> bool:
    """Whether a name comes again after another."""
    return sum(a != b for a, b in pairwise(names)) >= len(set(names))


def _propose_names(table: Table, heading: str, is_day: bool) -> None:
    """Give its role to a column that names days or scenarios, in a log without dates."""
    is_timed = has_times(table, heading)
    names = _days(table, heading) if is_day and is_timed else table.columns[heading]
    longer = [] if _is_among(heading, SCENARIOS) else _longer_periods(table, heading, names)
    names = list(map(loosely, names[:MAX_SCENARIOS]))
    is_nearly_one_per_row = 3 * len(set(names)) >= 2 * len(names) > 2
    if (longer and is_timed) or (is_nearly_one_per_row and any(map(_MOMENT.search, names))):
        lines = table.role_lines(heading, "date", "scenario")
        raise InputError(
            f"{heading} has {table.columns[heading][0][:40]!r}, which looks like the moment of one call and not like a "
            f"scenario. Write dates such as 2025-03-31 14:05, or add the line that is true to the reading:{lines}"
        )
    if is_day or _is_among(heading, DAYS):
        _check_all_are_days(table, heading)
    if longer or not is_day:
        table.reading.columns |= dict.fromkeys([*longer, heading], "scenario")
    else:
        table.reading.columns[heading], table.reading.formats["date"] = "date", NAMES
    if is_day and not longer and _recurs(names):
        notice(
            f"All calls with the same {heading!r} are one scenario, though other days stand between them. If they are "
            "from several weeks or months, add their dates, or give each column that parts them the role scenario."
        )
    elif len(set(names)) == len(names) > 2:
        notice(f"No two rows have the same {heading!r}, so each call is a scenario of its own.")


def _longer_periods(table: Table, label: str, names: list[str]) -> list[str]:
    """The columns of weeks, months or years that tell days of one name apart, as the 5th of May and of June."""
    found = [
        heading
        for heading in undecided(table)
        if set(_words(heading)).intersection(_LONGER_THAN_A_DAY)
        and all(re.search("[0-9]", cell) or month_named(cell) for cell in sample(table, heading))
        and len(set(zip(names, table.columns[heading], strict=True))) > len(set(names))
    ]
    # `Year built` and `years` are more likely about the customer.
    plain = {*_LONGER_THAN_A_DAY, "number", "no"}
    for heading in (each for each in found if not plain.issuperset(_words(each)) or bare(each).endswith("s")):
        lines = "".join(line_to_add(table.name, "columns", each, "scenario") for each in (*found, label))
        fix = advice("If not", table.name, "columns", heading, UNUSED)
        raise InputError(
            f"Calls with the same {label!r} differ in {heading!r}. If they are on different days, add all of these "
            f"lines to the reading:{lines}\n{fix}"
        )
    return found


def _check_all_are_days(table: Table, heading: str) -> None:
    """Refuse part of a day, and a word such as "unknown" among days that have numbers or weekdays for names."""
    cells = [cell for cell in sample(table, heading) if not (says_sum(cell) or says_missing(cell))]
    words = [cell for cell in cells if not (re.search("[0-9]", cell) or weekdays_named(cell))]
    odd = [cell for cell in cells if _PART_OF_A_DAY.search(" ".join(split_clock(cell)[:2]))]
    if odd := odd + words * (len(words) < len(cells)):
        fix = advice("If each name is a scenario", table.name, "columns", heading, "scenario")
        place = table.place(heading, table.columns[heading].index(odd[0]))
        raise InputError(f"{place} is {odd[0][:40]!r}, which is not the name of a day. Mend or remove the row. {fix}")

"""Whether a column holds dates, and in which format."""

import contextlib
import re
from datetime import date

from flpbd.errors import InputError
from flpbd.files.proposal.roles import sample
from flpbd.files.tables.call_times import UNIX_TIME, moments
from flpbd.files.tables.dates import DAY_FIRST, MONTH_FIRST, ORDERS, SPREADSHEET, YEAR_FIRST, month_named, read_stamp
from flpbd.files.tables.reading import line_to_add
from flpbd.files.tables.table import Table
from flpbd.notices import notice

# Three numbers with one mark between them, or the time since 1970.
_NUMERIC_DATE = re.compile(rf"[0-9]{{1,4}}([./-]) ?[0-9]{{1,2}}\1 ?[0-9]{{2,4}}|^{UNIX_TIME.pattern}$")
# A spreadsheet's count of days, from 1954 to 2119.
_SERIAL = re.compile(r"[2-7][0-9]{4}([.,][0-9]+)?")
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9:.,]+")
_YEAR = re.compile(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])")


def is_date(cell: str) -> bool:
    """Whether the whole cell is a date in some order, with or without a time."""
    return any((stamp := read_stamp(cell, order)) and stamp.day for order in ORDERS)


def holds_date(cell: str) -> bool:
    """Whether there is a date in the cell, whatever else it has."""
    has_month = len(re.findall("[0-9]+", cell)) > 1 and any(map(month_named, re.findall(r"[^\W\d_]+", cell)))
    return bool(_NUMERIC_DATE.search(cell) or (has_month and _YEAR.search(cell)) or is_date(cell))


def has_dates(table: Table, heading: str) -> bool:
    """Whether a column has a date. One is enough, so that its other cells are refused unless they are dates too."""
    return any(map(holds_date, sample(table, heading))) or _has_serials(table, heading)


def _has_serials(table: Table, heading: str) -> bool:
    return all(map(_SERIAL.fullmatch, sample(table, heading)))


def propose_format(table: Table, headings: list[str]) -> None:
    """Give the dates in these columns their format. Where several fit, the table is marked as unsure."""
    formats = table.reading.formats
    if _has_serials(table, headings[0]):
        formats["date"] = SPREADSHEET
        return
    texts = sorted({_TIME_OF_DAY.sub("1:00", cell) for heading in headings for cell in table.columns[heading]})
    if len({bool(_YEAR.match(text)) for text in texts if is_date(text)}) > 1:
        notice("Some dates begin with the year, and some do not. If a spreadsheet converted some, check their months.")
    if len(orders := _plausible_orders(texts)) > 1:
        orders = [order for order in orders if _others_agree(table, order)] or orders[:1]
    formats["date"] = orders[0]
    if len(orders) > 1:
        lines = "".join(line_to_add(table.name, "formats", "date", order) for order in orders)
        table.unsure_dates = f"The dates fit more than one format. Add the line that is true to the reading:{lines}"
        notice(f"The calendar is taken to be {orders[0]}, which changes no day's calls. {table.unsure_dates}")


def _plausible_orders(texts: list[str]) -> list[str]:
    """The orders that read most of the dates, and read them differently. That with the shortest calendar is first."""
    read = {order: [stamp and stamp.day for stamp in (read_stamp(text, order) for text in texts)] for order in ORDERS}
    if read[DAY_FIRST] == read[MONTH_FIRST] == read[YEAR_FIRST]:
        return [YEAR_FIRST if any(map(_YEAR.match, texts)) else DAY_FIRST]
    days = {order: [day for day in each if isinstance(day, date)] for order, each in read.items()}
    fitting = [order for order in ORDERS if len(days[order]) == max(map(len, days.values()))]
    # With points between the numbers, the month does not come first.
    has_points = any(re.match(r"\D*[0-9]{1,2}\. ?[0-9]", text) for text in texts)
    if DAY_FIRST in fitting and (has_points or read[DAY_FIRST] == read[MONTH_FIRST]):
        fitting = [order for order in fitting if order != MONTH_FIRST]
    # A year of two digits seldom comes first, so that order counts only if its calendar is the shortest.
    best, *others = sorted(fitting, key=lambda order: max(days[order]) - min(days[order]))
    return [best, *(order for order in others if order != YEAR_FIRST)]


def _others_agree(table: Table, order: str) -> bool:
    """Whether the other columns, such as the weekday, allow this order."""
    table.reading.formats["date"] = order
    with contextlib.suppress(InputError):
        moments(table)
        return True
    return False

"""The other columns of a log that may give the time of day."""

import re

from flpbd.files.proposal.roles import headed, sample, set_aside, undecided
from flpbd.files.tables.dates import split_clock
from flpbd.files.tables.reading import advice
from flpbd.files.tables.table import Table
from flpbd.files.tables.words import bare

_HALF = re.compile(r"[ap]\.?\s?m\.?", re.I)
_BARE_CLOCK = re.compile(r"[0-9:.]+")
_HOUR = re.compile(r"([01]?[0-9]|2[0-3])(\.0)?")


def has_times(table: Table, heading: str) -> bool:
    return any(split_clock(cell)[2] is not None for cell in sample(table, heading))


def propose_clock(table: Table) -> None:
    roles, dates = table.reading.columns, table.reading.headings("date")
    if not ("time" in table or "hour" in table or any(has_times(table, heading) for heading in dates)):
        _propose_time(table, dates)
    if "hour" in table and "minute" not in table:
        roles |= dict.fromkeys(headed(table, ["minute"])[:1], "minute")
    clocks = [cell for heading in roles if roles[heading] in ("time", "hour") for cell in sample(table, heading)]
    if clocks and all(map(_BARE_CLOCK.fullmatch, clocks)) and "am_pm" not in table:
        halves = [heading for heading in undecided(table) if all(map(_HALF.fullmatch, sample(table, heading)))]
        roles |= dict.fromkeys(halves[:1], "am_pm")


def _propose_time(table: Table, dates: list[str]) -> None:
    """Find the column with the calls' times by its heading. Other columns of times may hold durations."""
    clocks = [
        each for each in undecided(table) if all(split_clock(cell)[2] is not None for cell in sample(table, each))
    ]
    partners = [each for each in clocks if bare(each) in (bare(heading).replace("date", "time") for heading in dates)]
    hours = [each for each in headed(table, ["hour"]) if all(map(_HOUR.fullmatch, sample(table, each)))]
    if partners or hours:
        table.reading.columns[(partners or hours)[0]] = "time" if partners else "hour"
        return
    for heading in clocks:
        fix = advice("If it has the time of each call", table.name, "columns", heading, "time")
        set_aside(table, [heading], f"So its times do not order the calls. {fix}")

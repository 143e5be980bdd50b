"""The roles of a log's columns."""

import re

from flpbd.errors import InputError
from flpbd.files.proposal.clock import propose_clock
from flpbd.files.proposal.roles import (
    Headings,
    assign_by_heading,
    assign_by_ids,
    check_not_misspelt,
    headed,
    require,
    sample,
    set_aside,
    undecided,
)
from flpbd.files.proposal.times import DAYS, SCENARIOS, TIMES, propose_times
from flpbd.files.tables.reading import UNUSED
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.table import Table, is_error
from flpbd.files.tables.words import bare, says_yes

_PLAIN: Headings = {
    "customer": ("customer_id", "caller"),
    "order": ("call_order",),
    "probability": ("scenario_probability", "prob", "scenario_weight"),
}
# These are honoured: a row that says no, or 0, is no call.
_CALLED = (
    *("called", "has_called", "did_call", "is_called", "call_made", "call", "calls", "calling"),
    *("demand", "has_demand", "quantity", "requested", "ordered", "active", "present"),
)
HEADINGS: Headings = {**_PLAIN, "called": _CALLED, "date": (*DAYS, *TIMES, *SCENARIOS, "period")}

_ABOUT_CALLING = re.compile(r"call|cancel|show|absent|attend|demand|activ|presen|occur|skip|exclud|includ|valid|flag")
_NO_CALL = re.compile(r"\bnot?[ _-]?(call|show|demand|order)|\bdid ?n.?t\b|\bdid not\b|\bcancel|\babsent", re.I)
_MOST_STATES = 8


def propose_calls(table: Table, customers: SiteIds) -> None:
    assign_by_heading(table, _PLAIN)
    assign_by_ids(table, "customer", customers)
    for heading in headed(table, _CALLED)[:1] if "called" not in table else ():
        # A column `call` may as well hold the calls' reference numbers, or notes on them.
        cells = list(dict.fromkeys(table.columns[heading]))[: _MOST_STATES + 1]
        if bare(heading) == "called" or any(not cell or says_yes(cell) is not None or is_error(cell) for cell in cells):
            table.reading.columns[heading] = "called"
    propose_times(table)
    groups = [each for role in ("scenario", "date", "day", "time") for each in table.reading.headings(role)]
    has_days = any(table.role(heading) != "time" or "date" in table.reading.formats for heading in groups)
    check_not_misspelt(table, [*_PLAIN, *["scenario", "date"] * (not has_days), *["time"] * ("time" not in table)])
    if "customer" not in table and 2 * customers.count(table.columns.header.cells) > len(customers):
        raise InputError("There is a column per customer. Give a row per call, with the columns date and customer.")
    require(table, "customer", *["date"] * (not has_days))
    propose_clock(table)
    for heading in undecided(table):
        _check_is_no_flag(table, heading, groups[0], customers)
    set_aside(table, undecided(table))


def _check_is_no_flag(table: Table, heading: str, group: str, customers: SiteIds) -> None:
    """Refuse a column that may mark some rows as no calls. That is likely where every day lists everyone."""
    has_states = len(cells := sample(table, heading)) <= _MOST_STATES
    values = set(table.columns[heading] if has_states else cells)
    says_both = {says_yes(cell) if cell else False for cell in values} == {True, False}
    is_flag = says_both and len({cell.casefold() for cell in values}) <= 3 and _ABOUT_CALLING.search(bare(heading))
    days = set(table.columns[group]) if says_both and "called" not in table else set()
    lists_everyone = len(days) > 1 and len(days) * len(customers) == len(table.columns.lines)
    if is_flag or lists_everyone or (has_states and any(map(_NO_CALL.match, values))):
        raise InputError(
            f"The column {heading!r} may say which rows are no calls. If so, keep only the rows of calls. Or add to "
            "the reading the first of these lines if every row is a call, or the second if it has 1 or yes for a call:"
            + table.role_lines(heading, UNUSED, "called")
        )

"""The table of calls, with a row per call."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.files.call_log import NOBODY, CallLog
from flpbd.files.tables.call_times import CallTimes, moments
from flpbd.files.tables.dates import month_named, weekdays_named
from flpbd.files.tables.reading import UNUSED, advice
from flpbd.files.tables.site_ids import LEFT_OUT, SiteIds, loosely
from flpbd.files.tables.sites import check_not_a_sum
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import DAY
from flpbd.files.tables.words import says_missing, says_yes
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.demand import PROBABILITY_TOLERANCE
from flpbd.model.size_limits import check_scenarios
from flpbd.notices import notice


def parse_calls(table: Table, customers: SiteIds) -> tuple[CallLog, dict[str, str]]:
    """The log, and what was filled in."""
    named = _customers(table, customers)
    is_call = (named != NOBODY) & (named != LEFT_OUT) & _called(table)
    if not is_call.any():
        raise InputError("No row is a call, so nobody ever calls. Fill in the customers, or remove the table.")
    when, day_names = moments(table, is_call)
    group, names = _groups(table, when, day_names, len(customers))
    first_seen = group[np.sort(np.unique(group, return_index=True)[1])]
    check_scenarios(len(first_seen), len(customers))
    if (is_contradicted := (named == NOBODY) & np.isin(group, group[is_call])).any():
        place = table.place(table.heading("customer"), row := int(is_contradicted.argmax()))
        name = f"in {names[group[row]][:40]!r}" if names else "on that day"
        raise InputError(f"{place} is blank, which says that nobody called {name}. Fill it in, or remove the row.")

    defaults, no_calendar = {}, ""
    if names is not None:
        no_calendar = "The calls have no dates, but scenarios with names. Give them dates such as 2025-03-31."
    if "scenario" in table and not np.isnan(when.day).all():
        fix = advice("To go by the dates", table.name, "columns", table.heading("scenario"), UNUSED)
        no_calendar = f"The scenarios are those of a column, and not the periods of a calendar. {fix}"
    if "probability" in table:
        fix = advice("To make them equally likely", table.name, "columns", table.heading("probability"), UNUSED)
        no_calendar = no_calendar or f"Each day has its own probability. {fix}"
    if np.isnan(when.seconds).all() and "order" not in table and "priority" not in table:
        defaults["call order"] = "that of the rows"
    rows = _in_order(table, group, when, is_call)
    log = CallLog(
        group=group[rows],
        seconds=when.seconds[rows],
        customer=np.where(is_call, named, NOBODY)[rows],
        first_seen=first_seen,
        n_customers=len(customers),
        names=names,
        has_days="scenario" not in table,
        dates_have_times=table.role(when.heading) == "date" and not np.isnan(when.seconds).all(),
        probabilities=_probabilities(table, group, first_seen) if "probability" in table else None,
        no_calendar=no_calendar,
        unsure_dates=table.unsure_dates,
    )
    return log, defaults


def _customers(table: Table, customers: SiteIds) -> Ints:
    def find(field: str, name: str) -> int:
        return NOBODY if not name or (says_missing(name) and name not in customers) else customers.index(field, name)

    return np.array(table.indices("customer", find, blanks=True), dtype=np.int64)


def _called(table: Table) -> Bools:
    """Whether the column `called` lets each row be a call."""
    if "called" not in table:
        return np.ones(len(table.columns.lines), dtype=bool)
    cells = table.texts(heading := table.heading("called"), blanks=True)
    answers = {cell: says_yes(cell) for cell in set(cells)}
    # Where calls are ticked, a blank is no call. Beside 0 and 1, it is unknown.
    if all(cell.casefold() in ("", "x", "✓", "✔") for cell in answers):
        answers[""] = False
    for row, (cell, customer) in enumerate(zip(cells, table.columns[table.heading("customer")], strict=True)):
        if answers[cell] is None and (cell or customer):
            fix = advice("If every row is a call", table.name, "columns", heading, UNUSED)
            raise InputError(
                f"{table.place(heading, row)} is {cell[:40]!r}. Give 1 or yes for a call, and 0 or no for none. {fix}"
            )
    if any(yes and cell[0].isdigit() and not re.fullmatch(r"1([.,]0*)?", cell) for cell, yes in answers.items()):
        notice(f"In {heading!r}, any amount above 0 is one call: capacity counts calling customers.")
    return np.array([bool(answers[cell]) for cell in cells])


def _groups(
    table: Table, when: CallTimes, day_names: list[str] | None, n_customers: int
) -> tuple[Ints, list[str] | None]:
    """Each row's date, or else the number of its scenario, with the scenarios' names."""
    if not (headings := table.reading.headings("scenario")) and day_names is None:
        if (is_undated := np.isnan(when.day)).any():
            raise InputError(f"{table.place(when.heading, int(is_undated.argmax()))} has no date. Fill it in.")
        return when.day.astype(np.int64), None
    parts = list(map(table.texts, headings)) if headings else [day_names or []]
    heading, names = (headings or table.reading.headings("date"))[-1], list[str]()
    by_cells: dict[Any, int] = {}
    by_spelling: dict[Any, int] = {}
    for row, cells in enumerate(zip(*parts, strict=True)):
        if cells not in by_cells:
            by_cells[cells] = by_spelling.setdefault(tuple(map(loosely, cells)), len(names))
            if by_cells[cells] == len(names):
                check_scenarios(len(names) + 1, n_customers, is_whole_count=False)
                check_not_a_sum(table, heading, row)
                names.append(" ".join(cells))
                if any(map(says_missing, cells)):
                    raise InputError(f"{table.place(heading, row)} is {names[-1]!r}. Fill it in, or remove the row.")
    _check_spellings(names)
    return np.fromiter(map(by_cells.__getitem__, zip(*parts, strict=True)), np.int64), names


def _check_spellings(names: list[str]) -> None:
    """Refuse two names that may be one day, such as 5 May and 05 May, or Mon and Monday."""
    by_words: dict[tuple[Any, ...], str] = {}
    for name in names:
        words = re.findall(r"[0-9]+|[^\W\d_]+", name.casefold())
        meaning = tuple(
            word.lstrip("0") if word.isdigit() else month_named(word) or frozenset(weekdays_named(word)) or word
            for word in words
        )
        if words and name[0] not in "+-" and (other := by_words.setdefault(meaning, name)) != name:
            raise InputError(
                f"{other[:40]!r} and {name[:40]!r} may be one day, spelt in two ways. Write every day in the same way."
            )


def _in_order(table: Table, group: Ints, when: CallTimes, is_call: Bools) -> Ints:
    """The rows by their groups, and within each in the order of the calls."""
    instant = np.nan_to_num(when.day) * DAY + np.nan_to_num(when.seconds) - when.offset
    rows = np.lexsort((instant, _turns(table, "order", is_call), group))
    calls = rows[is_call[rows]]
    if "order" in table and (goes_back := (np.diff(instant[calls]) < 0) & (np.diff(group[calls]) == 0)).any():
        order, lines = table.heading("order"), np.array(table.columns.lines)[calls[goes_back.argmax() :][:2]]
        raise InputError(
            f"The columns {order!r} and {when.heading!r} disagree about the order of the calls on lines {lines[0]} and "
            f"{lines[1]}. To go by the times, add the first of these lines to the reading, or else the second:"
            + table.role_lines(order, UNUSED, "priority")
        )
    return rows[np.lexsort((_turns(table, "priority", is_call)[rows], group[rows]))]


def _turns(table: Table, role: str, is_call: Bools) -> Floats:
    if role not in table:
        return np.zeros(len(is_call))
    fix = advice("If the column is not the calls' order", table.name, "columns", table.heading(role), UNUSED)
    read, cells = table.number_reader(role, otherwise=f". {fix}"), table.cells(table.heading(role), blanks=True)
    return np.array([read(*cell) if counts else 0 for cell, counts in zip(cells, is_call, strict=True)])


def _probabilities(table: Table, group: Ints, first_seen: Ints) -> list[float]:
    heading, read, given = table.heading("probability"), table.number_reader("probability", most=1), defaultdict(set)
    for each, (field, cell) in zip(group.tolist(), table.cells(heading, blanks=True), strict=True):
        given[each].update([read(field, cell)] if cell else [])
    for each, values in given.items():
        if len(values) != 1:
            line = table.columns.lines[int(np.argmax(group == each))]
            raise InputError(f"The scenario of line {line} has {len(values)} values of probability. Give each one.")
    probabilities = [given[each].pop() for each in first_seen.tolist()]
    if abs((total := math.fsum(probabilities)) - 1) > PROBABILITY_TOLERANCE:
        raise InputError(
            f"The probability of the scenarios sums to {total:.8g}. Make it sum to 1, or remove the column."
        )
    return probabilities

"""calls.csv: a history with a row per call, in which each day, or other period, is a scenario."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from flpbd.errors import InputError
from flpbd.files.tables.called import CALLED, called_rows, check_unused, says_who_called
from flpbd.files.tables.days import check_spellings, day_and_time, may_hold_a_time, moment
from flpbd.files.tables.sheet import Sheet
from flpbd.files.tables.sites import Sites, check_not_a_sum, loosely
from flpbd.files.tables.table import Headings, Table, heading, knows
from flpbd.model.demand import PROBABILITY_TOLERANCE, Scenario
from flpbd.model.size_limits import MAX_PAIRS, check_scenarios
from flpbd.notices import notice

_DAYS = ("date", "day", "call_date", "datetime")
_CALLS: Headings = {
    "scenario": ("scenario_id", "date", "day", "period", *_DAYS),
    "customer": ("customer_id", "caller"),
    "order": ("call_order",),
    "time": ("call_time", "timestamp"),
    "probability": ("scenario_probability", "prob", "scenario_weight"),
    "called": CALLED,
}


@dataclass
class _Period:
    name: str
    turns: dict[int, float] = field(default_factory=dict)  # of each caller
    silent: set[int] = field(default_factory=set)  # those who are listed, but did not call
    probabilities: set[float] = field(default_factory=set)
    blank: str | None = None


def parse_calls(sheet: Sheet, customers: Sites) -> dict[str, Any]:
    table = Table(sheet, knows(_CALLS), "scenario,customer", MAX_PAIRS)
    table.find_columns(_CALLS, ("scenario", "customer"), numeric=("order", "probability"), exact=("called",))
    sequence = next((column for column in ("order", "time") if column in table), None)
    periods, has_times = _periods(table, customers, sequence)
    if not any(period.turns for period in periods):
        raise InputError("No row is a call, so nobody ever calls. Fill in the customers, or remove the table.")
    _check_periods(table, periods)
    lists_everyone = len(periods) > 1 and all(len(period.turns) == len(customers.ids) for period in periods)
    for column in (unused := table.unused_columns()):
        check_unused(table, column, lists_everyone and not says_who_called(table))
    idle = {"time": sequence == "order", "called": not says_who_called(table)}
    table.name_unused([*unused, *(column for column, is_idle in idle.items() if is_idle and column in table)])

    defaults = {}
    if "probability" in table:
        probabilities = list(map(_probability, periods))
        if abs((total := math.fsum(probabilities)) - 1) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"The probability of the scenarios sums to {total:.8g}. Make it sum to 1, or remove the column."
            )
    else:
        probabilities = [1 / len(periods)] * len(periods)
        defaults["scenario probability"] = f"1/{len(periods)} each"
    if has_times:
        notice(f"{table.title('scenario')!r} holds times too. Each of its {len(periods):,} days is one scenario.")
    elif sequence is None:
        defaults["call order"] = "that of the rows"
    scenarios = [
        Scenario(probability, sorted(period.turns, key=period.turns.__getitem__))
        for probability, period in zip(probabilities, periods, strict=True)
    ]
    return {"scenarios": scenarios, "defaults": defaults}


def _periods(table: Table, customers: Sites, sequence: str | None) -> tuple[list[_Period], bool]:
    """And whether the days came with times of day."""
    by_day = heading(table.title("scenario")) in map(heading, _DAYS)
    periods: dict[str, _Period] = {}
    has_times, last_cell, name, time = False, None, "", None
    for (where, cell), (place, caller), called, turn, probability in zip(
        table.cells("scenario"),
        table.cells("customer", blanks=True),
        called_rows(table),
        _optional(table, sequence),
        _optional(table, "probability"),
        strict=False,
    ):
        if cell != last_cell:
            name, time = day_and_time(cell) if by_day else (cell, None)
            if (key := loosely(name)) not in periods:
                check_scenarios(len(periods) + 1, len(customers.ids), is_whole_count=False)
                check_not_a_sum(where, name, "scenario")
            period, last_cell, has_times = periods.setdefault(key, _Period(name)), cell, has_times or bool(time)
        if probability and probability[1]:
            period.probabilities.add(table.number("probability", *probability, most=1))
        if not caller:
            period.blank = place
        elif (customer := customers.index(place, caller)) in period.turns or customer in period.silent:
            raise InputError(
                f"{place} repeats {caller!r} in {name[:40]!r}. A customer calls once per scenario: keep one."
            )
        elif not called:
            period.silent.add(customer)
        elif turn is None:
            period.turns[customer] = time or 0
        else:
            period.turns[customer] = table.number("order", *turn) if sequence == "order" else moment(*turn)
        if period.blank and period.turns:
            raise InputError(f"{period.blank} is blank, which says that nobody called in {name[:40]!r}. Fill it in.")
    return list(periods.values()), has_times


def _optional(table: Table, column: str | None) -> Iterator[tuple[str, str] | None]:
    return table.cells(column, blanks=True) if column and column in table else repeat(None)


def _check_periods(table: Table, periods: list[_Period]) -> None:
    """A timestamp that passed for the name of a period would make each call a scenario of its own."""
    title, rows = table.title("scenario"), [len(period.turns) + len(period.silent) for period in periods]
    if len(periods) > 1 and 2 * sum(count <= 1 for count in rows) >= len(periods):
        if stamp := next((period.name for period in periods if may_hold_a_time(period.name)), None):
            raise InputError(
                f"{title} has {stamp[:40]!r}, which looks like the moment of one call and not like a scenario. "
                "Give a column date such as 2025-03-31 14:05, or split it into date and time."
            )
        if len(periods) > 2 and set(rows) == {1}:
            notice(f"No two rows have the same {title!r}, so each call is a scenario of its own.")
    check_spellings(period.name for period in periods)


def _probability(period: _Period) -> float:
    if (count := len(period.probabilities)) != 1:
        raise InputError(
            f"The scenario {period.name[:40]!r} has {count} values of probability. Give each scenario one."
        )
    return next(iter(period.probabilities))

"""A log of calls, and cutting it into the periods of its calendar."""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from flpbd.errors import InputError
from flpbd.files.history import SKIP, WEEKDAYS, History
from flpbd.files.tables.units import DAY
from flpbd.model.arrays import Bools, Floats, Ints
from flpbd.model.demand import CallHistory
from flpbd.model.size_limits import check_scenarios
from flpbd.notices import notice

NOBODY = -1

_WEEK = 7 * DAY
# From this share of repeated calls on, a shorter period is suggested.
_MANY_REPEATS = 0.05
_SHORTER_PERIODS = ("day", "12h", "8h", "4h", "2h", "1h")


@dataclass(frozen=True)
class CallLog:
    """The rows of a table of calls, sorted by their day or scenario, and then in the order of the calls."""

    group: Ints  # [row]: its date's ordinal, or else its place in `names`
    seconds: Floats  # [row]: since midnight, or NaN
    customer: Ints  # [row]: NOBODY in a row that is no call
    first_seen: Ints  # the groups, in the order in which the table first has them
    n_customers: int
    names: list[str] | None = None  # of the scenarios, in a log with no calendar
    has_days: bool = True  # whether its groups are days, by date or by a name such as Monday
    dates_have_times: bool = False
    probabilities: list[float] | None = None  # in the order of `first_seen`
    no_calendar: str = ""  # why history.* cannot be applied, and what to do about it
    unsure_dates: str = ""  # likewise, for the settings that need to know which day follows which

    @property
    def calendar_digest(self) -> str:
        """A digest of all that another period could bring out, but for the seconds, which spreadsheets drop."""
        rows = np.array([self.group, np.nan_to_num(self.seconds) // 60, self.customer], dtype="<i8")
        return hashlib.sha256(rows.tobytes()).hexdigest()[:16]

    def cut(self, history: History) -> tuple[CallHistory, float]:
        """The scenarios, and how many seconds of the calendar each one stands for. That is 0 if it is not known."""
        is_within_days = history == History(history.period) and DAY % history.seconds == 0
        needs_calendar = history.shapes_periods or isinstance(history.holdout, date)
        if obstacle := self.no_calendar * needs_calendar or self.unsure_dates * (not is_within_days):
            raise InputError(f"history.* cannot be applied. {obstacle}")
        if self.names is not None:
            calls = _calls_in(self.first_seen, self.group, self.customer)
            names = [(self.names[group],) * 2 for group in self.first_seen.tolist() if history.holdout]
            demand = self._demand(calls, "day" * self.has_days, (self.names[0], self.names[-1]), names)
            _name_repeats(demand, "")
            return demand, DAY * self.has_days
        calendar = _Calendar(self, history)
        periods = calendar.periods()
        kept = self.first_seen - self.group[0] if history == History() or self.probabilities else periods
        span = calendar.name(periods[0]), calendar.name(periods[-1], is_end=True)
        dates = [(calendar.name(each), calendar.name(each, is_end=True)) for each in (kept if history.holdout else ())]
        demand = self._demand(_calls_in(kept, calendar.period, calendar.customer), history.period, span, dates)
        if not history.shapes_periods and self.dates_have_times:
            notice(
                f"The log's dates hold times too. Each of its {len(kept):,} days is one scenario, by history.period."
            )
        if history.seconds % DAY and calendar.n_untimed:
            notice(f"A date with no time counts as midnight. That is so for {calendar.n_untimed:,} of the calls.")
        if self.probabilities is None:
            calendar.name_quiet_periods(len(periods))
        _name_repeats(demand, self._shorter_period(history, demand) if demand.n_repeats else "")
        # Rent runs on at weekends, so the working days share it.
        return demand, history.seconds * (calendar.size / len(periods) if history.quiet == WEEKDAYS else 1)

    def _demand(
        self, calls: list[list[int]], period: str, span: tuple[str, str], dates: list[tuple[str, str]]
    ) -> CallHistory:
        probabilities = self.probabilities or [1 / len(calls)] * len(calls)
        return CallHistory(probabilities, calls, self.n_customers, period, span, dates)

    def _shorter_period(self, history: History, demand: CallHistory) -> str:
        """Advice to use the longest period that halves the repeats, if they are many."""
        if demand.n_repeats < _MANY_REPEATS * demand.n_calls:
            return ""
        for period in _SHORTER_PERIODS:
            shorter = History(period, first=history.first, last=history.last)
            if shorter.seconds < history.seconds and (shorter.seconds == DAY or not np.isnan(self.seconds).all()):
                calendar = _Calendar(self, shorter)
                calls = (calendar.period * self.n_customers + calendar.customer)[calendar.customer != NOBODY]
                if 2 * (repeats := int((np.diff(np.sort(calls)) == 0).sum())) <= demand.n_repeats:
                    return (
                        f" A shorter period leaves out fewer: {repeats:,} with history.period={period}. "
                        "Capacities and setup costs then count per that period."
                    )
        needs = ", but needs times of day" if np.isnan(self.seconds).all() else ""
        return f" A shorter history.period may leave out fewer{needs}."


class _Calendar:
    """The periods from the first day to the last, numbered from 0, and the rows that lie in them."""

    def __init__(self, log: CallLog, history: History) -> None:
        self._history, self._length = history, history.seconds
        logged = int(log.group[0]), int(log.group[-1])
        self._first, self._last = (
            own if day is None else day.toordinal()
            for day, own in zip((history.first, history.last), logged, strict=True)
        )
        rows = (self._first <= log.group) & (log.group <= self._last)
        if (log.customer[rows] == NOBODY).all():
            raise InputError(
                "No call is within history.from and history.to. "
                f"Choose dates from {date.fromordinal(logged[0])} to {date.fromordinal(logged[1])}."
            )
        if self._length % DAY and np.isnan(log.seconds).all():
            raise InputError(f"history.period={history.period} needs times of day. Add them, or use whole days.")
        self._origin = self._first - date.fromordinal(self._first).weekday() * (self._length % _WEEK == 0)
        self._beyond_the_log = max(0, logged[0] - self._first) + max(0, self._last - logged[1])
        self.size = -(-(self._last + 1 - self._origin) * DAY // self._length)
        midnight, seconds = (log.group[rows] - self._origin) * DAY, log.seconds[rows]
        self.period = (midnight + np.nan_to_num(seconds).clip(max=DAY - 1).astype(int)) // self._length
        self.customer = log.customer[rows]
        self.n_untimed = int((np.isnan(seconds) & (self.customer != NOBODY)).sum())
        # A row with no customer and no time says that its whole day was quiet.
        quiet_days = np.unique(midnight[np.isnan(seconds) & (self.customer == NOBODY)])
        quiet_times = quiet_days[:, None] + np.arange(0, DAY, self._length)
        self._with_rows = np.union1d(self.period, quiet_times // self._length)

    def periods(self) -> Ints:
        """The periods that are scenarios."""
        if self._history.quiet == SKIP:
            return self._with_rows
        check_scenarios(self.size, 1)
        every = np.arange(self.size)
        return (
            np.union1d(self._with_rows, every[self._has_weekday(every)]) if self._history.quiet == WEEKDAYS else every
        )

    def _has_weekday(self, periods: Ints) -> Bools:
        since_monday = (date.fromordinal(self._origin).weekday() * DAY + periods * self._length) % _WEEK
        return (since_monday < 5 * DAY) | (since_monday + self._length > _WEEK)

    def name(self, period: int, is_end: bool = False) -> str:
        """When a period begins. Those of whole days may be named by their last day."""
        start = datetime.fromordinal(self._origin) + timedelta(seconds=int(period) * self._length)
        if self._length % DAY:
            return start.isoformat(" ", "minutes")
        day = start.toordinal() + is_end * (self._length // DAY - 1)
        return date.fromordinal(min(max(day, self._first), self._last)).isoformat()

    def name_quiet_periods(self, n_scenarios: int) -> None:
        period, first, last = self._history.period, date.fromordinal(self._first), date.fromordinal(self._last)
        periods = f"{period}s" if period.isalpha() else f"periods of {period}"
        quiet, skipped = self.size - len(self._with_rows), self.size - n_scenarios
        found = (
            f"Of the {self.size:,} {periods} from {first} to {last}, {quiet:,} {'have' if quiet > 1 else 'has'} no row"
        )
        if quiet and self._history.quiet == SKIP:
            notice(
                f"{found}, and no scenario stands for {'them' if quiet > 1 else 'it'}. If nobody called then, "
                f"set history.quiet=count, or history.quiet={WEEKDAYS} to count only Monday to Friday."
            )
        elif quiet:
            weekends = f", and {skipped:,} at weekends are skipped" * bool(skipped)
            beyond = f" {self._beyond_the_log:,} days are outside the log's own dates." * bool(self._beyond_the_log)
            notice(f"{found}. Scenarios with no calls stand for {quiet - skipped:,}{weekends}.{beyond}")
        if self._first != self._origin or (self._last + 1 - self._origin) * DAY % self._length:
            notice(
                f"The days from {first} to {last} do not make whole {periods}, so the first or the last is short. "
                "history.from and history.to can leave it out."
            )


def _calls_in(periods: Ints, period: Ints, customer: Ints) -> list[list[int]]:
    """For each of `periods`, the customers of the rows that lie in it, in the rows' order."""
    rows = np.argsort(period, kind="stable")
    rows = rows[customer[rows] != NOBODY]
    starts, stops = (np.searchsorted(period[rows], periods, side) for side in ("left", "right"))
    callers = customer[rows].tolist()
    return [callers[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _name_repeats(demand: CallHistory, advice: str) -> None:
    if demand.n_repeats:
        notice(
            f"{demand.n_repeats:,} of the {demand.n_calls:,} calls ({demand.n_repeats / demand.n_calls:.1%}) are left "
            "out, as repeats of a customer's call in the same scenario. The model allows one, so plans are made for "
            f"the first calls, and costed with all calls beside that.{advice}"
        )

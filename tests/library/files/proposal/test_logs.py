"""Which columns of a log say when a call came, and whether it was one."""

import pytest

from flpbd import InputError, Scenario
from tests.library.files.saving import offered_lines

TWO_DAYS = (Scenario(0.5, (1, 0)), Scenario(0.5, (2,)))


def log(headings, *rows):
    """The lines of a log in which Ann, Bo and 007 call once each."""
    return f"{headings};Customer", *map("{};{}".format, rows, ("Ann", "Bo", "007"))


def calls(instance):
    return [scenario.calls for scenario in instance.scenarios]


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-05-05 13:10", "2025-05-05 8:45", "2025-05-06 09:00"),
        ("2025-05-05T13:10:00Z", "2025-05-05T08:45:59.5Z", "2025-05-06T00:00:00Z"),
        ("2025-05-05T09:10:00+00:00", "2025-05-05T10:45:00+02:00", "2025-05-06T09:00:00-05:00"),
        ("05/05/2025 1:10 PM", "05/05/2025 11:45 AM", "05/06/2025 9:00 AM"),
        ("05.05.2025 13:10:00", "05.05.2025 08:45:00", "06.05.2025 09:00:00"),
        ("Mon May 5 13:10:00 2025", "Mon May 5 08:45:00 2025", "Tue May 6 09:00:00 2025"),
        ("13h10 5 mai", "8h45 5 mai", "9h00 6 mai"),
        ("5 de mayo de 2025 2:30 p. m.", "5 de mayo de 2025 9:10 a. m.", "6 de mayo de 2025"),
        ("2025/5/5 下午 3:10", "2025/5/5 上午 9:10", "2025年5月6日"),
        ("2025-03-30 04:30 CEST", "2025-03-30 01:30 CET", "2025-03-31 04:30 Europe/Berlin"),
        ("Mon May 05 2025 13:10:00 GMT+0200 (Central European Summer Time)", "Monday, May 5th, 2025", "6-MAY-25"),
        ("45782.5486", "45782.3646", "45783"),
        ("20250505T1310", "20250505T0845", "20250506"),
        ("05.05.2025 13.10", "05.05.2025 08.45", "Di. 6.5.2025"),
        ("5 May 1pm", "5 May 8am", "6 May 9h"),
        ("2025-5-5 9:00", "5.5.2025 8:00", "2025-05-06"),
    ],
)
def test_timestamps_give_days_and_the_order_of_calls(history, stamps):
    assert history(*log("Date", *stamps)).scenarios == TWO_DAYS


@pytest.mark.parametrize(
    "cell",
    [
        *("NA", "null", "-", "unknown", "#REF!", "0000-00-00", "1900-01-01", "1970-01-01", "9999-12-31", "2025-02-30"),
        *(
            "2025-05-06 morning",
            "2025-05-06 9:10 vorm.",
            "2025-05-06 25:10",
            "2025-05-06 13:10 AM",
            "Wed 2025-05-06",
            "2025-05-06/07",
            "09:00",
        ),
    ],
)
def test_a_date_is_one_as_a_whole_or_is_refused(history, cell):
    with pytest.raises(InputError, match="csv: date on line 4 is"):
        history(*log("date", "2025-05-05", "2025-05-05", cell))


@pytest.mark.parametrize(
    "days",
    [
        ("1", "1", "tbc"),
        ("Mon", "Mon", "NA"),
        ("5 May AM", "5 May PM", "6 May AM"),
        ("5 May 9:10 vorm.", "5 May 2:10 nachm.", "6 May 9:10 vorm."),
        ("5 May 2025 early", "5 May 2025 late", "6 May 2025 early"),
        ("13/5/2025", "5/13/2025", "14/5/2025"),
    ],
)
def test_no_other_words_become_a_day(history, days):
    with pytest.raises(InputError, match="csv: day on line"):
        history(*log("day", *days))


@pytest.mark.parametrize(
    "lines",
    [
        log("Year;Month;Day", "2025;May;5", "2025;May;6", "2025;June;5"),
        log("Jahr;Monat;Tag", "2025;5;5", "2025;5;6", "2025;6;5"),
        log("month;day", "5;5", "5;6", "6;5"),
        log("year_month;day", "2025-05;5", "2025-05;6", "2025-06;5"),
        log("Wk;day", "W19;Mon", "W19;Tue", "W20;Mon"),
        log("week;weekday", "1;Mon", "1;Tue", "2;Mon"),
        log("day;timestamp", "5;2025-05-05 07:00", "6;2025-05-06 07:00", "5;2025-06-05 07:00"),
        log("day;created", "Lundi;2025-05-05 07:00", "Mardi;2025-05-06 07:00", "Lundi;2025-05-12 07:00"),
        log("Gemeldet", "05.05.2025", "06.05.2025", "12.05.2025"),
    ],
)
def test_days_that_share_a_name_stay_apart(history, lines):
    assert calls(history(*lines)) == [(0,), (1,), (2,)]


@pytest.mark.parametrize("heading", ["Fiscal month", "years"])
def test_a_column_that_may_tell_days_apart_is_refused_until_the_user_says(history, heading):
    lines = log(f"day;{heading}", "5;1", "5;2", "6;2")
    with pytest.raises(InputError, match="If they are on different days") as refusal:
        history(*lines)
    *apart, together = offered_lines(refusal.value)
    assert calls(history(*lines, reading="\n".join(apart))) == [(0,), (1,), (2,)]
    assert calls(history(*lines, reading=together)) == [(0, 1), (2,)]


@pytest.mark.parametrize("lines", [log("day;quarter", "1;Soho", "1;Bow", "2;Bow"), log("day;y", "1;3", "1;4", "2;4")])
def test_a_column_that_is_only_named_like_a_period_splits_no_day(history, lines):
    assert calls(history(*lines)) == [(0, 1), (2,)]


@pytest.mark.parametrize(
    "lines",
    [
        log("date;hour", "2025-05-05;14", "2025-05-05;9", "2025-05-06;0"),
        log("year;month;day;hour;minute", "2025;5;5;8;5", "2025;5;5;7;59", "2025;5;6;0;0"),
        log("date;time;AM/PM", "2025-05-05;2:00;PM", "2025-05-05;9:00;AM", "2025-05-06;12:00;AM"),
        log("date;time;half", "2025-05-05;2:00 PM;PM", "2025-05-05;9:00 AM;AM", "2025-05-06;9:00 AM;AM"),
        log("Opened Date;Opened Time", "2025-05-05;14:00", "2025-05-05;9:00", "2025-05-06;9:00"),
    ],
)
def test_the_time_of_day_may_stand_in_columns_of_its_own(history, lines):
    assert history(*lines).scenarios == TWO_DAYS
    assert calls(history(*lines, period="4h")) == [(1,), (0,), (2,)]


def test_a_minute_needs_its_hour(history):
    with pytest.raises(InputError, match="no hour for it"):
        history("date,min,customer", "2025-05-05,30,Ann", reading="calls: {columns: {min: minute}}")


def test_times_that_may_be_durations_order_nothing_until_the_user_says(history):
    lines = log("date;Zeit", "2025-05-05;14:00", "2025-05-05;9:00", "2025-05-06;9:00")
    instance = history(*lines)
    assert (calls(instance), "do not order the calls" in instance.notices[0]) == ([(0, 1), (2,)], True)
    assert history(*lines, reading=offered_lines(instance.notices[0])[0]).scenarios == TWO_DAYS


@pytest.mark.parametrize(
    "lines",
    [
        log("date;time", "2025-05-05;900", "2025-05-05;130", "2025-05-06;5"),
        log("date", "5 maj 2025 14:00", "5 maj 2025 09:00", "6 okt 2025"),
        log("timestamp", "1746434700000", "1746429000000", "1746534700000"),
    ],
)
def test_a_format_that_is_not_proposed_is_offered(history, lines):
    with pytest.raises(InputError) as refusal:
        history(*lines)
    assert history(*lines, reading=offered_lines(refusal.value)[-1]).scenarios == TWO_DAYS


def test_a_column_per_customer_is_refused_with_the_layout_that_is_read(history):
    with pytest.raises(InputError, match="Give a row per call"):
        history("date,Ann,Bo,007", "2025-05-05,1,0,1")


def test_a_day_that_comes_again_with_nothing_to_tell_it_apart_is_named(history):
    assert "other days stand between them" in history(*log("day", "Mon", "Tue", "Mon")).notices[0]


@pytest.mark.parametrize(
    ("lines", "choices"),
    [
        (
            log("date;order", "2025-05-05 09:00;1", "2025-05-05 08:00;2", "2025-05-06 08:00;1"),
            [[(1, 0), (2,)], [(0, 1), (2,)]],
        ),
        (
            log("date;time", "2025-05-05 08:00;09:00", "2025-05-05 09:00;08:00", "2025-05-06;08:00"),
            [[(0, 1), (2,)]],
        ),
        (
            log(
                "date;timestamp",
                "2025-05-05;2025-05-06 01:00",
                "2025-05-05;2025-05-05 23:00",
                "2025-05-06;2025-05-06 23:00",
            ),
            [[(0, 1), (2,)], [(0, 2), (1,)], [(1, 0), (2,)]],
        ),
        (log("date;day", "2025-05-05;Mon", "2025-05-05;Tue", "2025-05-06;Tue"), [[(0, 1), (2,)]]),
        (
            log("period;timestamp", "AM;2025-05-05 07:00", "PM;2025-05-05 17:00", "AM;2025-05-06 07:00"),
            [[(0, 1), (2,)], [(0, 2), (1,)]],
        ),
        (
            log("opened;closed", "2025-05-05;2025-05-06", "2025-05-05;2025-05-07", "2025-05-06;2025-05-07"),
            [[(0, 1), (2,)], [(0,), (1, 2)]],
        ),
        (
            log("scenario", "2025-05-05 09:00", "2025-05-05 08:00", "2025-05-06 08:00"),
            [[(1, 0), (2,)], [(0,), (1,), (2,)]],
        ),
        (log("timestamp", "1746434700", "1746429000", "1746534700"), [[(1, 0), (2,)]]),
    ],
)
def test_a_conflict_is_refused_and_each_line_that_it_offers_settles_it(history, lines, choices):
    with pytest.raises(InputError) as refusal:
        history(*lines)
    offered = offered_lines(refusal.value)
    assert [calls(history(*lines, reading=line)) for line in offered[: len(choices)]] == choices


def test_dates_that_fit_two_orders_have_no_calendar_until_the_user_says(history):
    lines = log("date", "06/05/2025", "06/05/2025", "07/05/2025")
    assert "fit more than one format" in history(*lines).notices[0]
    with pytest.raises(InputError, match="fit more than one format") as refusal:
        history(*lines, quiet="count")
    assert [len(history(*lines, reading=line, quiet="count").scenarios) for line in offered_lines(refusal.value)] == [
        2,
        31,
    ]
    with_weekdays = log("date;day", "06/05/2025;Thu", "06/05/2025;Thu", "07/05/2025;Sat")
    assert len(history(*with_weekdays, quiet="count").scenarios) == 31


def test_beside_an_order_a_column_time_may_be_something_else(history):
    instance = history(*log("day;order;time", "1;2;long", "1;1;short", "2;1;short"))
    assert (instance.scenarios, "'time' is not used" in instance.notices[0]) == (TWO_DAYS, True)


def test_a_stated_pattern_reads_any_other_format(history):
    lines = log("date;time", "125 of 2025;0930", "125 of 2025;0800", "126 of 2025;0900")
    reading = 'calls: {columns: {date: date}, formats: {date: "%j of %Y", time: "%H%M"}}'
    assert history(*lines, reading=reading).scenarios == TWO_DAYS


def test_periods_may_be_named_by_their_hour(history):
    rows = "5 May 08:00,Bo", "5 May 08:00,Ann", "5 May 09:00,007", "5 May 09:00,Ann"
    assert len(history("period,customer", *rows).scenarios) == 2


@pytest.mark.parametrize("days", [("Mon", "Monday"), ("5 May", "05 May"), ("1", "01")])
def test_a_day_that_may_be_spelt_twice_is_refused(history, days):
    with pytest.raises(InputError, match="may be one day"):
        history("day,customer", f"{days[0]},Ann", f"{days[1]},Bo")


@pytest.mark.parametrize(
    "days", [("01/02/2025", "02/01/2025"), ("1/12/2025", "12/1/2025"), ("1.1", "1.10"), ("-1", "1")]
)
def test_days_that_only_look_alike_stay_apart(history, days):
    assert len(history("day,customer", f"{days[0]},Ann", f"{days[1]},Bo").scenarios) == 2


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("called", "1", "0"),
        ("Has called", "TRUE", "FALSE"),
        ("Call?", "ja", "nein"),
        ("active", "x", ""),
        ("demand", "12", "0.0"),
    ],
)
def test_a_column_that_says_who_called_is_honoured(history, heading, yes, no):
    rows = f"1,Bo,{yes}", f"1,007,{no}", f"1,Ann,{yes}", f"2,007,{yes}", f"2,Ann,{no}"
    assert history(f"day,customer,{heading}", *rows).scenarios == TWO_DAYS


@pytest.mark.parametrize(
    ("heading", "values"),
    [("cancelled", "010"), ("no_show", "nyn"), ("status", ("done", "no call", "done")), ("called", ("1", "?", "0"))],
)
def test_a_column_that_may_say_so_is_refused(history, heading, values):
    with pytest.raises(InputError, match=heading):
        history(f"day,customer,{heading}", *map("1,{},{}".format, ("Ann", "Bo", "007"), values))


def test_an_unknown_flag_is_refused_only_where_everyone_is_listed_every_day(history):
    rows = [f"{day},{customer},{int(customer == 'Bo')}" for day in (1, 2) for customer in ("Ann", "Bo", "007")]
    with pytest.raises(InputError, match="'Anruf' may say which rows are no calls"):
        history("day,customer,Anruf", *rows)
    counts = [f"{row.rpartition(',')[0]},{count}" for count, row in enumerate(rows)]
    with pytest.raises(InputError, match="'Anzahl' may say which rows are no calls"):
        history("day,customer,Anzahl", *counts)
    assert "The column 'urgent' is not used" in history("day,customer,urgent", *rows[1:]).notices[0]

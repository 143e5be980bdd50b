import pytest

from flpbd import InputError, Scenario
from tests.library.files.tables.test_tables import TABLES, read  # noqa: F401

TWO_DAYS = (Scenario(0.5, (1, 0)), Scenario(0.5, (2,)))


@pytest.fixture
def history(read):  # noqa: F811
    return lambda *lines: read(TABLES | {"calls.csv": "\n".join(lines) + "\n"})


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
    ],
)
def test_timestamps_give_days_and_the_order_of_calls(history, stamps):
    rows = (f"{stamp};{customer}" for stamp, customer in zip(stamps, ("Ann", "Bo", "007"), strict=True))
    assert history("Date;Customer", *rows).scenarios == TWO_DAYS


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("date", "45782.2986", "45782.3646"),
        ("date", "1746429000", "1746434700"),
        ("date", "20250505T0710", "20250505T0845"),
        ("date", "05.05.2025 07.10", "05.05.2025 08.45"),
        ("day", "5 May 7am", "5 May 8am"),
        ("scenario", "2025-05-05 07:10", "2025-05-05 08:45"),
    ],
)
def test_other_moments_never_become_scenarios(history, heading, first, second):
    with pytest.raises(InputError, match="looks like the moment of one call"):
        history(f"{heading},customer", f"{first},Ann", f"{second},Bo")


def test_periods_may_be_named_by_their_hour(history):
    rows = "5 May 08:00,Bo", "5 May 08:00,Ann", "5 May 09:00,007", "5 May 09:00,Ann"
    assert len(history("period,customer", *rows).scenarios) == 2


@pytest.mark.parametrize(
    "days", [("Mon", "Monday"), ("2025-05-06", "2025-5-6"), ("2025-05-06", "6.5.2025"), ("6 May 25", "06.05.2025")]
)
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
    assert "The column 'urgent' is not used" in history("day,customer,urgent", *rows[1:]).notices[0]

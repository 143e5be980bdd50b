import datetime
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, Plan, Scenario, evaluate, read_instance
from tests.library.files.saving import TABLES
from tests.oracle import POLICIES, changed

# From a Friday to a Tuesday.
LOG = ("date,customer", "2025-05-02 07:00,Ann", "2025-05-02 09:00,Bo", "2025-05-02 18:00,Ann", "2025-05-06 23:59,007")
NAMES = ("Ann", "Bo", "007")


def calls(instance):
    return [scenario.calls for scenario in instance.scenarios]


@pytest.mark.parametrize(
    ("settings", "expected", "words"),
    [
        ({}, [(0, 1), (2,)], "Of the 5 days from 2025-05-02 to 2025-05-06, 3 have no row"),
        ({"quiet": "count"}, [(0, 1), (), (), (), (2,)], "no calls stand for 3"),
        ({"quiet": "weekdays"}, [(0, 1), (), (2,)], "stand for 1, and 2 at weekends are skipped"),
        ({"period": "week"}, [(0, 1), (2,)], "do not make whole weeks"),
        ({"period": "8h"}, [(0,), (1,), (0,), (2,)], "Of the 15 periods of 8h"),
        ({"period": "720m", "quiet": "weekdays"}, [(0, 1), (0,), (), (), (), (2,)], "periods of 12h"),
        ({"from_": "2025-05-03"}, [(2,)], "Of the 4 days"),
        ({"to": datetime.date(2025, 5, 3), "quiet": "count"}, [(0, 1), ()], "Of the 2 days"),
        ({"from_": "2025-05-06", "to": "2025-05-08", "quiet": "count"}, [(2,), (), ()], "2 days are outside"),
    ],
)
def test_a_log_has_a_calendar(history, settings, expected, words):
    instance = history(*LOG, **settings)
    assert (calls(instance), words in " ".join(instance.notices)) == (expected, True)
    assert {scenario.probability for scenario in instance.scenarios} == {1 / len(expected)}


def test_a_row_with_no_customer_makes_its_whole_day_count(history):
    assert calls(history(*LOG, "2025-05-04,", period="12h")) == [(0, 1), (0,), (), (), (2,)]


@given(
    st.lists(
        st.tuples(st.integers(0, 30 * 1440), st.integers(0, 2)), min_size=1, max_size=25, unique_by=lambda x: x[0]
    ),
    st.sampled_from([("5h", 300), ("8h", 480), ("day", 1440), ("3d", 4320), ("week", 10_080)]),
    st.sampled_from(["skip", "count", "weekdays"]),
)
def test_any_log_in_any_order_is_cut_as_by_hand(read, rows, period, quiet):
    monday, (name, length) = datetime.datetime(2025, 4, 28), period
    first, last = min(rows)[0] // 1440, max(rows)[0] // 1440
    origin = 1440 * (first - first % 7 * (name == "week"))
    callers = defaultdict(list)
    for minute, customer in sorted(rows):
        callers[minute - (minute - origin) % length].append(customer)
    for start in range(origin, 1440 * (last + 1), length):
        has_weekday = any(minute // 1440 % 7 < 5 for minute in range(start, start + length, 60))
        callers[start] += []
        if not callers[start] and not (quiet == "count" or (quiet == "weekdays" and has_weekday)):
            del callers[start]
    lines = (f"{monday + datetime.timedelta(minutes=minute)},{NAMES[customer]}\n" for minute, customer in rows)
    instance = read(
        TABLES | {"calls.csv": "timestamp,customer\n" + "".join(lines)}, history={"period": name, "quiet": quiet}
    )
    assert sorted(calls(instance)) == sorted(tuple(dict.fromkeys(each)) for each in callers.values())
    assert sorted(each.calls for each in instance.demand.all_calls) == sorted(map(tuple, callers.values()))


def test_repeats_are_counted_and_a_shorter_period_is_suggested_where_they_are_many(history):
    said = history(*LOG).notices[-1]
    assert ["1 of the 4 calls (25.0%)" in said, "0 with history.period=12h" in said] == [True, True]
    days = (f"2025-06-{day:02} 08:00,Ann" for day in range(1, 31))
    assert "shorter" not in history(*LOG, *days).notices[-1]
    assert "needs times of day" in history("date,customer", "2025-05-02,Ann", "2025-05-02,Ann").notices[-1]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_repeated_call_costs_what_that_of_a_twin_customer_would(history, policy):
    instance = history(*LOG)
    twinned = changed(
        instance,
        service_cost=instance.service_cost[:, [0, 1, 2, 0]],
        reassignment_cost=instance.reassignment_cost[[0, 1, 2, 0]],
        customer_ids=None,
        scenarios=[Scenario(0.5, (0, 1, 3)), Scenario(0.5, (2,))],
    )
    with_all = evaluate(instance, plan := Plan((0, 1), (0, 0, 1)), policy, all_calls=True)
    assert with_all == evaluate(twinned, Plan((0, 1), (0, 0, 1, 0)), policy)
    assert with_all.total > evaluate(instance, plan, policy).total
    instance.scenarios = instance.scenarios[::-1]  # and so no longer the log's
    assert evaluate(instance, plan, policy, all_calls=True) == evaluate(instance, plan, policy)


@pytest.mark.parametrize(
    ("lines", "settings", "cause"),
    [
        (LOG, {"period": "month"}, "Give day, week, or a duration"),
        (LOG, {"period": 8}, "Give day, week, or a duration"),
        (LOG, {"period": "0h"}, "Give day, week, or a duration"),
        (LOG, {"quiet": "weekday"}, "Did you mean weekdays"),
        (LOG, {"start": "2025-05-02"}, "Unknown setting of history"),
        (LOG, {"from_": "02/05/2025"}, "year-month-day"),
        (LOG, {"from_": "2025-05-06", "to": "2025-05-02"}, "Swap them"),
        (LOG, {"from_": "2026-01-01"}, "Choose dates from 2025-05-02 to 2025-05-06"),
        (LOG, {"from_": "0001-01-01", "period": "1m", "quiet": "count"}, "scenarios, and the limit"),
        (("date,customer", "2025-05-02,Ann"), {"period": "8h"}, "needs times of day"),
        (("day,customer", "Mon,Ann"), {"period": "week"}, "no dates"),
        (("scenario,date,customer", "1,2025-05-02,Ann"), {"quiet": "count"}, "scenario: unused"),
        (("date,probability,customer", "2025-05-02,1,Ann"), {"quiet": "count"}, "probability: unused"),
    ],
)
def test_a_setting_that_cannot_be_applied_is_refused(history, lines, settings, cause):
    with pytest.raises(InputError, match=cause):
        history(*lines, **settings)


def test_pythons_own_durations_and_dates_are_settings_too(history):
    lines = "date,customer", "2025-05-05 07:00,Ann", "2025-05-06 09:00,Bo", "2025-05-06,007"
    instance = history(*lines, period=datetime.timedelta(hours=8), from_=datetime.datetime(2025, 5, 6))
    assert [scenario.calls for scenario in instance.scenarios] == [(2,), (1,)]
    assert "counts as midnight. That is so for 1 of the calls" in instance.notices[0]
    for settings in ({"from_": datetime.datetime(2025, 5, 6, 12)}, {"period": "1M"}):
        with pytest.raises(InputError, match=r"history\.(from|period) is"):
            history(*lines, **settings)


def test_history_is_a_dict_and_a_reading_is_a_path():
    with pytest.raises(InputError, match="Give the path of a YAML file"):
        read_instance("depots", reading={"calls": {}})
    with pytest.raises(InputError, match="Give a dict"):
        read_instance("depots", history="week")

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import flpbd
from flpbd import InputError, Scenario
from tests.library.files.saving import TABLES
from tests.oracle import changed

NAMES = ["Ann", "Bo", "007"]
DAYS = [[day % 3, (day + 1) % 3][: 1 + (day % 4 == 0 or day > 23)] for day in range(28)]


@pytest.fixture
def log(tmp_path):
    """From Monday 3 March, with the newest day first."""
    rows = [f"{date(2025, 3, 3) + timedelta(day)},{NAMES[j]}" for day in reversed(range(28)) for j in DAYS[day]]
    for name, text in (TABLES | {"calls.csv": "\n".join(["date,customer", *rows])}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def calls(scenarios):
    return [list(each.calls) for each in scenarios.outcomes]


@pytest.mark.parametrize("holdout", [0.25, "25%", "2025-03-23", date(2025, 3, 23)])
def test_the_last_days_are_kept_from_the_solve_and_the_fit(log, holdout):
    instance = flpbd.read_instance(log, history={"holdout": holdout})
    assert (calls(instance.demand), calls(instance.held_out)) == (DAYS[:21], DAYS[21:])
    assert instance.demand.span == ("2025-03-03", "2025-03-23")
    histories = {"holdout": holdout}, {"to": "2025-03-23"}
    split, cut = (flpbd.read_instance(log, history=each, correlation="fitted") for each in histories)
    assert (split.fitted_law, split.scenarios, calls(split.held_out)) == (cut.fitted_law, cut.scenarios, DAYS[21:])


def test_a_week_is_held_out_if_it_begins_after_the_date(log):
    instance = flpbd.read_instance(log, history={"period": "week", "holdout": "2025-03-12"})
    assert (instance.demand.span, instance.held_out.span) == (
        ("2025-03-03", "2025-03-16"),
        ("2025-03-17", "2025-03-30"),
    )


@pytest.mark.parametrize("policy", ["od_co", "ro"])
def test_the_plan_is_costed_on_them_with_an_interval(log, policy):
    result = flpbd.solve(instance := flpbd.read_instance(log, history={"holdout": 0.25}), policy)
    costs = [
        flpbd.evaluate(changed(instance, scenarios=[Scenario(1, day)]), result.plan, policy).total for day in DAYS[21:]
    ]
    found, interval = result.to_dict(), stats.t.interval(0.95, 6, np.mean(costs), stats.sem(costs))
    figures = [found[f"holdout_{name}"] for name in ("periods", "cost", "low", "high")]
    assert figures == pytest.approx([7, np.mean(costs), *interval])
    assert "On the 7 held-out periods" in result.summary()


def test_a_list_of_scenarios_is_split_in_its_own_order(tmp_path):
    whole = flpbd.generate(2, 5, scenario_count=10)
    flpbd.write_instance(whole, path := tmp_path / "list.json")
    instance = flpbd.read_instance(path, history={"holdout": 0.3})
    assert (calls(instance.demand), calls(instance.held_out)) == (calls(whole.demand)[:7], calls(whole.demand)[7:])
    assert instance.notices == ()
    with pytest.raises(InputError, match="needs dates"):
        flpbd.read_instance(path, history={"holdout": "2025-03-01"})
    flpbd.write_instance(changed(whole, scenarios=[Scenario(p, [0]) for p in (0.1, 0.2, 0.3, 0.4)]), path)
    with pytest.raises(InputError, match="needs equally likely periods"):
        flpbd.read_instance(path, history={"holdout": 0.5})


@pytest.mark.parametrize(
    ("holdout", "message"),
    [
        (0.01, "holds out 0 of the 28 periods"),
        ("2024-01-01", "holds out 28 of the 28 periods.*between 2025-03-03 and 2025-03-30"),
        (1, "a share below 1"),
        (-0.2, "a share below 1"),
        ("March", "or a date as year-month-day"),
    ],
)
def test_a_split_that_leaves_too_little_is_refused(log, holdout, message):
    with pytest.raises(InputError, match=message):
        flpbd.read_instance(log, history={"holdout": holdout})


def test_a_plan_on_the_fitted_law_is_still_costed_with_the_logs_repeated_calls(log):
    with (log / "calls.csv").open("a") as table:
        table.write("\n2025-03-03,Ann")
    result = flpbd.solve(flpbd.read_instance(log, correlation="fitted", scenario_count="all"), "fo")
    assert (
        result.to_dict()["all_calls_cost"]
        == flpbd.evaluate(flpbd.read_instance(log), result.plan, "fo", all_calls=True).total
    )
    assert "On the log, with the 1 repeated call too" in result.summary()
    assert "per scenario, which is one day" in result.summary()

import pytest

from flpbd import InputError
from tests.library.files.saving import TABLES, offered_lines

DATED = TABLES | {"calls.csv": "date,customer\n2025-05-05 08:00,Ann\n2025-05-11 09:00,Bo\n"}
MONTH = 365.25 / 12


def facilities(headings, values):
    return {"facilities.csv": f"id;{headings}\nNorth;{values}\nZürich;{values}\n"}


def routes(heading):
    rows = (f"{start},{to},3\n" for start in ("North", "Zürich") for to in ("Ann", "Bo", "007"))
    return {"costs.csv": f"from,to,{heading}\n{''.join(rows)}"}


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        *((f"setup_cost ({unit})", 1e3) for unit in ("k€", "TEUR", "'000", "000s", "in 1.000 €", "USD, thousands")),
        *((f"setup_cost [{unit}]", 1e6) for unit in ("$MM", "Mio. EUR", "M€", "£m")),
        ("setup_cost_kEUR", 1e3),
        ("setup_cost (cents)", 0.01),
        *((heading, 1 / MONTH) for heading in ("Monthly rent", "setup_cost (€/month)", "SetupCostPerMonth")),
        *((heading, 1 / 365.25) for heading in ("Annual fixed cost ($)", "setup_cost (EUR p.a.)", "Setup cost / yr")),
        ("setup_cost (k$ per week)", 1000 / 7),
        ("setup_cost (per 6 months)", 1 / 6 / MONTH),
        ("Rent per calendar month", 1 / MONTH),
        *((heading, 1 / MONTH) for heading in ("Monthly rent (excl. VAT)", "setup_cost (EUR, monthly, 2025 prices)")),
    ],
)
def test_a_setup_cost_is_converted_to_plain_money_per_day(read, heading, factor):
    instance = read(DATED | facilities(f"{heading};capacity", "14;1"))
    assert instance.setup_cost.tolist() == pytest.approx([14 * factor] * 2, rel=1e-12)
    assert any(": setup_cost is " in text for text in instance.notices)


@pytest.mark.parametrize(
    ("per", "history", "cost"),
    [
        ("per month", {"period": "week"}, 7 / MONTH),
        ("per month", {"period": "8h", "quiet": "count"}, 1 / 3 / MONTH),
        ("per month", {"quiet": "weekdays"}, 7 / 6 / MONTH),  # Monday to Friday, and the Sunday with a call
        ("per day", {"quiet": "weekdays"}, 1),
        ("per day", {"period": "week"}, 7),
        ("", {"period": "week"}, 1),
    ],
)
def test_it_is_paid_per_scenario(read, per, history, cost):
    instance = read(DATED | facilities(f"setup_cost {per};capacity", "1;1"), history=history)
    assert (instance.setup_cost[0], "setup_cost" in instance.defaults) == (pytest.approx(cost), cost != 1)
    assert ("No period is stated for setup_cost and capacity" in " ".join(instance.notices)) == (per == "")


@pytest.mark.parametrize(
    ("headings", "calls", "words"),
    [
        ("setup_cost (per month);capacity", "scenario,customer\nwet,Ann\n", "no dates say how long"),
        ("setup_cost;capacity (per week)", DATED["calls.csv"], "capacity is per week, but counts per scenario"),
        ("setup_cost (per fortnight);capacity", DATED["calls.csv"], "is not understood, and is not applied"),
        ("setup_cost (first year);capacity", DATED["calls.csv"], "'first year' is not understood"),
        ("setup_cost (10^3 €);capacity", DATED["calls.csv"], "is not understood"),
        ("setup_cost (€/m²/month);capacity", DATED["calls.csv"], "is not understood"),
        ("setup_cost;capacity (K)", DATED["calls.csv"], "is not understood"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_named(read, headings, calls, words):
    instance = read(TABLES | facilities(headings, "14;1") | {"calls.csv": calls})
    assert (instance.setup_cost[0], instance.capacity[0], words in " ".join(instance.notices)) == (14, 1, True)


def test_a_setup_cost_that_dwarfs_a_days_calls_is_doubted(read):
    month = {"calls.csv": "date,customer\n" + "".join(f"2025-05-{day:02},Ann\n" for day in range(1, 32))}
    [doubt] = read(TABLES | month).notices
    mended = read(TABLES | month | {"reading.yaml": offered_lines(doubt)[0]})
    assert (mended.setup_cost[0], "monthly rent" in " ".join(mended.notices)) == (pytest.approx(30 / MONTH), False)
    assert read(TABLES | month | facilities("setup_cost;capacity", "8;1")).notices == ()


def test_costs_that_are_all_in_thousands_stay_so(read):
    instance = read(TABLES | facilities("setup_cost (k€);capacity", "14;1") | routes("cost (TEUR)"))
    assert (instance.setup_cost[0], instance.service_cost[0, 0]) == (14, 3)
    assert "All costs are in thousands" in instance.notices[0]


@pytest.mark.parametrize(
    ("rate", "distance", "cost"),
    [
        ("cost_per_distance (EUR/km)", "distance (miles)", 6 * 1.609344),
        ("Cost per mile", "distance_km", 6 / 1.609344),
        ("cost per km", "Meters", 0.006),
        ("cost_per_distance (€ per 100 km)", "km", 0.06),
        ("cost_per_distance (ct/km)", "distance (km)", 0.06),
        ("cost_per_distance (€/h)", "distance (min)", 0.1),
        ("cost_per_distance", "distance (m)", 6),
    ],
)
def test_a_rate_is_converted_to_the_distances_unit_or_that_is_named(read, rate, distance, cost):
    instance = read(TABLES | facilities(f"setup_cost;capacity;{rate}", "14;1;2") | routes(distance))
    assert (instance.service_cost[0, 0], len(instance.notices)) == (pytest.approx(cost), 1)


def test_distances_with_no_unit_are_named_beside_a_rate_that_has_one(read):
    rates = facilities("setup_cost;capacity;cost per km;x;y", "14;1;2;0;0")
    flat = rates | {"customers.csv": "id,x,y,probability\nAnn,3,0,1\n"}
    for tables in (flat, TABLES | rates | routes("distance"), TABLES | rates | routes("distance (mm)")):
        instance = read(tables)
        [line] = offered_lines(next(text for text in instance.notices if "are taken to be in km" in text))
        assert (instance.service_cost[0, 0], read(tables | {"reading.yaml": line}).service_cost[0, 0]) == (6, 0.006)


@pytest.mark.parametrize(
    ("cells", "are_units"),
    [
        (("EUR", "GBP"), True),
        (("month", "year"), True),
        (("€", "k€"), True),
        (("EUR", "EUR"), False),
        (("PA", "CT"), False),
    ],
)
def test_a_column_that_gives_the_rows_different_units_is_refused(read, cells, are_units):
    tables = TABLES | {"facilities.csv": "id,setup_cost,capacity,in\nNorth,30,1,{}\nZürich,40,2,{}\n".format(*cells)}
    if are_units:
        with pytest.raises(InputError, match="gives the rows different units") as refusal:
            read(tables)
        tables["reading.yaml"] = offered_lines(refusal.value)[0]
    assert read(tables).setup_cost.tolist() == [30, 40]


def test_a_rate_meets_coordinates_and_matrices_too(read):
    rates = facilities("setup_cost;capacity;cost per km;x (m);y (m)", "14;1;2;0;0")
    flat = read(rates | {"customers.csv": "id,x (m),y (m),probability\nAnn,300,400,1\n"})
    matrix = read(TABLES | rates | {"costs.csv": TABLES["costs.csv"].replace("facility", "Distance (m)")})
    assert (flat.service_cost[0, 0], matrix.service_cost[0, 0]) == (1, 0.008)
    with pytest.raises(InputError, match="in km and in m"):
        read(rates | {"customers.csv": "id,x (km),y (km),probability\nAnn,3,4,1\n"})
    with pytest.raises(InputError, match="per km, but the distances are in minute"):
        read(TABLES | rates | routes("distance (min)"))

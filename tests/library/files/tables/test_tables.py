import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, Scenario
from tests.library.files.saving import TABLES, content, damaged, savers
from tests.oracle import changed, irregular_instance

FACILITY_IDS = ["Zürich, Süd", 'the "old" one', "1.50"]
CUSTOMER_IDS = ["007", "NA", "a;b", "=1+1", "Café", "7"]


@st.composite
def spreadsheets(draw):
    """A function from a header and rows to a file, as one program in one country would save it."""
    save, (delimiter, mark) = draw(savers()), draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    spell = draw(st.sampled_from([str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "]))
    title = draw(st.sampled_from([[], [["Depot study, 2024"], []], [[f"sep={delimiter}"]]]))
    gap, margin = draw(st.sampled_from([[], [[]], [["", "", ""]]])), draw(st.sampled_from([[], ["", ""]]))

    def write(header, rows, ids=()):
        lines = [[*map(spell, header), *ids], *gap]
        lines += [[cell if isinstance(cell, str) else str(cell).replace(".", mark) for cell in row] for row in rows]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
        writer.writerows([*title, *(line + margin for line in lines), *gap])
        return save(text.getvalue())

    return write


@given(st.integers(0, 10**6), spreadsheets(), st.sampled_from(["pairs", "matrix", "turned"]), st.randoms())
def test_a_folder_gives_its_instance_however_it_is_saved(read, seed, write, layout, rng):
    source = irregular_instance(seed)
    sites, clients = FACILITY_IDS[: source.n_facilities], CUSTOMER_IDS[: source.n_customers]
    costs, columns = source.service_cost, ["setup_cost", "capacity", "min_assigned", "outsourcing_cost"]
    facilities = zip(*(getattr(source, column) for column in columns), sites, strict=True)
    calls = [
        [f"day {w}", scenario.probability, turn, caller]
        for w, scenario in enumerate(source.scenarios)
        for turn, caller in reversed(list(enumerate([clients[j] for j in scenario.calls] or [""])))
    ]
    pairs = [[clients[j], sites[i], cost] for (i, j), cost in np.ndenumerate(costs)]
    rng.shuffle(pairs)
    tables = {
        "facilities.csv": write(
            [*columns, "id", "external_cost"], [[*row, source.external_cost] for row in facilities]
        ),
        "Customers.CSV": write(
            ["id", "notes", "reassignment_cost"],
            [[name, "two\nlines", cost] for name, cost in zip(clients, source.reassignment_cost, strict=True)],
        ),
        "costs.csv": {
            "pairs": write(["customer", "facility", "cost"], pairs),
            "matrix": write([""], [[name, *row] for name, row in zip(sites, costs, strict=True)], clients),
            "turned": write(["to"], [[name, *row] for name, row in zip(clients, costs.T, strict=True)], sites),
        }[layout],
        "calls.csv": write(["scenario", "probability", "order", "customer"], calls),
    }
    if not any(scenario.calls for scenario in source.scenarios):
        with pytest.raises(InputError, match="nobody ever calls"):
            read(tables)
    else:
        assert content(read(tables)) == content(changed(source, facility_ids=sites, customer_ids=clients))


def test_what_is_left_out_is_filled_in_and_recorded(read):
    instance = read(TABLES)
    assert (instance.name, instance.customer_ids) == ("depots", ("Ann", "Bo", "007"))
    assert instance.scenarios == (Scenario(1 / 3, (2, 0)), Scenario(1 / 3, ()), Scenario(1 / 3, (1,)))
    assert (instance.outsourcing_cost.tolist(), instance.external_cost) == ([9, 9], 9)
    assert set(instance.defaults) == {
        "scenario probability",
        "call order",
        "min_assigned",
        "outsourcing_cost",
        "external_cost",
        "reassignment_cost",
    }


@pytest.mark.parametrize(
    "change",
    [
        {"costs.csv": "facility,Ann,Bo,007,Remarks\nNorth,4,9,7,by road\nZürich,8,3,6,\n"},
        {"costs.csv": "facility, ann ,BO,007\nZu\u0308rich,8,3,6\nNORTH,4,9,7"},
        {"costs.csv": ",,Ann,Bo,007\n,North,4,9,7\n,Zürich,8,3,6\n"},
        {"costs.csv": "007,Bo,Ann,facility\n7,9,4,North\n6,3,8,Zürich\n"},
        {"facilities.csv": "Name;Fixed cost (€);Capacity;x\nNorth;30,00 €;1;\nZürich;40,50 €;2;\n"},
        {"calls.csv": None, "history.tsv": TABLES["calls.csv"].replace(",", "\t")},
        {"._calls.csv": b"\0\5", "~$calls.csv": b"\0", "notes.csv": "to do\nask for prices\n"},
    ],
    ids=range(7),
)
def test_a_planners_habits_change_nothing(read, change):
    assert content(read(TABLES | change)) == content(read(TABLES))


def test_times_give_the_order_of_calls(read):
    calls = "date,time,customer\n1 May,1:05 PM,Ann\n1 May,9:30,Bo\n1 May,12:10 am,007\n"
    assert read(TABLES | {"calls.csv": calls}).scenarios == (Scenario(1, (2, 1, 0)),)


def test_coordinates_give_costs_and_probabilities_give_scenarios(read):
    flat = read(
        {
            "facilities.csv": "id,setup_cost,capacity,x,y,cost_per_distance\nA,1,1,-3,0,2\n",
            "customers.csv": "id,x,y,probability (%)\nB,0,4,25\n",
        }
    )
    assert (flat.service_cost.item(), flat.demand_probability.item(), len(flat.scenarios)) == (10, 0.25, 50)
    globe = read(
        {
            "facilities.csv": "id,setup_cost,capacity,lat,lon\nParis,1,1,48.8566,2.3522\n",
            "customers.csv": "id,longitude,latitude,demand_probability\nLondon,-0.1278,51.5074,1\n",
        }
    )
    assert globe.service_cost.item() == pytest.approx(343.6, abs=0.1)
    assert globe.defaults["service_cost"] == "the great-circle distance in km"


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("facilities.csv", "30,1", "30,1.5", "capacity on line 2 is 1.5. Give a whole number"),
        ("facilities.csv", "30,1", "30,-1", "capacity on line 2 is -1"),
        ("facilities.csv", "30,1", "NaN,1", "setup_cost on line 2 is 'NaN'. Give a number"),
        ("facilities.csv", "30,1", ",1", "setup_cost on line 2 is blank"),
        ("facilities.csv", "40.5", "40,5", "Line 3 has more cells than the header"),
        ("facilities.csv", "40.5", '"1,500"', "may mark decimals or thousands"),
        ("facilities.csv", ".5,2\n", "", "Line 3 ends before capacity"),
        ("facilities.csv", "Zürich", "North", "repeats 'North'"),
        ("facilities.csv", "Zürich", "Total", "row of sums"),
        ("facilities.csv", "Zürich", '"Zürich', "Close every quote"),
        ("facilities.csv", "capacity", "capacty", "but no capacity. Rename it"),
        ("facilities.csv", "id,setup_cost,capacity\n", "", "no header row"),
        ("customers.csv", "Ann\nBo\n007\n", "", "no rows below the header"),
        pytest.param("customers.csv", "Ann\n", "Ann\n" * 10_000, "more rows than the limit", id="rows"),
        pytest.param("customers.csv", "Ann", "Ann" + "," * 25_000_000, "more cells than the limit", id="cells"),
        ("costs.csv", "Zürich,8,3,6\n", "", "no cost from 'Zürich' to 'Ann', nor for 2 more pairs"),
        ("costs.csv", "Zürich", "Zurich", "Did you mean 'Zürich'"),
        ("costs.csv", "007\nNorth,4,9,7\nZürich,8,3,6", "007,Cy\nNorth,4,9,7,1\nZürich,8,3,6,1", "'Cy', which is no"),
        ("calls.csv", "Mon,007", "Mon,7", "customer on line 2 is '7', which is no customer's id"),
        ("calls.csv", "Tue,", "Total,", "row of sums"),
        ("calls.csv", "Tue,", "Mon,", "says that nobody called in 'Mon'"),
        ("calls.csv", TABLES["calls.csv"], "day,customer,probability\n1,Bo,0.5\n2,Bo,0.4\n", "sums to 0.9"),
        ("calls.csv", TABLES["calls.csv"], "day,customer,time\n1,Bo,noon\n", "Give a time such as"),
    ],
)
def test_a_fault_names_the_file_the_field_and_the_fix(read, name, old, new, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(TABLES | {name: TABLES[name].replace(old, new)})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"customers.csv": None}, "has no customers.csv"),
        ({"costs.csv": None}, "no service costs. Add costs.csv"),
        ({"calls.csv": None}, "Nothing says who calls"),
        ({"calls.csv": None, "orders.csv": TABLES["calls.csv"]}, "orders.csv lists customers"),
        ({"history.csv": TABLES["calls.csv"]}, "are both the table of calls"),
        ({"costs.csv": b"PK\3\4"}, "Save each sheet as CSV"),
        ({"costs.csv": "x", "calls.csv": "x"}, r"(?s)costs.csv: .*calls.csv: "),
        (
            {
                "facilities.csv": "id,setup_cost,capacity\n1,5,1\n2,5,1\n",
                "customers.csv": "id\n1\n2\n",
                "costs.csv": ",1,2\n1,3,4\n2,5,6\n",
                "calls.csv": "day,customer\n1,1\n",
            },
            "the rows could be either",
        ),
    ],
)
def test_faults_of_the_folder(read, change, cause):
    with pytest.raises(InputError, match=cause):
        read(TABLES | change)


@pytest.mark.parametrize("name", ["facilities.csv", "customers.csv", "costs.csv"])
def test_a_truncated_table_is_never_read(read, name):
    for length in range(len(TABLES[name]) - 1):
        with pytest.raises(InputError):
            read(TABLES | {name: TABLES[name][:length]})


@pytest.mark.parametrize("name", TABLES)
@given(data=st.data())
def test_any_damage_is_read_or_refused_cleanly(read, name, data):
    try:
        assert np.isfinite(read(TABLES | {name: data.draw(damaged(TABLES[name]))}).service_cost).all()
    except InputError as error:
        assert "depots" in str(error)


@pytest.mark.parametrize(
    ("heading", "first", "second", "outcome"),
    [
        ("setup_cost", "CHF 12'500.50", "Fr. 950", [12500.5, 950]),
        ("setup_cost", "12 500 zł", "950 PLN", [12500, 950]),
        ("setup_cost", "12.125 €", "9.5 €", [12.125, 9.5]),
        ("setup_cost", "12.125", "950", "read as a decimal mark"),
        ("setup_cost (k€)", "12", "950", [12000, 950000]),
        ("setup_cost (USD)", "CAD 12", "950", InputError("CAD and USD")),
        ("setup_cost (EUR)", "12.125", "950", InputError("decimals or thousands")),
        ("setup_cost", "R$ 12.125", "R$ 1.950", InputError("decimals or thousands")),
        ("setup_cost", "12.500", "950", InputError("decimals or thousands")),
        ("setup_cost (€)", "$12", "$950", InputError("one currency")),
    ],
)
def test_money(read, heading, first, second, outcome):
    tables = TABLES | {"facilities.csv": f"id,{heading},capacity\nNorth,{first},1\nZürich,{second},2\n"}
    if isinstance(outcome, InputError):
        with pytest.raises(InputError, match=str(outcome)):
            read(tables)
    elif isinstance(outcome, str):
        assert outcome in read(tables).notices[0]
    else:
        assert read(tables).setup_cost.tolist() == outcome


def test_routes_may_run_either_way_and_distances_take_the_rate(read):
    facilities = "id,setup_cost,capacity,cost_per_distance\nNorth,30,1,2\nZürich,40.5,2,1\n"
    routes = "".join(f"{to},{start},3\n" for start in ("North", "Zürich") for to in ("Ann", "Bo", "007"))
    instance = read(TABLES | {"facilities.csv": facilities, "costs.csv": "From,To,Distance (km)\n" + routes})
    assert instance.service_cost.tolist() == [[6] * 3, [3] * 3]
    assert "cost_per_distance is not used" in read(TABLES | {"facilities.csv": facilities}).notices[0]
    assert read(TABLES | {"costs.csv": "a,b,c\n" + routes}).service_cost.tolist() == [[3] * 3] * 2


SITES = ["North", "Zürich", "Ann", "Bo", "007"]


@pytest.mark.parametrize("layout", ["symmetric", "from", "customer", "pairs"])
def test_a_table_of_every_site_against_every_site_gives_its_part(read, layout):
    lengths = np.abs(np.arange(5)[:, None] - np.arange(5)) + np.arange(5)[:, None] * (layout != "symmetric")
    rows = [[name, *map(str, row)] for name, row in zip(SITES, lengths, strict=True)]
    rows = [[layout.replace("symmetric", ""), *SITES], *rows]
    if layout == "pairs":
        rows = [["from", "to", "km"], *([SITES[a], SITES[b], str(km)] for (a, b), km in np.ndenumerate(lengths))]
    instance = read(TABLES | {"costs.csv": "\n".join(map(",".join, rows))})
    assert instance.service_cost.tolist() == (lengths.T if layout == "customer" else lengths)[:2, 2:].tolist()
    assert "not used" in instance.notices[0]


def test_a_pair_that_is_the_wrong_way_round_is_not_taken_for_a_forbidden_one(read):
    facilities = "id,setup_cost,capacity,missing_pairs\nNorth,30,1,forbidden\nZürich,40.5,2,\n"
    with pytest.raises(InputError, match="'Bo', which is no facility's id"):
        read(TABLES | {"facilities.csv": facilities, "costs.csv": "from,to,km\nNorth,Ann,1\nZürich,007,1\nBo,North,2"})


GLOBE = {
    "facilities.csv": "id,setup_cost,capacity,lat,lon\nWest,10,2,41,-88\nEast,14,2,41,-87.6\n",
    "customers.csv": "id,lat,lon,demand_probability\nA,41.05,-88,1\nB,40.95,-87.95,1\nC,41,-87.65,1\n",
}


@pytest.mark.parametrize("place", ["0,0", "41,87.65", "-87.65,41"])
def test_a_site_that_has_gone_astray_is_named(read, place):
    assert read(GLOBE).notices == ()
    astray = read(GLOBE | {"customers.csv": GLOBE["customers.csv"].replace("41,-87.65", place)})
    assert "far from all the others: 'C'" in astray.notices[0]


def test_x_and_y_that_only_repeat_the_degrees_are_not_taken_for_a_plane(read):
    def with_xy(text):
        header, *rows = (line.split(",") for line in text.splitlines())
        more = ([*row, row[header.index("lon")], row[header.index("lat")]] for row in rows)
        return "\n".join(map(",".join, [[*header, "X", "Y"], *more]))

    assert content(read({name: with_xy(text) for name, text in GLOBE.items()})) == content(read(GLOBE))


def test_a_stray_byte_spoils_no_other_name(read):
    instance = read(TABLES | {"facilities.csv": b"Caf\xe9 study\n" + TABLES["facilities.csv"].encode()})
    assert instance.facility_ids == ("North", "Zürich")
    assert ["not UTF-8" in instance.notices[0], "'Café study'" in instance.notices[1]] == [True, True]

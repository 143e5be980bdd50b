import pytest

from flpbd import InputError, read_instance
from tests.library.files.saving import TABLES, content, offered_lines
from tests.library.files.sheets.test_workbooks import typed, workbook

GERMAN = {
    "Lager": 'Standort,"Miete:\n[no] #1",Teams\nNorth,30,1\nZürich,40.5,2\n',
    "Kunden": "Kunde\nAnn\nBo\n007\n",
    "Kosten": TABLES["costs.csv"].replace("facility", "von/nach"),
    "Anrufe": TABLES["calls.csv"].replace("day,customer", "Tag,Wer"),
}
READING = """
format_version: 1
facilities:
  {key}: Lager{suffix}
  columns: {{standort: id, "Miete: [no] #1": setup_cost, Teams: capacity, Gone: unused}}
customers: {{{key}: Kunden{suffix}, columns: {{Kunde: id}}}}
costs: {{{key}: Kosten{suffix}}}
calls: {{{key}: Anrufe{suffix}, columns: {{Tag: scenario}}}}
"""


def test_sheets_and_columns_of_any_name_load_untouched(read, tmp_path):
    expected = content(read(TABLES))
    files = {f"{name}.csv": text for name, text in GERMAN.items()}
    in_files = read(files | {"reading.yaml": READING.format(key="file", suffix=".csv")})
    assert (content(in_files), in_files.notices) == (expected, ())
    book = workbook({name: typed(text) for name, text in GERMAN.items()})
    (tmp_path / "study.xlsx").write_bytes(book)
    (tmp_path / "mine.yml").write_text(READING.format(key="sheet", suffix=""), encoding="utf-16")
    assert content(read_instance(tmp_path / "study.xlsx", reading=tmp_path / "mine.yml")) == expected
    in_a_folder = READING.format(key="sheet", suffix="") + "".join(
        f"{name}: {{file: a.xlsx}}\n" for name in ("facilities", "customers", "costs", "calls")
    )
    assert content(read({"a.xlsx": book, "reading.yaml": in_a_folder})) == expected


@pytest.mark.parametrize(
    "change",
    [
        {"facilities.csv": GERMAN["Lager"]},
        {"facilities.csv": TABLES["facilities.csv"].replace("capacity", "capacty")},
        {"facilities.csv": TABLES["facilities.csv"] + "Total,70.5,3\n"},
        {"facilities.csv": "id,setup_cost,setup_cost,capacity\nNorth,30,1,1\nZürich,40.5,1,2\n"},
        {"facilities.csv": "id,setup_cost,capacity,status\nNorth,30,1,free\nZürich,40.5,2,leased\n"},
        {"facilities.csv": "id,setup_cost,capacity,x\nNorth,30,1,5\nZürich,40.5,2,5\n"},
        {"facilities.csv": "id;setup_cost (€);capacity\nNorth;30,000;1\nZürich;40,500;2\n"},
        {"facilities.csv": "id,setup_cost,capacity\nNorth,30,1\nZürich,40.5,2,,leased\n"},
        {"facilities.csv": 'id,"👩\u200d🔬 \\\\ \x7f: ""q""",capacity\nNorth,30,1\nZürich,40.5,2\n'},
        {"facilities.csv": None, "Lager.csv": TABLES["facilities.csv"]},
        {"customers.csv": GERMAN["Kunden"]},
        {"costs.csv": None, "distances.txt": TABLES["costs.csv"]},
        {"costs.csv": "facility,Ann,Bo,007,Sum\nNorth,4,9,7,20\nZürich,8,3,6,17\n"},
        {"calls.csv": None, "Anrufe.csv": TABLES["calls.csv"]},
        {"calls.csv": "day,customer,cancelled\nMon,007,0\nMon,Ann,1\nTue,,0\nWed,Bo,0\n"},
        {"history.csv": "day,customer\nMon,Bo\n", "calls.csv": None, "calls.tsv": TABLES["calls.csv"]},
    ],
    ids=range(16),
)
def test_the_lines_that_refusals_offer_lead_to_the_instance(read, change):
    reading, instance = [], None
    while instance is None:
        try:
            instance = read(TABLES | change | {"reading.yaml": "\n".join(["#", *reading])})
        except InputError as refusal:
            offered = offered_lines(refusal)
            assert offered and offered[0] not in reading, refusal
            assert ("A reading is a YAML file" in str(refusal)) == (not reading)
            reading.append(offered[0])
    assert reading
    assert content(instance) == content(read(TABLES))


def test_the_other_sheets_of_a_folders_workbook_are_named_or_refused(read):
    sheets = {"facilities": typed(TABLES["facilities.csv"]), "Notes": [["ask for prices"]]}
    files = TABLES | {"facilities.csv": None, "facilities.xlsx": workbook(sheets)}
    assert "Not read: 'Notes'" in read(files).notices[0]
    files |= {"calls.csv": None, "facilities.xlsx": workbook(sheets | {"Anrufe": typed(TABLES["calls.csv"])})}
    with pytest.raises(InputError, match="Anrufe lists customers") as refusal:
        read(files)
    assert content(read(files | {"reading.yaml": "\n".join(offered_lines(refusal.value)[:2])})) == content(read(TABLES))


@pytest.mark.parametrize(
    ("other", "lists_them"),
    [
        ("item,value\nlease years,3\nvans,2\nas of,2025-05-05\n", False),
        ("no,item\n1,rent\n2,fuel\n3,wages\n", False),
        ("when,who\n2025-05-05,3\n2025-05-06,1\n", True),
        (",1,2,3,4,5\nNorth,9,8,7,6,5\n", True),
    ],
)
def test_numbers_in_another_table_are_not_always_customers(read, other, lists_them):
    files = {
        "facilities.csv": "id,setup_cost,capacity,x,y\nNorth,1,1,0,0\n",
        "customers.csv": "id,probability,x,y\n" + "".join(f"{j},1,0,{j}\n" for j in range(1, 6)),
        "other.csv": other,
    }
    if lists_them:
        with pytest.raises(InputError, match="lists customers"):
            read(files)
    else:
        assert "Not read: 'other.csv'" in read(files).notices[0]


def test_a_table_without_a_header_loses_no_row(read):
    headless = TABLES | {"calls.csv": "2025-05-05,Ann\n2025-05-06,Bo\n"}
    with pytest.raises(InputError) as refusal:
        read(headless)
    assert len(read(headless | {"reading.yaml": "\n".join(offered_lines(refusal.value))}).scenarios) == 2


def test_tabs_and_pasted_spaces_are_no_fault(read):
    reading = {"reading.yaml": "facilities:\n\tunits:\n\t\tsetup_cost:\u00a0thousand\n\tcolumns: {id: ID}"}
    assert read(TABLES | reading).setup_cost[0] == 30_000


def test_a_stated_unit_overrules_the_heading(read):
    facilities = {"facilities.csv": TABLES["facilities.csv"].replace("setup_cost", "setup_cost (M)")}
    for unit, cost in (("none", 30), ("thousand EUR per week", 30_000 / 7)):
        reading = {"reading.yaml": f"facilities: {{units: {{setup_cost: {unit}}}}}"}
        assert read(TABLES | facilities | reading).setup_cost[0] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ("format_version: 2", "reads up to 1. Upgrade"),
        ("facilities: {columns: {a: id}", "This is not YAML: .* line 1"),
        ("[" * 5000, "This is not YAML"),
        ("- facilities", "has no keys"),
        ("depots: {sheet: x}", "Unknown table 'depots'"),
        ("facilities: Lager", "facilities has no keys"),
        ("facilities: {colums: {id: id}}", "Did you mean columns"),
        ("facilities: {columns: {id: [a]}}", "id on line 1 is a list"),
        ("facilities: &a {columns: *a}", "is a list or has keys"),
        ("facilities: {columns: {id: setupcost}}", "Did you mean setup_cost"),
        ("facilities: {columns: {setup_cost: Rent}}", "Put the heading first"),
        ("facilities: {columns: {Rent: price}}", "Unknown role in facilities.columns 'price'"),
        ("calls: {columns: {day: unused}, formats: {date: names}}", "no column date"),
        ("facilities: {columns: {Rent: setup_cost}}", "The reading has 'Rent', but the table has 'id'"),
        ("facilities: {columns: {id: id, capacity: id}}", "no column capacity"),
        ("calls: {columns: {day: customer, customer: customer}}", "no column date"),
        ("facilities: {units: {setup_cost: per km}}", "which it cannot have"),
        ("facilities: {units: {id: km}}", "Unknown role in facilities.units"),
        ("facilities: {header_row: one}", "Give the number of a row"),
        ("facilities: {header_row: 9}", "an empty row"),
        ("facilities: {sheet: Lager}", "this is a folder. Name its file too"),
        ("facilities: {file: Lager.csv}", "Lager.csv: There is no such file"),
        ("facilities: {decimal_mark: ','}", "'40.5', but the reading's decimal_mark is ','"),
        ("calls: {formats: {date: dd.mm.yyyy}}", "or a pattern such as"),
        ("calls: {columns: {day: date}, formats: {date: '%Q %d %d'}}", "no date in the format"),
        ("calls: {columns: {day: month}}", "no column date"),
        ("costs: {rows: pairs}", "no column customer"),
        ("costs: {rows: customers}", "no facility's id|no customer's id"),
        ("forbidden: {columns: {a: customer}}", "has no forbidden.csv"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_reading_is_refused_with_its_cause(read, reading, cause):
    with pytest.raises(InputError, match=cause):
        read(TABLES | {"reading.yaml": reading})


def test_a_reading_that_is_passed_over_is_named(read, tmp_path):
    (given := tmp_path / "given.yaml").write_text("customers: {columns: {id: id}}")
    assert "reading.yaml is not used" in read(TABLES | {"reading.yaml": "depots:"}, reading=given).notices[0]
    (path := tmp_path / "cap1.txt").write_text("1 1\n5 5\n1 2\n")
    notices = " ".join(read_instance(path, reading=given, history={"period": "week"}).notices)
    assert ["is for tables" in notices, "history.* changes nothing" in notices] == [True, True]

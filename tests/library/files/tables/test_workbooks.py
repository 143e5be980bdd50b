import csv
import datetime
import io

import openpyxl
import pytest

from flpbd import InputError, Scenario, read_instance
from tests.library.files.saving import content
from tests.library.files.tables.test_tables import TABLES, read  # noqa: F401


def typed(text):
    """As a spreadsheet holds it: numbers as numbers, but 007 as text."""
    rows = csv.reader(io.StringIO(text))
    return [[float(cell) if cell[:1] in "123456789" and cell else cell or None for cell in row] for row in rows]


def workbook(sheets, style=lambda book: None):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    style(book)
    book.save(data := io.BytesIO())
    return data.getvalue()


SHEETS = {name.removesuffix(".csv").title(): typed(text) for name, text in TABLES.items()}


@pytest.fixture
def read_book(tmp_path):
    def saved_and_read(*arguments):
        (tmp_path / "study.xlsx").write_bytes(workbook(*arguments))
        return read_instance(tmp_path / "study.xlsx")

    return saved_and_read


def test_a_sheet_or_a_file_per_table_gives_what_csv_gives(read, read_book):  # noqa: F811
    expected = content(read(TABLES))
    whole = read_book(SHEETS | {"Notes": [["ask for prices"]]})
    assert (content(whole), whole.name) == (expected, "study")
    assert ["Not read: 'Notes'" in notice for notice in whole.notices] == [True]
    assert content(read({f"{name}.xlsx": workbook({"Tabelle1": rows}) for name, rows in SHEETS.items()})) == expected


def test_cells_keep_their_meaning(read_book):
    def style(book):
        book["Customers"]["A4"].number_format = "000"
        book["Customers"]["B2"].number_format = "0.0%"

    at = datetime.datetime
    instance = read_book(
        SHEETS
        | {
            "Facilities": [["id", "setup_cost (€)", "capacity"], ["North", 12.125, 1], ["Zürich", 950, 2]],
            "Customers": [["id", "probability (%)"], ["Ann", 0.123], ["Bo", 50], [7, 100]],
            "Calls": [
                ["date", "customer", "called"],
                [at(2025, 5, 5, 9), "Ann", True],
                [at(2025, 5, 5), "Bo", True],
                [at(2025, 5, 5, 8), "007", False],
            ],
        },
        style,
    )
    assert (instance.setup_cost.tolist(), instance.demand_probability.tolist()) == ([12.125, 950], [0.123, 0.5, 1])
    assert instance.scenarios == (Scenario(1, (1, 0)),)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Customers": [["id", "reassignment_cost"], ["Ann", "=1+1"]]}, "sheet Customers: Cell B2 has a formula"),
        ({"Facilities": [["id", "setup_cost", "capacity"], ["North", "#N/A", 1]]}, "'#N/A'. Give a number"),
        ({"Facilities": [["id", "setup_cost", "capacity"], ["North", "1.500", 1]]}, "decimals or thousands"),
        ({"Customers": []}, "has no sheet customers"),
        ({"Costs": [], "Distances": SHEETS["Costs"]}, "Name the sheet costs"),
    ],
)
def test_faults(read_book, change, cause):
    with pytest.raises(InputError, match=f"study.xlsx.*{cause}"):
        read_book(SHEETS | change)


def test_a_damaged_workbook_is_refused_cleanly(tmp_path):
    data, path = workbook(SHEETS), tmp_path / "study.xlsx"
    for damaged in (b"", b"id,cost", data[:-30], data[:2000] + bytes(300) + data[2300:], b"\xd0\xcf\x11\xe0" + data):
        path.write_bytes(damaged[:3000] if damaged.startswith(b"\xd0") else damaged)
        with pytest.raises(InputError, match="Save it again"):
            read_instance(path)


def test_every_other_file_of_a_folder_is_named_or_refused(read):  # noqa: F811
    others = {"costs.xlsx": workbook({"a": [[1]]}), "map.png": b"", "calls_2019.csv": "day,customer\n"}
    assert "Not read: 'calls_2019.csv', 'costs.xlsx', 'map.png'" in read(TABLES | others).notices[0]
    for name in ("costs.ods", "costs.xls", "costs.csv.txt", "Distances.xlsx"):
        with pytest.raises(InputError, match=f"{name} may be the table of costs"):
            read(TABLES | {"costs.csv": None, name: b""})
    with pytest.raises(InputError, match="2 sheets with data"):
        read(TABLES | {"costs.csv": None, "costs.xlsx": workbook({"2024": SHEETS["Costs"], "2025": SHEETS["Costs"]})})

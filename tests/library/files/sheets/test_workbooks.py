import csv
import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from flpbd import InputError, Scenario, read_instance
from tests.library.files.saving import TABLES, content, offered_lines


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


def test_a_sheet_or_a_file_per_table_gives_what_csv_gives(read, read_book):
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


def test_a_built_in_currency_format_counts(read_book):
    def style(book):
        book["Facilities"]["B2"].number_format = '"$"#,##0_);("$"#,##0)'  # which openpyxl stores as a number
        book["Facilities"]["B3"].number_format = "[$£-809]0.00"

    with pytest.raises(InputError, match=r"in \$ and £"):
        read_book(SHEETS, style)


@pytest.mark.parametrize("layout", ["matrix", "turned", "pairs"])
def test_a_site_in_a_skipped_row_is_left_out_of_every_table(tmp_path, layout):
    def style(book):
        book["Facilities"].row_dimensions[2].hidden = book["Customers"].row_dimensions[3].hidden = True

    top, *rows = SHEETS["Costs"]
    pairs = [[row[0], *pair] for row in rows for pair in zip(top[1:], row[1:], strict=True)]
    turned = [*zip(["customer", *top[1:]], *rows, strict=True)]
    costs = {"matrix": [top, *rows], "turned": turned, "pairs": [["facility", "customer", "cost"], *pairs]}[layout]
    forbidden = [["facility", "customer"], ["North", "Ann"], ["Zürich", "Bo"]]
    (path := tmp_path / "study.xlsx").write_bytes(workbook(SHEETS | {"Costs": costs, "Forbidden": forbidden}, style))
    (reading := tmp_path / "reading.yaml").write_text("\n".join(offered_lines("\n".join(read_instance(path).notices))))
    instance = read_instance(path, reading=reading)
    assert (instance.facility_ids, instance.service_cost.tolist(), instance.forbidden) == (("Zürich",), [[8, 6]], ())
    assert [scenario.calls for scenario in instance.scenarios] == [(1, 0), (), ()]
    assert ["'North'" in instance.notices[0], "'Bo'" in instance.notices[1], len(instance.notices)] == [True, True, 2]


@pytest.mark.parametrize("sheet", ["Facilities", "Calls"])
def test_a_footnote_is_refused_with_the_line_that_ends_the_table(read, read_book, tmp_path, sheet):
    sheets = SHEETS | {"Calls": [["date", "customer"], ["2025-05-05", "Ann"]]}
    expected = content(read_book(sheets))
    with pytest.raises(InputError, match="If the table ends above it") as refusal:
        read_book(sheets | {sheet: [*sheets[sheet], [], ["Source: finance"]]})
    (reading := tmp_path / "reading.yaml").write_text(offered_lines(refusal.value)[-1])
    assert content(read_instance(tmp_path / "study.xlsx", reading=reading)) == expected


def test_a_damaged_workbook_is_refused_cleanly(tmp_path):
    data, path = workbook(SHEETS), tmp_path / "study.xlsx"
    for damaged in (b"", b"id,cost", data[:-30], data[:2000] + bytes(300) + data[2300:], b"\xd0\xcf\x11\xe0" + data):
        path.write_bytes(damaged[:3000] if damaged.startswith(b"\xd0") else damaged)
        with pytest.raises(InputError, match="Save it again"):
            read_instance(path)


def test_every_other_file_of_a_folder_is_named_or_refused(read):
    others = {"costs.xlsx": workbook({"a": [[1]]}), "map.png": b"", "calls_2019.csv": "day,customer\n"}
    assert "Not read: 'calls_2019.csv', 'costs.xlsx', 'map.png'" in read(TABLES | others).notices[0]
    for name in ("costs.xlsb", "costs.csv.txt", "Distances.xlsx"):
        with pytest.raises(InputError, match=f"{name} may be the table of costs"):
            read(TABLES | {"costs.csv": None, name: b""})
    with pytest.raises(InputError, match="2 sheets with data"):
        read(TABLES | {"costs.csv": None, "costs.xlsx": workbook({"2024": SHEETS["Costs"], "2025": SHEETS["Costs"]})})


# One workbook, which LibreOffice 7.4 has computed and saved in each of the three formats.
@pytest.fixture(params=["xlsx", "xls", "ods"])
def read_saved(request, tmp_path):
    def read(reading="{}"):
        (tmp_path / "reading.yaml").write_text(reading)
        path = Path(__file__).parents[3] / "cases" / "workbooks" / f"looks.{request.param}"
        return read_instance(path, reading=tmp_path / "reading.yaml")

    return read


def test_a_workbook_counts_as_a_person_sees_it(read_saved):
    instance = read_saved()
    assert (instance.setup_cost.tolist(), instance.must_open) == ([10_000, 14_500, 30_000], (0, 1))
    assert (instance.customer_ids, instance.demand_probability.tolist()) == (("007", "Farm"), [0.123, 0.5])
    assert instance.service_cost.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert instance.scenarios == (Scenario(0.5, (1, 0)), Scenario(0.5, (1,)))
    said = "\n".join(instance.notices)
    parts = [
        "Row 5 is hidden",
        "the column 'capacity'",
        "customers: The sheet is hidden",
        "'D3:D4'",
        "'Depots, spring'.",
    ]
    assert [part for part in parts if part not in said] == []


def test_hidden_rows_can_be_left_out(read_saved):
    [line] = offered_lines(next(text for text in read_saved().notices if "Row 5" in text))
    assert read_saved(f"{line}\ncosts: {{last_row: 5}}").facility_ids == ("West", "East")


@pytest.mark.parametrize(("sheet", "cause"), [("pounds", "in £ and €"), ("errors", "line 2 is the error '#N/A'")])
def test_currencies_in_formats_and_errors_are_seen(read_saved, sheet, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(f"facilities: {{sheet: {sheet}}}")


@pytest.mark.parametrize(
    ("formats", "outcome"),
    [
        (('#,##0,"k€"', '#,##0,"k€"'), [30, 40.5]),
        (('0 "T€"', '0 "T€"'), [30_000, 40_500]),
        (("[$-409]0.00", "_-* #,##0.00\\ [$€-407]_-;\\-* #,##0.00"), [30, 40.5]),
        (('0 "k€"', '0 "€"'), "show the units"),
        (('"$"0', "0\\ [$CHF]"), "one currency"),
    ],
)
def test_a_unit_in_a_format_counts(read_book, formats, outcome):
    def style(book):
        book["Facilities"]["B2"].number_format, book["Facilities"]["B3"].number_format = formats

    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read_book(SHEETS, style)
    else:
        assert read_book(SHEETS, style).setup_cost.tolist() == outcome


def test_merges_that_only_lay_a_sheet_out_change_nothing(read_book):
    def style(book):
        for cells in ("A1:A2", "B1:C2", "D1:D2", "B3:C3", "B4:C4"):
            book["Facilities"].merge_cells(cells)

    rows = [["id", "setup_cost", None, "capacity"], [], ["North", 30, None, 1], ["Zürich", 40.5, None, 2]]
    assert content(read_book(SHEETS | {"Facilities": rows}, style)) == content(read_book(SHEETS))


@pytest.mark.parametrize("heading", ["status", "must_open", "outsourcing_cost"])
def test_a_formula_without_a_value_matters_only_in_a_column_that_is_used(read_book, heading):
    def with_formulas(heading):
        top, *rows = SHEETS["Facilities"]
        return SHEETS | {"Facilities": [[*top, heading], *([*row, "=1+1"] for row in rows)]}

    assert content(read_book(with_formulas("check"))) == content(read_book(SHEETS))
    with pytest.raises(InputError, match="Cell D2 has a formula that was never computed"):
        read_book(with_formulas(heading))


def test_a_remark_beside_the_table_is_named(read_book):
    instance = read_book(SHEETS, lambda book: book["Facilities"].cell(2, 5, "ask again"))
    assert (content(instance), "'Column 5' is not used" in instance.notices[0]) == (content(read_book(SHEETS)), True)


def test_each_minute_of_a_day_stays_in_its_own_period(tmp_path):
    """A workbook stores a time as a fraction of a day, with 15 digits or so."""
    stamps = [[round(45782 + minute / 1440, 10), "Ann"] for minute in range(1440)]

    def style(book):
        for cell in book["Calls"]["A"]:
            cell.number_format = "yyyy-mm-dd hh:mm"

    (tmp_path / "study.xlsx").write_bytes(workbook(SHEETS | {"Calls": [["date", "customer"], *stamps]}, style))
    assert len(read_instance(tmp_path / "study.xlsx", history={"period": "1min"}).scenarios) == 1440


def test_a_grouped_table_that_pandas_wrote_as_ods(read):
    """Its spans give the group's last row, and not how many rows the group has."""
    path = Path(__file__).parents[3] / "cases" / "workbooks" / "grouped_by_pandas.ods"
    instance = read(TABLES | {"calls.csv": None, "calls.ods": path.read_bytes()})
    assert [scenario.calls for scenario in instance.scenarios] == [(0, 1), (1, 2), (0,), (2, 0)]


def test_a_cell_far_from_the_table_is_refused_before_memory_is_taken(read_book):
    with pytest.raises(InputError, match="more cells than the limit"):
        read_book(SHEETS, lambda book: book["Calls"].cell(1_000_000, 16_000, "x"))


def test_a_damaged_part_is_refused_cleanly(tmp_path):
    whole, path = zipfile.ZipFile(io.BytesIO(workbook(SHEETS))), tmp_path / "study.xlsx"
    for cut in ("xl/workbook.xml", "xl/styles.xml", "xl/worksheets/sheet2.xml", "_rels/.rels"):
        with zipfile.ZipFile(path, "w") as damaged:
            for name in whole.namelist():
                damaged.writestr(name, whole.read(name)[: -40 if name == cut else None])
        with pytest.raises(InputError, match="Save it again"):
            read_instance(path)

import pytest
from openpyxl import load_workbook

import flpbd
from flpbd import InputError, Plan
from flpbd.notices import notices_to
from tests.manual import ROOT

AWKWARD = [
    "=1+1",
    "+49 30",
    "@home",
    "007",
    "1e5",
    "2026-01-02",
    "#N/A",
    "https://example.org",
    "a\x01_x0041_\nb",
    "'q",
]


def rows_of(book, name):
    return [[cell for cell in row if cell is not None] for row in book[name].iter_rows(values_only=True)]


def read_back(path, instance):
    with notices_to((notices := []).append):
        return flpbd.read_plan(path, instance), notices


@pytest.fixture(scope="module")
def depots():
    instance = flpbd.read_instance(ROOT / "examples" / "depots")
    return instance, flpbd.solve(instance, "od_co", start=Plan((0, 3), (0, 0, 0, 0, 3, 3, 3, 3)))


@pytest.fixture
def saved(depots, tmp_path):
    depots[1].save(tmp_path / "plan.xlsx")
    return tmp_path / "plan.xlsx"


def test_the_workbook_has_the_decision(depots, saved):
    (instance, result), book = depots, load_workbook(saved)
    figures, summary = result.to_dict(), rows_of(book, "Summary")
    assert book.sheetnames == ["Summary", "Facilities", "Customers", "Changes", "Assumptions", "Map"]
    assert summary[1][0].startswith("Open North and East, under OD-CO.")
    assert "Warning: expect this plan to cost about" in summary[3][0]
    costs = [row[1:] for row in summary if len(row) == 4][1:4]
    for row, own, todays in zip(
        costs, ("objective", "quantile_95", "cvar_95"), ("cost", "quantile_95", "cvar_95"), strict=True
    ):
        own, todays = figures[own], figures[f"today_{todays}"]
        assert row == pytest.approx([own, todays, todays - own])
    assert figures["today_cost"] == figures["start_objective"]
    assert rows_of(book, "Facilities")[1][:6] == ["North", "yes", 3, 4, 0.2, figures["today_facility_overflow"][0]]
    assert {row[0]: row[1] for row in rows_of(book, "Customers")[1:]} == result.plan.assignment_ids(instance)
    changes = rows_of(book, "Changes")
    assert changes[1:3] == [["East", "closed", "open"], ["Centre", "open", "closed"]]
    assert [row[1:] for row in changes[5:]] == [["North", "East"], *[["Centre", "East"]] * 4]
    assert dict(rows_of(book, "Assumptions"))["Filled in: external_cost"] == instance.defaults["external_cost"]


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".json", ".XLSX"])
def test_users_text_stays_text_and_every_format_reads_back(suffix, tmp_path):
    instance = flpbd.generate(10, 10).replace(
        name="=cmd", facility_ids=AWKWARD, customer_ids=AWKWARD[::-1], min_assigned=0
    )
    instance = instance.replace(min_open=10, forbidden=[(0, j) for j in range(10)])
    result = flpbd.solve(instance, "fo", start=Plan(range(10), [1] * 10))
    result.save(path := tmp_path / f"plan{suffix}")
    assert 0 not in result.plan.assignment
    assert read_back(path, instance) == (result.plan, [])
    if suffix == ".xlsx":
        book = load_workbook(path)
        cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
        assert ({cell.data_type for cell in cells}, any(cell.hyperlink for cell in cells)) == ({"s", "n"}, False)
        assert [row[0] for row in rows_of(book, "Facilities")[1:9]] == AWKWARD[:8]
    if suffix == ".csv":
        assert not any(line.startswith(("=", "+", "@")) for line in path.read_text().replace(",", "\n").splitlines())


def test_an_edited_workbook_is_read_by_its_customers(depots, saved):
    book = load_workbook(saved)
    for row in range(2, 10):
        book["Customers"].cell(row, 2, "North")
    book.save(saved)
    plan, (notice,) = read_back(saved, depots[0])
    assert (plan, "differ on whether these are open: 'East'" in notice) == (Plan((0,), (0,) * 8), True)
    book = load_workbook(saved)
    book["Assumptions"].cell(book["Assumptions"].max_row, 2, 2)
    book.save(saved)
    with pytest.raises(InputError, match="Upgrade flpbd"):
        read_back(saved, depots[0])


def test_what_cannot_be_saved_is_refused(depots, tmp_path):
    for name, cause in (("plan.doc", "says no format"), ("nowhere/plan.xlsx", "cannot be written")):
        with pytest.raises(InputError, match=cause):
            depots[1].save(tmp_path / name)
    with pytest.raises(InputError, match="no plan to save"):
        flpbd.solve(depots[0], "fo", max_open=0).save(tmp_path / "plan.xlsx")
    assert list(tmp_path.iterdir()) == []

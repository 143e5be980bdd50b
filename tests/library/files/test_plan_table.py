import pytest
from hypothesis import given, settings
from openpyxl import Workbook

import flpbd
from flpbd import InputError, Plan
from flpbd.files.formats import may_be_instance
from flpbd.files.plan_file import read_today
from flpbd.notices import notices_to
from tests.library.files.saving import TABLES, savers

INSTANCE = flpbd.generate(3, 3).replace(
    facility_ids=["North", "Zürich", "12"], customer_ids=["Ann", "Bo", "007"], min_assigned=0
)
CLEAN, PLAN = "customer,facility\nAnn,North\nBo,Zürich\n007,North\n", Plan((0, 1), (0, 1, 0))


def read(path, content, instance=INSTANCE, reader=flpbd.read_plan):
    if isinstance(content, dict):
        book = Workbook()
        for name, rows in content.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with notices_to((notices := []).append):
        return reader(path, instance), " ".join(notices)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(save=savers())
def test_however_it_is_saved(save, tmp_path_factory):
    assert read(tmp_path_factory.mktemp("plan") / "today.csv", save(CLEAN))[0] == PLAN


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN, ""),
        ("sep=;\n" + CLEAN.replace(",", ";"), ""),
        ("Depot\tCustomer ID\n\nnorth \t007\nZÜRICH\t Bo\nNorth\tann\nNorth\tAnn\n", ""),
        ("Our network\n\n" + CLEAN, "Our network"),
        ("customer,notes,facility\nAnn,,North\nBo,new,Zürich\n007,,North\n", "Not used: 'notes'"),
    ],
)
@pytest.mark.parametrize("name", ["today.csv", "today.txt"])
def test_however_it_is_typed(text, said, name, tmp_path):
    plan, notices = read(tmp_path / name, text)
    assert (plan, said in notices, bool(notices)) == (PLAN, True, bool(said))


def test_a_facility_with_no_customer_is_open_by_its_row_or_by_a_rule(tmp_path):
    assert read(tmp_path / "a.csv", CLEAN + ",12.0\n") == (Plan((0, 1, 2), PLAN.assignment), "")
    plan, notices = read(tmp_path / "a.csv", CLEAN, INSTANCE.replace(must_open=["12"]))
    assert (plan.open, "count as open with no customer: '12'" in notices) == ((0, 1, 2), True)


def test_an_instance_with_no_ids_goes_by_its_indices(tmp_path):
    plain = INSTANCE.replace(facility_ids=None, customer_ids=None)
    assert read(tmp_path / "a.csv", "customer,facility\n2,0\n1,1\n0,0", plain)[0] == PLAN
    with pytest.raises(InputError, match=r"line 4 is '3'. The instance has no ids: give an index from 0 to 2"):
        read(tmp_path / "a.csv", "customer,facility\n1,1\n2,2\n3,1", plain)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("Bo,Zürich\n", ""), "lacks the customers 'Bo'"),
        (CLEAN + "Bo,North\n", "Line 5 gives 'Bo' a second facility"),
        (CLEAN + "Cy,North\n", "line 5 is 'Cy', which is no customer's id"),
        (CLEAN.replace("Zürich", "Zurich"), "Did you mean 'Zürich'"),
        (CLEAN.replace(",Zürich", ""), "facility on line 3 is blank"),
        (CLEAN.replace("facility", "Standort"), "no column facility, only 'customer', 'Standort'"),
        (CLEAN.partition("\n")[2], "no column customer and no facility"),
        ("customer,facility\n", "lacks the customers"),
    ],
)
def test_what_is_no_plan_is_refused_with_its_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=f"today.csv: .*{cause}"):
        read(tmp_path / "today.csv", text)


def test_the_sheet_of_a_workbook(tmp_path):
    rows, path = [["Customer", "Facility"], ["Ann", "North"], ["Bo", 12], ["007", "North"]], tmp_path / "today.xlsx"
    other, expected = [["customer", "facility"], ["Ann", "Zürich"]], Plan((0, 2), (0, 2, 0))
    assert read(path, {"Sheet1": rows}) == (expected, "")
    for sheets in ({"Notes": [["hello"]], "2026": rows}, {"forbidden": other, "Today": rows}):
        plan, notices = read(path, sheets)
        assert (plan, f"from the sheet {list(sheets)[1]!r} alone" in notices) == (expected, True)
    with pytest.raises(InputError, match="'A', 'B' could each be the plan"):
        read(path, {"A": rows, "B": other})
    with pytest.raises(InputError, match="line 2 is a formula that was never computed"):
        read(path, {"A": [rows[0], ["Ann", "=B4"], *rows[2:]]})


def test_todays_plan_may_break_any_rule_but_a_forbidden_pair(tmp_path):
    strict, path = INSTANCE.replace(max_open=1, must_close=["North"], min_assigned=3), tmp_path / "today.csv"
    assert read(path, CLEAN, strict, read_today)[0] == PLAN
    with pytest.raises(InputError, match="is in must_close"):
        read(path, CLEAN, strict)
    with pytest.raises(InputError, match="forbidden for it"):
        read(path, CLEAN, strict.replace(forbidden=[("North", "Ann")]), read_today)


def test_a_plan_may_lie_among_an_instances_tables_and_is_never_taken_for_one(tmp_path):
    tables = {name: text for name, text in TABLES.items() if name != "costs.csv"}
    tables |= {"facilities.csv": "id,setup_cost,capacity,x,y\nNorth,30,1,0,0\nZürich,40,2,1,1\n"}
    tables |= {"customers.csv": "id,x,y\nAnn,0,1\nBo,1,0\n007,2,2\n", "today.csv": CLEAN}
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    sheets = {
        name.removesuffix(".csv"): [line.split(",") for line in text.splitlines()] for name, text in tables.items()
    }
    instance = flpbd.read_instance(tmp_path)
    assert any("today.csv is a plan" in notice for notice in instance.notices)
    assert read(book := tmp_path / "all.xlsx", sheets, instance)[0] == PLAN
    assert any("today is a plan" in notice for notice in flpbd.read_instance(book).notices)
    flpbd.solve(instance, "fo").save(written := tmp_path / "plan.xlsx")
    assert (may_be_instance(book), may_be_instance(written), flpbd.read_instance(tmp_path).n_customers) == (
        True,
        False,
        3,
    )
    with pytest.raises(InputError, match="This is a plan that flpbd wrote"):
        flpbd.read_instance(written)
    (tmp_path / "today.csv").rename(tmp_path / "plants.csv")
    with pytest.raises(InputError, match="lists customers, but is not read"):
        flpbd.read_instance(tmp_path)


def test_a_json_field_that_only_begins_like_one_of_ours_is_named(tmp_path):
    text = '{"open": [0, 1], "assignment": [0, 1, 0], "today_cost": 1, "workers": 2, "today_note": 3}'
    plan, notices = read(tmp_path / "plan.json", text)
    assert (plan, "has 'workers', 'today_note', which flpbd does not use" in notices) == (PLAN, True)

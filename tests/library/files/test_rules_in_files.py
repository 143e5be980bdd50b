import json
import re

import jsonschema
import openpyxl
import pytest

from flpbd import InputError, read_instance, write_instance
from flpbd.files.instance_json import SCHEMA, as_document
from tests.oracle import irregular_instance

SITES = {
    "facilities": "id,setup_cost,capacity,x,y\nNorth,30,1,0,0\nEast,40,2,3,4\n",
    "customers": "id,demand_probability,x,y\nAnn,0.5,0,1\nBo,0.5,0,2\nCy,0.5,9,9\n",
}
RULES = {"must_open": [1], "must_close": [0], "min_open": 1, "max_open": 2, "forbidden": [[0, 3], [2, 1]]}


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def saved_and_read(**tables):
        workbook = openpyxl.Workbook()
        (folder := tmp_path / "depots").mkdir(exist_ok=True)
        for name, text in (SITES | tables).items():
            (folder / f"{name}.csv").write_text(text)
            page = workbook.create_sheet(name)
            for line in text.splitlines():
                page.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
        workbook.save(tmp_path / "depots.xlsx")
        return read_instance(folder if request.param == "csv" else tmp_path / "depots.xlsx", correlation="spatial")

    return saved_and_read


def facilities(headings, north, east):
    return f"id,setup_cost,capacity,{headings}\nNorth,30,1,{north}\nEast,40,2,{east}\n"


def matrix(cell):
    return f"facility,Ann,Bo,Cy\nNorth,4,{cell},8\nEast,8,3,17\n"


def test_only_a_file_with_rules_has_version_2(tmp_path):
    plain, path = irregular_instance(1, m=3, n=4), tmp_path / "instance.json"
    assert as_document(plain.with_rules(must_open=[], min_open=0, forbidden=[])) == as_document(plain)
    assert as_document(plain)["format_version"] == 1
    write_instance(plain.with_rules(**RULES), path)
    document = json.loads(path.read_text())
    jsonschema.validate(document, json.loads(SCHEMA.read_text()))
    assert document == as_document(plain) | RULES | {"format_version": 2} == as_document(read_instance(path))


@pytest.mark.parametrize(
    ("table", "rules"),
    [
        (facilities("Status", "Existing", "ruled out"), {"must_open": (0,), "must_close": (1,)}),
        (facilities("status", "", "CLOSED"), {"must_close": (1,)}),
        (facilities("status", "candidate", "-"), {}),
        (facilities("Must open,must_close", "no,x", "TRUE,"), {"must_open": (1,), "must_close": (0,)}),
        (facilities("min_open,max_open", "1,", ",2"), {"min_open": 1, "max_open": 2}),
        (facilities("max_open", "0", "0"), {"max_open": 0}),
    ],
)
def test_a_facilitys_rules(read, table, rules):
    assert read(facilities=table, costs=matrix(9)).rules.stated() == rules


def test_a_status_in_the_users_own_words_is_named(read):
    instance = read(facilities=facilities("status", "leased", "owned"), costs=matrix(9))
    assert instance.rules.stated() == {}
    assert any("'status' is not used. To make it a rule" in notice for notice in instance.notices)


PAIRS = "facility,customer,cost\nNorth,Ann,4\nNorth,Cy,8\nEast,Ann,8\nEast,Bo,3\nEast,Cy,17\n"
MISSING = facilities("missing_pairs", "forbidden", "")


@pytest.mark.parametrize(
    "tables",
    [
        {"costs": matrix("forbidden")},
        {"costs": matrix("Not allowed")},
        {"costs": PAIRS + "North,Bo,FORBIDDEN"},
        {"costs": PAIRS, "facilities": MISSING},
        {"costs": matrix(""), "facilities": MISSING},
        {"costs": matrix("n/a"), "facilities": MISSING},
        {"costs": PAIRS, "forbidden": "facility,customer\nNorth,Bo\n"},
        {"costs": matrix(10**12), "forbidden": "from,to\nBo,North\n"},
    ],
)
def test_a_forbidden_pair_enters_no_default(read, tables):
    usual, instance = read(costs=matrix("forbidden")), read(**tables)
    assert instance.forbidden == ((0, 1),)
    assert (instance.outsourcing_cost.tolist(), instance.reassignment_cost.tolist()) == ([17, 17], [2, 2, 2])
    assert instance.scenarios == usual.scenarios
    assert not any("far above" in notice for notice in instance.notices)


def test_forbidden_pairs_beside_coordinates(read):
    assert read(forbidden="facility,customer\nNorth,Cy\n").outsourcing_cost[0] == pytest.approx(61**0.5)
    assert read(forbidden="facility,customer\n").forbidden == ()


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"costs": PAIRS}, "add a column missing_pairs"),
        ({"costs": matrix("")}, "Bo on line 2 is blank"),
        ({"costs": matrix("forbiden")}, "Give a number"),
        ({"costs": matrix(""), "forbidden": "facility,customer\nEast,Ann\n"}, "no cost from 'North' to 'Bo'"),
        ({"costs": "facility,customer,cost,allowed\nNorth,Ann,4,no\n"}, "may say which pairs are forbidden"),
        ({"forbidden": "facility,customer,banned\nNorth,Ann,yes\nEast,Bo,no\n"}, "some of these pairs are allowed"),
        ({"forbidden": "facility,customer\nNorth,Al\n"}, "no customer's id"),
        ({"forbidden_pairs": "facility,customer\nNorth,Ann\n"}, "forbidden_pairs"),
        ({"facilities": facilities("status", "open", "clsoed")}, "Write open, closed or candidate"),
        ({"facilities": facilities("must_open", "maybe", "")}, "Give yes or 1"),
        ({"facilities": facilities("max_open", "1", "2")}, "differs between rows"),
        ({"facilities": facilities("missing_pairs", "0", "")}, "Write forbidden"),
    ],
)
def test_an_unclear_rule_is_refused(read, tables, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        read(**{"costs": matrix(9)} | tables)

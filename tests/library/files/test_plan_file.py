import json

import pytest
from hypothesis import given

from flpbd import InputError, Plan, read_plan
from tests.library.files.saving import damaged, savers
from tests.oracle import changed, irregular_instance

INSTANCE = changed(
    irregular_instance(0, m=3, n=3), min_assigned=[0, 0, 0], facility_ids=["2", "Süd", "0"], customer_ids=list("abc")
)
PLAN = Plan((0, 1), (1, 0, 1))
BY_INDEX = {"open": [1, 0], "assignment": [1, 0, 1]}
BY_ID = {"open_ids": ["2", "Süd"], "assignment_ids": {"c": "Süd", "b": "2", "a": "Süd"}}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("plans") / "plan.json"


@given(savers())
def test_by_indices_by_ids_or_by_both(path, save):
    for document in (BY_INDEX, BY_ID, BY_INDEX | BY_ID, dict(zip(BY_INDEX, BY_ID.values(), strict=True))):
        path.write_bytes(save(json.dumps(document, indent=1, ensure_ascii=False)))
        assert read_plan(path, INSTANCE) == PLAN


def test_an_accent_may_be_a_character_of_its_own(path):
    path.write_text(json.dumps(BY_ID).replace("\\u00fc", "u\\u0308"))
    assert read_plan(path, INSTANCE) == PLAN


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (BY_ID | BY_INDEX | {"assignment": [0, 0, 1]}, "one pair was edited"),
        (BY_ID | {"open_ids": ["2", "Nord"]}, "'Nord', which is no facility's id"),
        (BY_ID | {"open_ids": ["2"]}, "Customer a is assigned to facility Süd, which is not open"),
        (BY_ID | {"assignment_ids": {"a": "2", "b": "2"}}, "lacks the customer 'c'"),
        (BY_INDEX | {"format_version": 2}, "Upgrade flpbd"),
    ],
)
def test_faults(path, document, cause):
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"plan.json: .*{cause}"):
        read_plan(path, INSTANCE)


@given(damaged(json.dumps(BY_INDEX | BY_ID)))
def test_any_damage_gives_the_same_plan_or_is_refused(path, text):
    path.write_text(text)
    try:
        assert read_plan(path, INSTANCE) == PLAN
    except InputError as error:
        assert str(error).startswith(str(path))

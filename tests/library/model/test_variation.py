import numpy as np
import pytest

import flpbd
from flpbd import InputError
from flpbd.model.demand import CallHistory
from flpbd.model.fields import COUNTS, PRICES
from flpbd.model.variation import Variation
from flpbd.notices import notices_to
from tests.manual import ROOT

BASE = flpbd.generate(3, 6, scenario_count=5)


@pytest.mark.parametrize("field", [*PRICES, *COUNTS])
def test_one_number_stands_for_a_field_and_nothing_else_changes(field):
    for changed in (BASE.replace(**{field: np.int64(2)}), Variation(set={field: 2}).applied_to(BASE)):
        assert np.all(getattr(changed, field) == 2)
        assert np.shape(getattr(changed, field)) == np.shape(getattr(BASE, field))
        for other in {*PRICES, *COUNTS, "demand_probability"} - {field}:
            assert np.array_equal(getattr(changed, other), getattr(BASE, other))
        assert changed.scenarios == BASE.scenarios
    assert np.array_equal(getattr(BASE, field), getattr(flpbd.generate(3, 6), field))


def test_counts_are_rounded_half_up_and_probabilities_capped():
    instance = BASE.replace(capacity=[5, 15, 10**15])
    assert Variation(scale={"capacity": 0.7}).applied_to(instance).capacity[:2].tolist() == [4, 11]
    assert Variation(scale={"capacity": 2}).applied_to(instance).capacity.tolist() == [10, 30, 10**15]
    assert Variation({"capacity": 5}, {"capacity": 0.5}).applied_to(instance).capacity.tolist() == [3] * 3
    assert Variation(scale={"demand_probability": 3}).probabilities(np.array([0.1, 0.5])) == pytest.approx([0.3, 1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"capcity": 2}, "Did you mean capacity"),
        ({"n_customers": 2}, "Unknown field"),
        ({"capacity": 2.5}, "capacity is 2.5. Give a whole number"),
        ({"capacity": True}, "capacity is True"),
        ({"setup_cost": -1}, "setup_cost is -1"),
        ({"setup_cost": [1, 2]}, "2 values, but there are 3 facilities"),
        ({"demand_probability": 1.5}, "from 0 to 1"),
        ({"facility_sites": None}, "Give both, or neither"),
    ],
)
def test_a_copy_is_checked(fields, message):
    with pytest.raises(InputError, match=message):
        BASE.replace(**fields)


def test_fields_that_depend_on_each_other_can_come_in_any_order():
    bare = BASE.replace(demand_probability=None)
    changed = bare.replace(scenarios="all", must_open=["b"], demand_probability=0.5, facility_ids=list("abc"))
    assert (changed.call_frequency.tolist(), changed.must_open) == ([0.5] * 6, (1,))
    assert changed.replace(demand_probability=None, scenarios=BASE.scenarios).scenarios == BASE.scenarios
    assert changed.replace(must_open=None).allowed.must_open.sum() == 0
    assert BASE.replace(min_assigned=7).allowed.may_open.sum() == 0 < BASE.allowed.may_open.sum()


def test_new_probabilities_do_not_pass_for_new_scenarios():
    with notices_to((notices := []).append):
        assert BASE.replace(demand_probability=0.1).scenarios == BASE.scenarios
    assert "leaves the scenarios as they are" in notices[0]


def test_a_call_log_stays_one():
    depots = flpbd.read_instance(ROOT / "examples" / "depots")
    changed = Variation({"external_cost": 1}, {"reassignment_cost": 2}).applied_to(depots)
    assert isinstance(changed.demand, CallHistory)
    assert depots.defaults.keys() - changed.defaults.keys() == {"external_cost"}

"""An instance from labelled values, and setting its fields."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, Instance, Scenario, solve
from flpbd.notices import notices_to
from tests.oracle import POLICIES, changed, irregular_instance

FACILITIES, CUSTOMERS = ["West", "East", "North"], ["Mill", "Farm", "Shop"]
PLAIN = {
    "setup_cost": [1, 2, 3],
    "min_assigned": [0, 1, 2],
    "capacity": [1, 2, 3],
    "outsourcing_cost": [70, 80, 90],
    "facility_sites": [[0, 1], [2, 3], [4, 5]],
    "reassignment_cost": [4, 5, 6],
    "demand_probability": [0.1, 0.2, 0.3],
    "customer_sites": [[6, 7], [8, 9], [10, 11]],
    "service_cost": [[11, 12, 13], [21, 22, 23], [31, 32, 33]],
}
OTHERS = {"external_cost": 99, "scenarios": [Scenario(1, [0, 2])]}


def labelled(name, facilities=FACILITIES, customers=CUSTOMERS):
    index = customers if name in ("reassignment_cost", "demand_probability", "customer_sites") else facilities
    if np.ndim(PLAIN[name]) == 1:
        return pd.Series(PLAIN[name], index)
    return pd.DataFrame(PLAIN[name], index, customers if name == "service_cost" else ["x", "y"])


def numbers(instance):
    return {name: getattr(instance, name).tolist() for name in PLAIN}


@given(st.integers(0, 10**6), st.sampled_from([(FACILITIES, CUSTOMERS), ([2, 0, 1], [30, 10, 20])]), st.booleans())
def test_labelled_values_are_put_in_the_order_of_the_ids(seed, ids, is_xarray):
    random, fields = np.random.default_rng(seed), {}
    for name in PLAIN:
        values = labelled(name, *ids)
        for axis, size in enumerate(values.shape):
            values = values.take(random.permutation(size), axis=axis)
        fields[name] = PLAIN[name] if random.random() < 0.2 else xr.DataArray(values) if is_xarray else values
    facility_ids, customer_ids = (list(map(str, each)) for each in ids)
    assert numbers(Instance(**fields, **OTHERS, facility_ids=facility_ids, customer_ids=customer_ids)) == PLAIN


def test_a_pivot_gives_the_plan_of_its_labels():
    pairs = labelled("service_cost").stack().rename_axis(["facility", "customer"]).reset_index(name="cost")
    pivot = pairs.pivot(index="facility", columns="customer", values="cost")
    instance = Instance(**PLAIN | {"service_cost": pivot}, **OTHERS, facility_ids=FACILITIES, customer_ids=CUSTOMERS)
    assert solve(instance, "fo").plan == solve(Instance(**PLAIN, **OTHERS), "fo").plan


def test_without_ids_the_first_labels_give_the_order():
    fields = {name: labelled(name) for name in PLAIN}
    reversed_fields = {name: values[::-1] for name, values in fields.items() if name != "setup_cost"}
    assert numbers(Instance(**fields | reversed_fields, **OTHERS)) == PLAIN
    said = []
    with notices_to(said.append):
        Instance(**fields | {"capacity": [1, 2, 3]}, **OTHERS)
    assert ["capacity has no labels" in line for line in said] == [True]


@pytest.mark.parametrize("index", [["West", "East", "South"], ["West", "East", "East"], CUSTOMERS])
@pytest.mark.parametrize("ids", [FACILITIES, None])
def test_labels_that_do_not_match_are_refused(index, ids):
    fields = PLAIN | {"setup_cost": labelled("setup_cost"), "capacity": pd.Series([1, 2, 3], index)}
    with pytest.raises(InputError, match="capacity has the labels"):
        Instance(**fields, **OTHERS, facility_ids=ids)


def test_a_transposed_table_is_refused():
    with pytest.raises(InputError, match="service_cost has the rows 'Mill'"):
        Instance(**PLAIN | {"service_cost": labelled("service_cost").T}, **OTHERS, facility_ids=FACILITIES)


@pytest.mark.parametrize(
    "field",
    [
        {"capacity": [1, 1, 1]},
        {"setup_cost": np.array([5, 1, 5])},
        {"external_cost": 0},
        {"scenarios": [Scenario(1, [1, 0])]},
        {"must_close": [0]},
        {"max_open": 1},
    ],
    ids=lambda field: next(iter(field)),
)
def test_setting_a_field_gives_the_instance_that_has_it(field):
    instance = irregular_instance(4, m=3, n=5)
    solve(instance, "fo")
    expected = changed(instance, **field)
    setattr(instance, *next(iter(field.items())))
    for policy in POLICIES:
        assert solve(instance, policy).objective == pytest.approx(solve(expected, policy).objective)


@pytest.mark.parametrize(("field", "value"), [("capacity", [1]), ("setup_cost", [1, -1, 1]), ("n_customers", 2)])
def test_a_bad_value_for_a_field_changes_nothing(field, value):
    instance = Instance(**PLAIN, **OTHERS)
    with pytest.raises(InputError, match=field):
        setattr(instance, field, value)
    assert (numbers(instance), instance.n_customers) == (PLAIN, 3)

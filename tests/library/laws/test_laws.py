import hashlib
import json
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import flpbd
from flpbd import InputError, Regime, resample
from flpbd.laws.totals import call_correlation
from tests.oracle import changed

BASE = flpbd.generate(3, 4, scenario_count="all").replace(demand_probability=[0.1, 0.3, 0.5, 0.8])
STORMS = BASE.replace(regimes=[Regime(0.75, [0.1, 0.1, 0, 1]), Regime(0.25, [0.9, 0.5, 0.4, 1])])
MATRIX = np.array([[1, -0.6, 0.2, 0], [-0.6, 1, 0, 0], [0.2, 0, 1, 0.7], [0, 0, 0.7, 1]])


def calls_of(instance):
    return np.array([np.isin(range(instance.n_customers), each.calls) for each in instance.scenarios])


def by_distance(points, strength, reach):
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    return strength * np.exp(-distance / distance.max() / reach)


@pytest.fixture
def matrix(tmp_path):
    rows = [",".join(map(str, [j, *row])) for j, row in enumerate(MATRIX)]
    (path := tmp_path / "matrix.csv").write_text("\n".join(["id,0,1,2,3", *rows]))
    return {"name": "matrix", "path": path}


@pytest.mark.parametrize("case", ["independent", "shock", "sites", "costs", "matrix"])
def test_each_pair_calls_together_as_often_as_its_normals_say(case, matrix):
    instance, near = BASE, {"name": "distance", "strength": 0.9, "range": 2}
    law, correlations = {
        "independent": ("independent", np.zeros((4, 4))),
        "shock": ({"name": "shock", "strength": 0.6}, np.full((4, 4), 0.6)),
        "sites": (near, by_distance(BASE.customer_sites, 0.9, 2)),
        "costs": (near, by_distance(BASE.service_cost.T, 0.9, 2)),
        "matrix": (matrix, MATRIX),
    }[case]
    if case == "costs":
        instance = BASE.replace(facility_sites=None, customer_sites=None)
    calls = calls_of(resample(instance, law, scenario_count=20_000))
    assert calls.mean(axis=0) == pytest.approx(BASE.demand_probability, abs=0.012)
    for j, k in combinations(range(4), 2):
        pair = multivariate_normal(cov=[[1, correlations[j, k]], [correlations[j, k], 1]])
        together = pair.cdf(norm.ppf(BASE.demand_probability[[j, k]]))
        assert (calls[:, j] & calls[:, k]).mean() == pytest.approx(together, abs=0.012)


def test_regimes_are_sampled_by_their_probabilities():
    calls = calls_of(resample(STORMS, "regimes", scenario_count=20_000))
    assert STORMS.demand_probability == pytest.approx([0.3, 0.2, 0.1, 1])
    assert calls.mean(axis=0) == pytest.approx(STORMS.demand_probability, abs=0.01)
    assert (calls[:, 0] & calls[:, 2]).mean() == pytest.approx(0.25 * 0.9 * 0.4, abs=0.006)


@pytest.mark.parametrize("law", ["shock", "distance"])
def test_no_strength_gives_the_independent_sample_and_a_larger_count_extends_a_sample(law):
    assert resample(BASE, {"name": law, "strength": 0}).scenarios == resample(BASE, "independent").scenarios
    few, many = (calls_of(resample(BASE, law, scenario_count=count)) for count in (10, 300))
    assert (few == many[:10]).all()


def test_the_samples_never_change(matrix):
    """Sweeps do not store them. The first two are those of 0.2.0."""

    def digest(instance):
        return hashlib.sha256(json.dumps([each.calls for each in instance.scenarios]).encode()).hexdigest()[:8]

    generated = [flpbd.generate(correlation=law) for law in ("independent", "spatial", "shock", "distance")]
    others = resample(BASE, matrix), resample(STORMS, "regimes"), resample(generated[2], "fitted")
    expected = ["0ee97f99", "dc5cf54d", "433fd6a5", "91e5cb93", "864b26bd", "8d6e680b", "83962531"]
    assert [digest(each) for each in (*generated, *others)] == expected


@pytest.mark.parametrize("instance", [BASE.replace(shock_strength=0.6), STORMS])
def test_the_correlation_of_the_calls_is_the_mean_over_pairs(instance):
    sample = resample(instance, "given", scenario_count=20_000)
    varying = calls_of(sample)[:, sample.call_frequency < 0.999]
    pairs = np.corrcoef(varying.T)[np.triu_indices(varying.shape[1], 1)]
    assert call_correlation(sample.demand) == pytest.approx(pairs.mean())
    assert call_correlation(instance.demand) == pytest.approx(pairs.mean(), abs=0.015)
    assert call_correlation(BASE.demand) == 0


def test_a_users_sampler_gets_the_frequencies_of_a_history_and_a_seeded_generator():
    def together(instance, count, rng):
        return (rng.random((count, 1)) < instance.demand_probability).astype(int).tolist()

    history = changed(resample(BASE, "independent", scenario_count=40), demand_probability=None)
    one, same, other = (resample(history, together, scenario_count=3000, scenario_seed=seed) for seed in (0, 0, 1))
    assert one.scenarios == same.scenarios != other.scenarios
    assert one.call_frequency == pytest.approx(history.call_frequency, abs=0.03)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros((4, 50)), r"shape \(4, 50\). Return an array of 50 scenarios by 4 customers"),
        (None, "gave None"),
        ([[0], [0, 1]], r"gave \[\[0\], \[0, 1\]\]"),
        (np.full((50, 4), 0.3), "the value 0.3"),
        (np.full((50, 4), np.nan), "the value nan"),
        (np.full((50, 4), "1"), "the value '1'"),
    ],
)
def test_a_sampler_that_gives_no_calls_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        resample(BASE, lambda *_: answer)


@pytest.mark.parametrize(
    ("law", "count", "message"),
    [
        ("shok", 50, "Did you mean shock"),
        ({"name": "shock", "strength": 1}, 50, "strength is 1. Give a number from 0 to 0.99"),
        ({"name": "shock", "range": 1}, 50, "shock has no setting 'range'"),
        ("matrix", 50, "correlation.path"),
        ("regimes", 50, "no regimes"),
        ("fitted", 50, "no call log or scenarios"),
        ("distance", "all", "no exact form"),
    ],
)
def test_a_law_that_cannot_be_had_says_why(law, count, message):
    with pytest.raises(InputError, match=message):
        resample(BASE, law, scenario_count=count)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"regimes": [Regime(0.5, [0.1] * 4)]}, "regimes sums to 0.5"),
        ({"regimes": [Regime(1, [0.1] * 3)]}, r"regimes\[0\].demand_probability has 3 values"),
        ({"regimes": [{"probability": 1}]}, "Give probability and demand_probability"),
        ({"regimes": []}, "There are 0 regimes"),
        ({"regimes": STORMS.regimes, "shock_strength": 0.2}, "both regimes and a shock_strength"),
    ],
)
def test_bad_regimes_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        BASE.replace(**fields)


def test_one_law_takes_the_place_of_another():
    shocked = STORMS.replace(shock_strength=0.5, regimes=None)
    assert (shocked.demand.strength, shocked.call_frequency.tolist()) == (0.5, STORMS.call_frequency.tolist())
    assert (
        str(shocked.replace(regimes=STORMS.regimes, shock_strength=None).demand) == "all outcomes of calls in 2 regimes"
    )


@pytest.mark.parametrize("instance", [STORMS, BASE.replace(shock_strength=0.4)])
def test_a_file_keeps_the_law(instance, tmp_path):
    flpbd.write_instance(instance, path := tmp_path / "law.json")
    read, plan = flpbd.read_instance(path), flpbd.solve(instance, "od_co").plan
    assert (json.loads(path.read_text())["format_version"], read.notices) == (3, ())
    assert (
        flpbd.evaluate(read, plan, "od_co")
        == flpbd.evaluate(instance, plan, "od_co")
        != flpbd.evaluate(BASE, plan, "od_co")
    )


def test_a_files_regimes_are_its_law_unless_another_is_chosen(tmp_path):
    flpbd.write_instance(STORMS, path := tmp_path / "storms.json")
    independent = flpbd.read_instance(path, correlation="independent", scenario_count="all")
    assert (independent.regimes, independent.call_frequency.tolist()) == (None, STORMS.call_frequency.tolist())
    assert "regimes are not used" in independent.notices[0]
    document = {key: value for key, value in json.loads(path.read_text()).items() if key != "scenarios"}
    path.write_text(json.dumps(document | {"demand_probability": None}))
    assert flpbd.read_instance(path).scenarios == resample(STORMS, "regimes").scenarios
    path.write_text(json.dumps(document | {"demand_probability": [0.5] * 4}))
    read = flpbd.read_instance(path, scenario_count="all")
    assert (read.regimes, "is not the mean of the regimes" in read.notices[0]) == (STORMS.regimes, True)

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from flpbd import InputError
from flpbd.files.instance_json import as_document
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.generator.recipe import Recipe
from flpbd.model.nodes import Nodes

SAMPLE = 8000


def demand(instance):
    matrix = np.zeros((len(instance.scenarios), instance.n_customers))
    for row, scenario in zip(matrix, instance.scenarios, strict=True):
        row[list(scenario.calls)] = 1
    return matrix


@pytest.fixture(scope="module", params=["independent", "spatial"])
def sampled(request):
    design = Design(n_facilities=5, n_customers=10)
    return request.param, generate_instance(design, correlation=request.param, scenario_count=SAMPLE)


def test_frequencies_match_the_probabilities(sampled):
    _, instance = sampled
    p = instance.demand_probability
    assert np.all(np.abs(demand(instance).mean(axis=0) - p) < 4 * np.sqrt(p * (1 - p) / SAMPLE))


def test_joint_frequencies_match_the_papers_law(sampled):
    correlation, instance = sampled
    c, p, calls = instance.service_cost, instance.demand_probability, demand(instance)
    delta = [[max(0.1, max(abs(c[:, j] - c[:, k]))) for k in range(10)] for j in range(10)]
    w = np.array([[1 + math.cbrt(1 - 2 * d / np.max(delta)) for d in row] for row in delta])
    for j in range(10):
        for k in range(j):
            rho = w[j] @ w[k] / math.sqrt((w[j] @ w[j]) * (w[k] @ w[k])) if correlation == "spatial" else 0
            both = multivariate_normal(cov=[[1, rho], [rho, 1]], allow_singular=True).cdf(norm.ppf(p[[j, k]]))
            assert abs((calls[:, j] * calls[:, k]).mean() - both) < 4.5 * math.sqrt(both * (1 - both) / SAMPLE)


def test_either_of_two_callers_is_as_likely_to_call_first(sampled):
    pairs = [scenario.calls[:2] for scenario in sampled[1].scenarios if len(scenario.calls) > 1]
    assert np.mean([first < second for first, second in pairs]) == pytest.approx(0.5, abs=2 / math.sqrt(len(pairs)))


@pytest.mark.parametrize(("pattern", "counts"), [("PT1", [6, 18, 6]), ("PT2", [6, 6, 18])])
def test_patterns(pattern, counts):
    p = generate_instance(Design(pattern=pattern)).demand_probability
    assert [((low <= p) & (p <= high)).sum() for low, high in ((0.1, 0.25), (0.4, 0.6), (0.75, 0.9))] == counts


@pytest.mark.parametrize("gamma", [1, 4])
def test_recipe(gamma):
    instance = generate_instance(Design(n_facilities=20, n_customers=60, gamma=gamma))
    c, f, capacity = instance.service_cost, instance.setup_cost, instance.capacity
    share = f / c.mean(axis=1) / (f / c.mean(axis=1)).sum()
    target = 1.5 * gamma * share * instance.demand_probability.sum()
    assert np.all((np.maximum(2, 0.9 * target - 0.5) <= capacity) & (capacity <= np.maximum(2, 1.1 * target + 0.5)))
    assert instance.min_assigned.tolist() == [min(math.ceil(k / 2), 15) for k in capacity]
    assert {*instance.outsourcing_cost, instance.external_cost} == {c.max()}
    assert set(instance.reassignment_cost) == {round(c.mean() / 4)}
    assert f.mean() == pytest.approx(c.mean(), rel=0.08)
    assert f.std() == pytest.approx(c.mean() / 10, rel=0.5)


def test_only_the_draw_changes_the_sites():
    base = generate_instance(Design())
    other = generate_instance(Design(gamma=4, pattern="PT2"), correlation="spatial", scenario_seed=5)
    assert np.array_equal(base.service_cost, other.service_cost)
    assert np.array_equal(base.setup_cost, other.setup_cost)
    assert not np.array_equal(base.service_cost, generate_instance(Design(draw=2)).service_cost)


def test_more_scenarios_extend_the_sample_and_another_seed_replaces_it():
    def calls(**options):
        return [scenario.calls for scenario in generate_instance(Design(), **options).scenarios]

    assert calls(scenario_count=80)[:50] == calls() != calls(scenario_seed=1)


def test_sites_are_disjoint_nodes():
    nodes = Nodes("EUC_2D", np.array([[2.0**k, 0] for k in range(9)]))
    costs = generate_instance(Design(n_facilities=4, n_customers=5), nodes=nodes).service_cost
    assert costs.min() > 0
    assert len(set(costs.flat)) == 20
    with pytest.raises(InputError, match="has 9 nodes, but 5x5 needs 10"):
        generate_instance(Design(n_facilities=5, n_customers=5), nodes=nodes)


@pytest.mark.parametrize("customers", [1, 6])
def test_sites_in_one_place_keep_their_probabilities(customers):
    design = Design(n_facilities=2, n_customers=customers)
    instance = generate_instance(design, recipe=Recipe(extent=0), correlation="spatial", scenario_count=2000)
    assert demand(instance).mean(axis=0) == pytest.approx(instance.demand_probability, abs=0.05)


def test_the_same_names_always_give_the_same_instance():
    """Stored sweeps name their instances and do not keep them, so these numbers may never change."""
    design = Design(n_facilities=2, n_customers=5)
    document = as_document(generate_instance(design, correlation="spatial", scenario_count=3))
    assert [document[key] for key in ("setup_cost", "capacity", "service_cost")] == [
        [667, 688],
        [2, 2],
        [[665, 544, 279, 400, 895], [706, 763, 653, 825, 543]],
    ]
    assert [scenario["calls"] for scenario in document["scenarios"]] == [[], [4, 3], [1, 4, 3]]

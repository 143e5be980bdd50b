import numpy as np
import pytest

from benchmarks.shapes import Shape
from flpbd import solve
from tests.library.solving.test_methods import assert_optimum
from tests.oracle import POLICIES, changed, contested_instance
from tests.paths import PAST_THE_RELAXATION, without_plan_search


@pytest.mark.parametrize("policy", POLICIES)
def test_symmetric_facilities_and_any_point_of_handing_over_give_the_published_formulations_optimum(policy):
    nodes, weak = 0, {"relaxation.root_steps": 9, "relaxation.patience": 1e9}
    for seed in range(6):
        instance = contested_instance(seed, m=4, n=7)
        fields = ("setup_cost", "capacity", "min_assigned", "outsourcing_cost", "service_cost")
        instance = changed(instance, **{name: np.array(getattr(instance, name))[[0, 1, 0, 0]] for name in fields})
        instance = instance.with_rules(**[{}, {"forbidden": [(0, 1)]}, {"min_open": 3}][seed % 3])
        optimum = solve(instance, policy, "paper").objective
        for path in (PAST_THE_RELAXATION, {"relaxation.nodes": 3}, {"relaxation.patience": 1e9}, weak):
            with without_plan_search():
                result = solve(instance, policy, parameters=path)
            assert_optimum(result, optimum)
            nodes = max(nodes, result.nodes)
    assert nodes > 3


@pytest.mark.parametrize(("policy", "node_limit"), [("fo", 3000), ("od_co", 3000), ("od_co", 3), ("ro", None)])
def test_a_node_is_bounded_in_the_end_if_each_visit_has_work_for_one_step(policy, node_limit, monkeypatch):
    """So it is on a large instance, or where pricing is hard."""
    instance = Shape(15, 30).instance(3)
    parameters = {"relaxation.nodes": 0} | ({"branch_and_price.node_limit": node_limit} if node_limit else {})
    usual = solve(instance, policy, parameters=parameters)
    for bounder in "columns", "benders":
        monkeypatch.setattr(f"flpbd.bounds.{bounder}.bounder.visit_budget", lambda _: 0.0)
    assert_optimum(solve(instance, policy, parameters=parameters, work_limit=10 * usual.work), usual.objective)

import pytest
from pyscipopt import Model

from flpbd import Policy
from flpbd.solving.export import write_formulation
from tests.oracle import brute_force, irregular_instance
from tests.random_rules import random_rules


@pytest.mark.parametrize("policy", Policy)
@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_an_exported_model_has_the_optimum_under_the_rules(policy, suffix, tmp_path):
    outcomes = set()
    for seed in range(25):
        instance = irregular_instance(seed, m=3, n=4)
        instance = instance.with_rules(**random_rules(instance, seed))
        write_formulation(instance, policy, path := tmp_path / f"model.{suffix}")
        model = Model()
        model.hideOutput()
        model.readProblem(str(path))
        model.optimize()
        outcomes.add(model.getStatus())
        found = None if model.getStatus() == "infeasible" else model.getObjVal()
        assert found == pytest.approx(brute_force(instance, policy))
    assert outcomes == {"optimal", "infeasible"}

import itertools

import numpy as np
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Model

from flpbd.methods.benders.lp_bound import LpBound, Proof


@pytest.mark.parametrize("seed", range(30))
def test_narrowing_keeps_exactly_the_values_of_the_points_that_could_match_the_incumbent(seed):
    random = np.random.RandomState(seed)
    lower = random.randint(0, 3, 4).astype(float)
    upper, reduced = lower + random.randint(0, 5, 4), random.randint(-4, 5, 4).astype(float)
    incumbent = 100 + random.randint(0, 9)
    points = np.array(list(itertools.product(*map(np.arange, lower, upper + 1))))
    costs = 100 + (points - np.where(reduced < 0, upper, lower)) @ reduced
    kept = points[costs <= incumbent]

    narrowed = Proof(100, reduced, lower, upper).narrowed(incumbent)

    assert np.array_equal(narrowed, [kept.min(axis=0), kept.max(axis=0)])


def test_a_variable_with_no_upper_bound_is_left_alone_even_past_the_incumbent():
    narrowed = Proof(101, np.array([0.0, 2.0]), np.zeros(2), np.array([1e20, 3])).narrowed(100)
    assert np.array_equal(narrowed, [[0, 0], [1e20, 0]])


def test_a_continuous_variable_with_an_upper_bound_is_not_rounded():
    model, proofs = Model(), []
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParam("propagating/maxroundsroot", 0)
    cheap, whole, continuous = model.addVar(obj=1), model.addVar(vtype="I", ub=5, obj=2), model.addVar(ub=1, obj=3)
    model.addCons(cheap + whole + continuous >= 10)
    model.attachEventHandlerCallback(
        lambda *_: proofs.append(LpBound(model).at_current_node()), [SCIP_EVENTTYPE.FIRSTLPSOLVED]
    )
    model.optimize()

    assert proofs[0].bound == pytest.approx(10)
    assert sorted(proofs[0].narrowed(11.5)[1]) == [1, 1, model.infinity()]

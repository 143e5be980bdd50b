import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from flpbd.model.transport import cheapest_flow


@given(st.integers(0, 10**6), st.booleans())
def test_the_flow_is_the_linear_programs_optimum(seed, is_whole):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 6), random.integers(1, 12)
    cost = random.integers(0, 9, (m, n)) + (0 if is_whole else random.random((m, n))) + 0.0
    cost[0] += 5
    cost[1:][random.random((m - 1, n)) < 0.2] = np.inf
    demand, capacity = np.ones(n) if is_whole else random.random(n), np.append(np.inf, random.integers(0, 4, m - 1))
    flow = cheapest_flow(cost, demand, capacity)
    assert flow.sum(axis=0) == pytest.approx(demand)
    assert (flow >= 0).all()
    assert (flow.sum(axis=1) <= capacity + 1e-12).all()
    rows = np.kron(np.eye(m), np.ones(n)), np.minimum(capacity, n), np.kron(np.ones(m), np.eye(n)), demand
    assert cost[flow > 0] @ flow[flow > 0] == pytest.approx(linprog(np.minimum(cost, 99).ravel(), *rows).fun)

import numpy as np
import pytest
from scipy.optimize import linprog

from flpbd.bounds.benders.cuts import derive_cuts, new_cuts
from flpbd.recourse.transport import build_network, new_solution, solve_transport
from tests.oracle import irregular_instance

M, N = 4, 8


def by_linear_programming(network, scenario, y, x):
    callers = network.callers[network.first[scenario] : network.first[scenario + 1]]
    service, k = network.service[callers], len(callers)
    costs = np.r_[service.ravel(), (service + network.reassignment[callers, None]).ravel(), np.full(k, network.outside)]
    limits = np.r_[x[callers].ravel(), (y - x[callers]).ravel(), np.ones(k)]
    per_caller, per_facility = np.kron(np.eye(k), np.ones(M)), np.tile(np.eye(M), k)
    served = np.hstack([per_caller, per_caller, np.eye(k)])
    load = np.hstack([per_facility, per_facility, np.zeros((M, k))])
    return linprog(costs, load, network.capacity * y, served, np.ones(k), np.c_[0 * limits, limits]).fun


def random_point(random):
    """A mix of up to three plans."""
    y, x = np.zeros(M), np.zeros((N, M))
    for share in random.dirichlet(np.ones(random.randint(1, 4))):
        opened = random.permutation(M)[: random.randint(1, M + 1)]
        y[opened] += share
        x[np.arange(N), random.choice(opened, N)] += share
    return y, np.minimum(x, y)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("groups", [2, 3])
def test_warm_started_flows_are_optimal_and_each_cut_is_tight_there_and_valid_elsewhere(seed, groups):
    network, random = build_network(irregular_instance(seed, M, N, 3)), np.random.RandomState(seed)
    points = [random_point(random) for _ in range(5)]
    costs = np.array(
        [[by_linear_programming(network, s, *point) for s in range(len(network.weight))] for point in points]
    )
    pairs = np.any([x.T > 0 for _, x in points], axis=0)
    solution, cuts = new_solution(network), new_cuts(network, pairs, groups)
    costs = (costs * network.weight) @ np.eye(len(cuts.constant))[cuts.group]
    for index, (y, x) in enumerate(points):
        assert solve_transport(network, y, x, solution) == pytest.approx(costs[index].sum(), abs=1e-7)
        derive_cuts(network, y, solution, cuts)
        bounds = np.array([cuts.constant - cuts.on_y @ y - cuts.on_x @ x[pairs.T] for y, x in points])
        assert bounds[index] == pytest.approx(costs[index], abs=1e-7)
        assert (bounds <= costs + 1e-7).all()

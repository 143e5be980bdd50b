"""Loading everything that a solve needs, so that none of it is charged to one."""

import numpy as np

from flpbd.analysis.out_of_sample import out_of_sample_cost
from flpbd.bounds.columns.pool import column_values, new_pool
from flpbd.bounds.columns.pricing.on_law import load_kernels
from flpbd.engines.scip import prepare_model
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.laws.correlation import FITTED, SPATIAL, Correlation
from flpbd.laws.law import law_of
from flpbd.model.demand import WholeLaw
from flpbd.model.instance import with_demand
from flpbd.model.policy import Policy
from flpbd.recourse.queues import build_queues
from flpbd.solving.registry import METHODS
from flpbd.solving.solver import solve

_NO_EARLY_PROOF = {"relaxation.root_steps": 0, "relaxation.nodes": 0}


def warm_up() -> None:
    """Import every method and compile or load its kernels, by solving a tiny instance with each."""
    instance = generate_instance(Design(n_facilities=2, n_customers=5), correlation=SPATIAL, scenario_count=3)
    for name, declaration in METHODS.items():
        for policy in (declaration.policies[0], declaration.policies[-1]):
            plan = solve(instance, policy, name, parameters=_NO_EARLY_PROOF).plan
    assert plan is not None
    for policy in Policy:
        out_of_sample_cost(instance, plan, policy, law_of(Correlation(SPATIAL), instance), count=2, seed=())
    law_of(Correlation(FITTED), instance)
    load_kernels(build_queues(with_demand(instance, WholeLaw(instance.call_frequency, strength=0.1)), Policy.OD_CO))
    column_values(pool := new_pool(1, 1, 1), np.zeros(1), pool.cost.copy())  # so small a solve may never reach the LP
    prepare_model()

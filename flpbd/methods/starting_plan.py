"""A good plan to start from."""

import numpy as np

from flpbd.instance import Instance, with_costs
from flpbd.methods.separable.local_search import search_plan
from flpbd.methods.separable.queues import build_queues
from flpbd.plan import Plan
from flpbd.policy import Policy

_MOST_ROUNDS = 100


def starting_plan(instance: Instance, policy: Policy, deadline: float) -> Plan:
    if policy is Policy.RO:
        # RO without its reassignments is CD-CO with the outside supplier's price.
        outside = np.full(instance.n_facilities, instance.external_cost)
        instance, policy = with_costs(instance, outsourcing_cost=outside), Policy.CD_CO
    rounds = min(_MOST_ROUNDS, instance.n_facilities * instance.n_customers // 4)
    return search_plan(build_queues(instance, policy), rounds, deadline)[0]

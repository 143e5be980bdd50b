"""A plan's cost in the mean scenario, where each customer calls in the fraction of its frequency."""

import math

import numpy as np

from flpbd.model.evaluator import transport_parts
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy


def mean_cost(instance: Instance, plan: Plan, policy: Policy) -> float:
    """A facility serves the cheapest calls first, under OD-CO too: the mean scenario has no order."""
    demand, terms = instance.call_frequency, instance.setup_cost[list(plan.open)].tolist()
    if policy is Policy.RO:
        return math.fsum([*terms, *transport_parts(instance, plan, np.arange(len(demand)), demand)])
    for facility in plan.open:
        own = np.flatnonzero(np.array(plan.assignment) == facility)
        room, penalty = float(instance.capacity[facility]), instance.outsourcing_cost.item(facility)
        for service, amount in sorted(zip(instance.service_cost[facility, own], demand[own], strict=True)):
            served = 0.0 if policy is Policy.CD_CO and service > penalty else min(room, amount)
            room -= served
            terms += [service * (amount if policy is Policy.FO else served), penalty * (amount - served)]
    return math.fsum(terms)

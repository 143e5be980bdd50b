"""A plan's cost in the mean scenario, and the least of any plan, in exact fractions."""

from fractions import Fraction
from functools import cache
from itertools import pairwise

from tests.oracle import all_plans


def mean_costs(instance, policy):
    """Gives a function of the plan."""
    demand = list(map(Fraction, instance.call_frequency))

    @cache
    def queue(i, members):
        room, penalty, cost = Fraction(int(instance.capacity[i])), Fraction(instance.outsourcing_cost[i]), 0
        for service, j in sorted((Fraction(instance.service_cost[i, j]), j) for j in members):
            served = 0 if policy == "cd_co" and service > penalty else min(room, demand[j])
            room -= served
            cost += service * (demand[j] if policy == "fo" else served) + penalty * (demand[j] - served)
        return cost

    def cost_of(plan):
        setup = sum(Fraction(instance.setup_cost[i]) for i in plan.open)
        if policy == "ro":
            return float(setup + transport_cost(instance, plan, demand))
        members = (tuple(j for j, home in enumerate(plan.assignment) if home == i) for i in plan.open)
        return float(setup + sum(map(queue, plan.open, members)))

    return cost_of


def least_mean_cost(instance, policy):
    """None if there is no plan."""
    return min(map(mean_costs(instance, policy), all_plans(instance)), default=None)


def transport_cost(instance, plan, demand):
    """Each customer's demand in turn, along shortest paths by Bellman and Ford."""
    price = {(j, "outside"): Fraction(instance.external_cost) for j in range(len(demand))}
    for j, home in enumerate(plan.assignment):
        for i in (i for i in plan.open if not instance.is_forbidden[i, j]):
            moving = (i != home) * Fraction(instance.reassignment_cost[j])
            price[j, f"at {i}"] = Fraction(instance.service_cost[i, j]) + moving
    room = {f"at {i}": Fraction(int(instance.capacity[i])) for i in plan.open} | {"outside": sum(demand)}
    flow = dict.fromkeys(price, 0)
    for customer, left in enumerate(demand):
        while left:
            arcs = [*price.items(), *(((to, j), -cost) for (j, to), cost in price.items() if flow[j, to])]
            best, is_settled = {customer: (0, [customer])}, False
            while not is_settled:
                is_settled = True
                for (start, end), cost in arcs:
                    if start in best and (end not in best or best[start][0] + cost < best[end][0]):
                        best[end], is_settled = (best[start][0] + cost, [*best[start][1], end]), False
            path = min((best[place] for place in room if room[place] and place in best), key=lambda way: way[0])[1]
            amount = min(left, room[path[-1]], *(flow[j, to] for to, j in pairwise(path) if (j, to) in flow))
            for start, end in pairwise(path):
                pair, sign = ((start, end), 1) if (start, end) in flow else ((end, start), -1)
                flow[pair] += sign * amount
            left, room[path[-1]] = left - amount, room[path[-1]] - amount
    return sum(price[pair] * amount for pair, amount in flow.items())

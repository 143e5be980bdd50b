"""Irregular random instances, and their optima by enumeration."""

import itertools
import random
from functools import cache

from flpbd import Instance, Plan, Scenario, evaluate
from tests.random_rules import keeps_rules

POLICIES = ("fo", "cd_co", "od_co", "ro")


def irregular_instance(seed, m=None, n=None, scenarios=None, scale=1):
    """Breaks the benchmark's habits: uneven weights, no capacity, cheap outsourcing, ties, silent scenarios."""
    rng = random.Random(seed)
    m, n, count = m or rng.randint(1, 3), n or rng.randint(1, 6), scenarios or rng.randint(1, 6)
    top = rng.choice([3, 60, 60])
    fractional = rng.random() < 0.3

    def costs(size, most):
        return [scale * (rng.uniform(0, most) if fractional else rng.randint(0, most)) for _ in range(size)]

    weights = [rng.choice([0, 1, 1, 2, 7, 30]) for _ in range(count)]
    weights[0] += 1
    return Instance(
        name=f"irregular{seed}",
        setup_cost=costs(m, rng.choice([0, top // 3, top])),
        min_assigned=[rng.choice([0, 0, 1, 1, 2, max(1, n // m), rng.randint(0, n + 1)]) for _ in range(m)],
        capacity=[rng.choice([0, 1, 1, 2, 2, 3, n // m, n + 2]) for _ in range(m)],
        service_cost=[costs(n, top) for _ in range(m)],
        outsourcing_cost=costs(m, rng.choice([top, 3 * top])),
        external_cost=costs(1, 2 * top)[0],
        reassignment_cost=costs(n, top // 2),
        scenarios=[Scenario(w / sum(weights), rng.sample(range(n), rng.randint(0, n))) for w in weights],
    )


def contested_instance(seed, m=4, n=10, scenarios=8):
    """Similar facilities with little room, so that the relaxations are fractional and the methods must branch."""
    rng = random.Random(seed)
    return changed(
        irregular_instance(seed, m, n, scenarios),
        setup_cost=[rng.randint(10, 25) for _ in range(m)],
        min_assigned=[rng.randint(0, 4) for _ in range(m)],
        capacity=[rng.choice([1, 1, 2]) for _ in range(m)],
        service_cost=[[rng.randint(1, 12) if rng.random() < 0.9 else 70 for _ in range(n)] for _ in range(m)],
        outsourcing_cost=[rng.randint(45, 55) for _ in range(m)],
        external_cost=50,
        scenarios=[
            Scenario(2 * (w + 1) / scenarios / (scenarios + 1), rng.sample(range(n), rng.randint(n // 4, n // 2 + 1)))
            for w in range(scenarios)
        ],
    )


def changed(instance, **fields):
    names = "name setup_cost min_assigned capacity service_cost outsourcing_cost external_cost reassignment_cost"
    kept = {name: getattr(instance, name) for name in [*names.split(), "scenarios", "demand_probability"]}
    kept |= {name: value for name in ("regimes", "shock_strength") if (value := getattr(instance, name, None))}
    return Instance(**kept | instance.rules.stated() | fields)


def all_plans(instance):
    facilities = range(instance.n_facilities)
    for assignment in itertools.product(facilities, repeat=instance.n_customers):
        used, idle = set(assignment), set(facilities) - set(assignment)
        for size in range(len(idle) + 1):
            for others in itertools.combinations(idle, size):
                if keeps_rules(instance, instance.rules.stated(), {*used, *others}, assignment):
                    yield Plan((*used, *others), assignment)


@cache
def brute_force(instance, policy):
    """The optimum, or None if there is no plan."""
    return min((evaluate(instance, plan, policy).total for plan in all_plans(instance)), default=None)

"""Random instances from all that docs/files.md permits, with the corners far likelier than in practice."""

import itertools
import math
import random

from flpbd import Instance, Plan, Scenario
from tests.random_rules import keeps_rules

LEAST, MOST = 1e-6, 1e15


def extreme_instance(seed):
    rng = random.Random(seed)
    m, n = rng.choices(
        [
            (rng.randint(1, 3), rng.randint(1, 5)),
            (rng.randint(2, 4), rng.randint(4, 7)),
            (rng.randint(3, 6), rng.randint(8, 12)),  # past brute force, where the methods must branch
            (2, rng.randint(30, 34)),  # long columns
        ],
        [35, 50, 12, 3],
    )[0]
    style = rng.choice([_ordinary_with_prohibitive, _ordinary_with_prohibitive, _one_size_per_field, _any_size, _ties])
    draw = style(rng)

    def costs(field, size):
        return [0 if rng.random() < 0.04 else min(MOST, draw(field)) for _ in range(size)]

    facilities = [
        {
            "setup_cost": costs("setup", 1)[0],
            "min_assigned": rng.choice([0, 0, 0, 0, 1, 1, 2, n // m, rng.randint(0, n + 1)]),
            "capacity": rng.choice([0, 1, 1, 2, 2, 3, -(-n // m), -(-n // m), n - 1, n, 10**15]),
            "service_cost": costs("service", n),
            "outsourcing_cost": costs("outsourcing", 1)[0],
        }
        for _ in range(m)
    ]
    if rng.random() < 0.2:
        facilities = [facilities[0] if rng.random() < 0.6 else facility for facility in facilities]
    return Instance(
        name=f"extreme{seed}",
        **{field: [facility[field] for facility in facilities] for field in facilities[0]},
        external_cost=costs("outsourcing", 1)[0],
        reassignment_cost=costs("reassignment", n),
        scenarios=_enumerated(rng, n) if rng.random() < 0.3 else _weighted(rng, n),
    )


def bad_plan(instance, seed, **rules):
    """A random feasible plan, or None if none turns up."""
    rng, forbidden = random.Random(seed), set(rules.get("forbidden", ()))
    for _ in range(50):
        opened, assignment = _plan_without_rules(instance, rng)
        for j, home in enumerate(assignment):
            if (home, j) in forbidden:
                assignment[j] = next((i for i in opened if (i, j) not in forbidden), home)
        if opened and keeps_rules(instance, rules, opened, assignment):
            return Plan(opened, assignment)
    return None


def _plan_without_rules(instance, rng):
    n, opened, assignment = instance.n_customers, [], []
    for i in rng.sample(range(instance.n_facilities), instance.n_facilities):
        if len(assignment) + instance.min_assigned[i] <= n and (not opened or rng.random() < 0.5):
            opened.append(i)
            assignment += [i] * instance.min_assigned[i]
    if not opened:
        return [], []
    assignment += rng.choices(opened, k=n - len(assignment))
    return opened, rng.sample(assignment, n)


def _log_uniform(rng, least, most):
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def _ordinary_with_prohibitive(rng):
    unit = rng.choice([1, 1, 1, 1e-6, 1e-3, 1e6])
    huge = rng.choice([1e6, 1e9, 1e12, 1e12, 1e15])
    share = {"setup": 0.05, "service": rng.choice([0, 0.3]), "outsourcing": 0.85, "reassignment": rng.choice([0, 0.4])}
    return lambda field: huge if rng.random() < share[field] else unit * rng.randint(1, 100)


def _one_size_per_field(rng):
    sizes = {field: _log_uniform(rng, LEAST, MOST) for field in ("setup", "service", "outsourcing", "reassignment")}
    return lambda field: sizes[field] * rng.uniform(1, 10)


def _any_size(rng):
    least = rng.choice([LEAST, LEAST, 1])
    return lambda _: _log_uniform(rng, least, MOST)


def _ties(rng):
    """A few values, some of them a hair apart."""
    sizes = [rng.choice([LEAST, 1, 1, 1e3, 1e9, MOST]) for _ in range(2)]
    hair = rng.choice([0, 0, 1e-9, 3e-6])
    return lambda _: rng.choice(sizes) * rng.randint(1, 3) * (1 + hair * rng.randint(0, 2))


def _weighted(rng, n):
    """A few scenarios, of which the busiest are often the rarest."""
    common = [(rng.choice([1, 1, 2, 7]), rng.randint(0, -(-2 * n // 3))) for _ in range(rng.randint(1, 5))]
    rare = [
        (rng.choice([0, 1e-12, 1e-9, 1e-6, _log_uniform(rng, 1e-12, 1e-3)]), rng.randint(n // 2, n))
        for _ in range(rng.choice([0, 1, 1, 1, 2, 4]))
    ]
    share = (1 - sum(probability for probability, _ in rare)) / sum(weight for weight, _ in common)
    sized = [(weight * share, size) for weight, size in common] + rare
    return [Scenario(probability, rng.sample(range(n), size)) for probability, size in rng.sample(sized, len(sized))]


def _enumerated(rng, n):
    """Every outcome of a few uncertain customers. The others always call, or never do."""
    uncertain = rng.sample(range(n), min(n, rng.randint(3, 6) if n < 8 else 3))
    certain = [j for j in range(n) if j not in uncertain and rng.random() < 0.6]
    chances = [rng.choice([0.01, 0.01, 0.02, 0.1, 0.5, 0.99, rng.random()]) for _ in uncertain]
    scenarios = []
    for outcome in itertools.product([False, True], repeat=len(uncertain)):
        calls = [*certain, *itertools.compress(uncertain, outcome)]
        probability = math.prod(p if calling else 1 - p for p, calling in zip(chances, outcome, strict=True))
        scenarios.append(Scenario(probability, rng.sample(calls, len(calls))))
    return scenarios

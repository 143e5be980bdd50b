"""A planner's rules as plain keyword arguments: random ones, and a check of them that owes nothing to flpbd."""

import random


def random_rules(instance, seed):
    """Any mix of the five. About a quarter of the mixes allow no plan."""
    rng, m, n = random.Random(f"rules {seed}"), instance.n_facilities, instance.n_customers
    order, share = rng.sample(range(m), m), rng.choice([0.1, 0.3, 0.5])
    spared = [rng.randrange(m) if rng.random() < 0.97 else None for _ in range(n)]
    rules = {
        "must_open": order[: rng.choice([1, 1, 2])],
        "must_close": order[-1:] if m > 1 or rng.random() < 0.1 else [],
        "min_open": rng.randint(0, m),
        "max_open": rng.randint(1, m),
        "forbidden": [(i, j) for i in range(m) for j in range(n) if i != spared[j] and rng.random() < share],
    }
    return {name: rule for name, rule in rules.items() if rng.random() < (0.7 if name == "forbidden" else 0.35)}


def may_open_together(rules, opened):
    return (
        set(rules.get("must_open", ())) <= set(opened)
        and not set(rules.get("must_close", ())) & set(opened)
        and rules.get("min_open", 0) <= len(opened) <= rules.get("max_open", len(opened))
    )


def keeps_rules(instance, rules, opened, assignment):
    return (
        may_open_together(rules, opened)
        and set(assignment) <= set(opened)
        and all(assignment.count(i) >= instance.min_assigned[i] for i in opened)
        and not any(assignment[j] == i for i, j in rules.get("forbidden", ()))
    )

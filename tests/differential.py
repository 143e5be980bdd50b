"""Every exact method, and `mean_demand`, on extreme instances, against brute force and against each other.

    python -m tests.differential --solves 20000
    python -m tests.differential --solves 2000 --fault fixing

A seed fixes an instance, its rules, the methods' parameters and how each method starts. Only where a time limit
strikes depends on the machine. With --plain there are no rules, parameters, whole laws, random policies, aimed
instances, checkpoints or spread solves. With --fault the search gets a fault, which this must then find.
"""

import argparse
import contextlib
import os
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field

import flpbd
from benchmarks.simulation import Simulation
from tests import aimed
from tests.audit import FalseNodeError, audited
from tests.enumeration import optimum_by_enumeration
from tests.extremes import bad_plan, extreme_instance
from tests.means import least_mean_cost, mean_costs
from tests.paths import PAST_THE_RELAXATION, in_tiny_parts, without_plan_search
from tests.random_policies import random_policy
from tests.random_rules import random_rules
from tests.whole_law import on_mixture, on_whole_law

METHODS = {
    **dict.fromkeys(("fo", "cd_co", "od_co"), ("branch_and_price", "paper")),
    "ro": ("benders", "split", "paper"),
}
LARGE_PATHS = {"branch_and_price": {"rounds_above": 0, "node_limit": 1, "shortfall": 1}, "benders": {"groups": 2}}
FAULTS = ("false bound", "false node", "wrong plan", "error", "noise")
OUTCOMES = ("proven", "unproven", "out of time", "hurried", *FAULTS)
# What sums of doubles can lose. A bound may be no further above the optimum than this.
ROUNDING = 1e-12
_IS_PLAIN_PYTHON = bool(os.environ.get("NUMBA_DISABLE_JIT"))
AMPLE_SECONDS = 20 * (400 if _IS_PLAIN_PYTHON else 1)  # as plain Python, the kernels are so many times slower
_BRUTE_FORCE = 7  # customers
_MOST_ASSIGNMENTS = {"ro": 100}  # for which each plan is costed in fractions


@dataclass
class Solve:
    seed: int
    policy: object  # a name, or a QueuePolicy
    method: str
    law: str  # "whole law", "regimes", "shock" or a family of aimed instances, and empty for other scenarios
    start: str  # "usual", "given" to solve, or "forced" on the method, with no search for better plans
    time_limit: float
    rules: dict
    options: dict
    stops: list = field(default_factory=list)  # the work of each piece before the last, through a checkpoint
    workers: int = 1  # that share it, one in ten of whose parts is lost
    history: list = field(default_factory=list)  # each result on the way, and the final one
    parts: int = 0
    error: str = ""
    noise: str = ""
    outcome: str = ""


def run_seed(seed, plain=False):
    instance, rng = extreme_instance(seed), random.Random(-seed)
    rules = random_rules(instance, seed) if seed % 2 and not plain else {}
    yield from () if plain or _IS_PLAIN_PYTHON else run_aimed(seed)  # as plain Python they would take too long
    for policy, methods in METHODS.items():
        methods += ("auto",) * (instance.n_customers >= 30)
        yield from _compare(instance, policy, methods, rules, seed, rng, plain)
    for policy in () if plain else METHODS:
        if instance.n_facilities**instance.n_customers <= _MOST_ASSIGNMENTS.get(policy, 1100):
            yield _for_the_means(instance, policy, rules, seed)
    # Past brute force, two runs with other parameters check each other.
    methods = ("branch_and_price",) * (1 if instance.n_customers <= _BRUTE_FORCE else 2)
    for policy in () if plain else ("fo", "cd_co", "od_co"):
        yield from _compare(on_whole_law(instance, seed), policy, methods, rules, seed, rng, plain)
    for own in () if plain else (instance, instance, on_whole_law(instance, seed)):
        yield from _compare(own, random_policy(own, rng.randrange(10**9)), methods, rules, seed, rng, plain)
    # As plain Python, the many regimes of a shock leave time for small instances only.
    if not plain and (instance.n_customers <= 4 or not _IS_PLAIN_PYTHON):
        mixture = on_mixture(instance, seed)
        for policy in ("fo", "cd_co", "od_co", random_policy(mixture, rng.randrange(10**9))):
            yield from _compare(mixture, policy, methods, rules, seed, rng, plain)


def run_aimed(seed):
    """From just above the optimum, with no search for plans, and with each node checked where plans can be listed."""
    rng = random.Random(f"aimed {seed}")
    for policy, (method, *_) in METHODS.items():
        families = [aimed.near_tie, aimed.nearly_symmetric] + [aimed.joined_blocks] * (rng.random() < 0.1)
        for family in families:
            case = family(rng.randrange(10**9), policy)
            options = {"parameters": _forced_paths(rng, method), "seed": seed} | (
                {} if case.plans else {"work_limit": 0.5}
            )
            solve = Solve(
                seed, policy, method, family.__name__, "forced", AMPLE_SECONDS, case.rules, options, _stops(rng, 0.6)
            )
            solve.workers = _workers(f"{seed} {policy} {family.__name__}", 0.7 * (not solve.stops))
            with audited(case.plans) if case.plans else contextlib.nullcontext():
                _run(solve, case.instance, case.start)
            solve.outcome = _outcome(solve, case.optimum)
            yield solve


def _stops(rng, chance):
    return [10 ** rng.uniform(-3.7, -2) for _ in range(rng.randint(1, 5))] if rng.random() < chance else []


def _workers(seed, chance):
    rng = random.Random(f"workers {seed}")
    return rng.choice([2, 2, 3, 5]) if rng.random() < chance else 1


def _compare(instance, policy, methods, rules, seed, rng, plain):
    is_small = instance.n_customers <= _BRUTE_FORCE
    law = "regimes" if getattr(instance, "regimes", None) else "shock" if getattr(instance, "shock_strength", 0) else ""
    law, solves = law or "whole law" * (instance.scenarios == "all"), []
    for method in methods:
        start = rng.choice(["usual", "usual", "given", "forced"])
        time_limit = rng.choice([0, 1e-4, 1e-3, 3e-3, 1e-2]) if rng.random() < 0.12 else AMPLE_SECONDS
        parameters = {} if plain else _forced_paths(rng, method)
        parameters |= _random_parameters(rng, method, policy) if seed % 3 == 0 and not plain else {}
        options = {"parameters": parameters} if parameters else {}
        stops = _stops(random.Random(f"{seed} {policy} {len(solves)}"), 0.2 * (method in LARGE_PATHS and not plain))
        solves.append(Solve(seed, policy, method, law, start, time_limit, rules, options, stops))
        can_spread = method in LARGE_PATHS and not (plain or stops)
        solves[-1].workers = _workers(f"{seed} {policy} {len(solves)}", 0.2 * can_spread)
        _run(solves[-1], instance, bad_plan(instance, seed, **rules))
    costs = [result.objective for solve in solves for result in solve.history if result.plan]
    best = optimum_by_enumeration(instance, policy, **rules) if is_small else min(costs, default=None)
    for solve in solves:
        solve.outcome = _outcome(solve, best)
    return solves


def _for_the_means(instance, policy, rules, seed):
    """`mean_demand` has no bound. Here it counts as proven if no plan is better for the means."""
    solve = Solve(seed, policy, "mean_demand", "", ["usual", "given"][seed // 2 % 2], AMPLE_SECONDS, rules, {})
    _run(solve, instance, bad_plan(instance, seed, **rules))
    best = least_mean_cost(instance.with_rules(**rules), policy)
    if solve.error or solve.noise:
        solve.outcome = "error" if solve.error else "noise"
    elif best is None or (result := solve.history[-1]).plan is None:
        solve.outcome = "proven" if best is None and solve.history[-1].status == "infeasible" else "wrong plan"
    elif mean_costs(instance.with_rules(**rules), policy)(result.plan) <= best * (1 + 1e-6 + ROUNDING):
        solve.outcome = "proven"
    else:
        solve.outcome = "unproven" if result.message or result.status != "feasible" else "wrong plan"
    return solve


def _forced_paths(rng, method):
    """A small instance seldom gets past the relaxation, and never to what only a large one needs."""
    if method not in LARGE_PATHS:
        return {}
    large = {f"{method}.{name}": value for name, value in LARGE_PATHS[method].items() if rng.random() < 0.4}
    tree = [
        {},
        {"relaxation.patience": 1e9},
        {"relaxation.nodes": 1},
        {"relaxation.nodes": 4},
    ]
    return large | rng.choice([*tree, *[PAST_THE_RELAXATION] * 3])


def _random_parameters(rng, method, policy):
    """The ends of their ranges, but for counts so high that they only take long."""
    from flpbd.model.parameters import declared
    from flpbd.solving.registry import PARAMETERS, takes_parameter

    ranges = {key: declared(group)[key.partition(".")[2]][1] for key, group in PARAMETERS.items()}
    return {
        key: rng.choice([least, min(most, 30)])
        for key, (least, most, _) in ranges.items()
        if takes_parameter(method, policy, key) and rng.random() < 0.3
    }


def _run(solve, instance, plan):
    with (
        without_plan_search() if solve.start == "forced" and plan else contextlib.nullcontext(),
        _all_output() as output,
        tempfile.TemporaryDirectory() as folder,
    ):
        options = {"time_limit": solve.time_limit, "on_progress": solve.history.append} | solve.rules | solve.options
        options |= {"checkpoint": f"{folder}/search"} if solve.stops else {}
        start, work = None if solve.start == "usual" else plan, 0
        try:
            for stop in solve.stops:
                piece = flpbd.solve(
                    instance, solve.policy, solve.method, start=start, **options | {"work_limit": work + stop}
                )
                solve.history.append(piece)
                start, work = None, piece.work
            if solve.workers > 1:
                solve.history.append(_spread(solve, instance, options | {"method": solve.method, "start": start}))
            else:
                solve.history.append(flpbd.solve(instance, solve.policy, solve.method, start=start, **options))
        except Exception as error:
            solve.error = f"{type(error).__name__}: {error}"
        sys.stderr.flush()
        output.seek(0)
        solve.noise = output.read().decode(errors="replace")


def _spread(solve, instance, options):
    rng = random.Random(f"parts {solve.seed} {solve.policy}")
    work = 10 ** rng.uniform(-3.7, -2.5)
    simulation = Simulation(instance, solve.policy, solve.workers, options, work, 0, 0, lambda: rng.random() < 0.1)
    with in_tiny_parts(work):
        try:
            return simulation.run()
        finally:
            solve.parts = simulation.parts


@contextlib.contextmanager
def _all_output():
    """SCIP and SoPlex write past sys.stdout and sys.stderr."""
    sys.stdout.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile() as output:
        for stream in saved:
            os.dup2(output.fileno(), stream)
        try:
            yield output
        finally:
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)


def _outcome(solve, best):
    bounded = [result for result in solve.history if result.bound is not None]
    if best is not None and any(result.bound > best * (1 + ROUNDING) for result in bounded):
        return "false bound"
    if solve.error:
        return "false node" if solve.error.startswith(FalseNodeError.__name__) else "error"
    result = solve.history[-1]
    if result.plan is None and result.status == "time_limit" and solve.time_limit < AMPLE_SECONDS:
        return "hurried"
    if best is None or result.plan is None:
        return "proven" if best is None and result.status == "infeasible" else "wrong plan"
    too_dear = result.status == "optimal" and result.objective > best * (1 + 1e-6 + ROUNDING)
    if too_dear or result.objective < best * (1 - ROUNDING):
        return "wrong plan"
    if solve.noise:
        return "noise"
    if solve.time_limit < AMPLE_SECONDS or ("work_limit" in solve.options and result.status == "time_limit"):
        return "hurried"
    return {"optimal": "proven", "time_limit": "out of time"}.get(result.status, "unproven")


def proven_share(counts):
    """Among the solves that had ample time."""
    return counts["proven"] / max(1, counts.total() - counts["hurried"])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solves", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="the first of the seeds")
    parser.add_argument("--plain", action="store_true")
    parser.add_argument("--fault", choices=aimed.SEEDED_FAULTS)
    options = parser.parse_args()
    if options.fault:
        aimed.SEEDED_FAULTS[options.fault]().start()
    counts, everything, spread, seed = {}, Counter(), Counter(), options.seed
    while everything.total() < options.solves:
        for solve in run_seed(seed, options.plain):
            name = solve.law or solve.method
            name = name if isinstance(solve.policy, str) else f"own, {solve.law or 'scenarios'}"
            counts.setdefault(name, Counter())[solve.outcome] += 1
            everything[solve.outcome] += 1
            spread[solve.outcome] += solve.parts > 0
            if solve.outcome not in ("proven", "hurried"):
                details = " ".join((solve.error or solve.noise or getattr(solve.history[-1], "message", "")).split())[
                    :200
                ]
                print(f"seed {seed}, {solve.policy}, {name}, {solve.start}: {solve.outcome} {details}")
        seed += 1
    print(f"\nflpbd's methods on seeds {options.seed} to {seed - 1}")
    print(f"{'':18}{'solves':>8}" + "".join(f"{outcome:>13}" for outcome in OUTCOMES))
    for method, row in (counts | {"all": everything, "of those, spread": spread}).items():
        print(f"{method:18}{row.total():8}" + "".join(f"{row[outcome]:13}" for outcome in OUTCOMES))
    print(f"Proven, given ample time: {proven_share(everything):.2%}")
    return any(everything[fault] for fault in FAULTS) or proven_share(everything) < 0.99


if __name__ == "__main__":
    sys.exit(main())

"""`method=wait_and_see`: each scenario solved alone, as if the planner knew it beforehand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from flpbd.model.demand import Scenario, Scenarios
from flpbd.model.instance import with_demand
from flpbd.model.policy import BLIND_TO_ORDER
from flpbd.model.problem import Claim, Problem, share_of_time
from flpbd.model.result import Status, is_proven
from flpbd.results.result import Result
from flpbd.solving.referee import Referee


@dataclass
class _Alone:
    weight: float
    calls: list[int]
    result: Result | None = None
    bound: float = 0.0


def run_wait_and_see(problem: Problem, referee: Referee, solve_one: Callable[[Problem], Result]) -> Result:
    """The scenarios share the time evenly. Those that run out of it then share what the others have left."""
    waiting, nodes = (scenarios := _distinct_scenarios(problem)), 0
    # Probabilities may sum to a little over 1, and must not count the setup costs more than once.
    total = max(1.0, math.fsum(each.weight for each in scenarios))
    while waiting:
        for done, each in enumerate(waiting):
            if problem.seconds_left == 0 and referee.plan is not None:
                return referee.result(Status.TIME_LIMIT)
            each.result = solve_one(_restricted(problem, each, 1 / (len(waiting) - done)))
            each.bound, nodes = max(each.bound, each.result.bound or 0.0), nodes + (each.result.nodes or 0)
            bound = math.fsum(other.weight * other.bound for other in scenarios) / total
            referee.judge(Claim(plan=each.result.plan, bound=bound, nodes=nodes))
            referee.announce()
        unfinished = [each for each in waiting if each.result and each.result.status is Status.TIME_LIMIT]
        if len(unfinished) == len(waiting):
            break
        waiting = unfinished
    results = [each.result for each in scenarios if each.result]
    if referee.cost and is_proven(referee.cost.total, referee.bound):
        return referee.result(Status.OPTIMAL)
    for limit in (Status.MEMORY_LIMIT, Status.TIME_LIMIT):
        if any(result.status is limit for result in results):
            return referee.result(limit)
    unproven = sum(result.status is not Status.OPTIMAL for result in results)
    return referee.result(Status.FEASIBLE, f"{unproven} scenarios have only a bound, and no proof." * bool(unproven))


def _distinct_scenarios(problem: Problem) -> list[_Alone]:
    """One in which nobody calls counts too, since it needs facilities all the same."""
    distinct: dict[tuple[int, ...], _Alone] = {}
    for scenario in problem.instance.scenarios:
        if scenario.probability > 0:
            calls = sorted(scenario.calls) if problem.policy in BLIND_TO_ORDER else list(scenario.calls)
            distinct.setdefault(tuple(calls), _Alone(0.0, calls)).weight += scenario.probability
    return list(distinct.values())


def _restricted(problem: Problem, scenario: _Alone, share: float) -> Problem:
    instance = with_demand(problem.instance, Scenarios([Scenario(1, scenario.calls)], problem.instance.n_customers))
    start = scenario.result.plan if scenario.result else None
    return replace(problem, instance=instance, start=start, deadline=share_of_time(problem.deadline, share))

"""Solving one instance under one policy."""

import math
import time
from collections.abc import Callable
from functools import partial

from flpbd.instance import Instance
from flpbd.methods.base import Claim, Problem
from flpbd.methods.conditioning import Conditioning
from flpbd.methods.heuristic import starting_plan
from flpbd.methods.registry import AUTO, METHODS, choose_method
from flpbd.plan import Plan
from flpbd.policy import Policy
from flpbd.referee import Referee
from flpbd.result import Result, Status
from flpbd.validation import number


def solve(
    instance: Instance,
    policy: Policy | str,
    method: str = AUTO,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    start: Plan | None = None,
    on_progress: Callable[[Result], None] | None = None,
) -> Result:
    """Solve in this process, and return a result that the evaluator has checked.

    `time_limit` is in CPU seconds and includes model building. `memory_limit` is in bytes of SCIP's own data.
    Both are soft. The result is never worse than `start`. `on_progress` gets each better plan or bound.
    Raises InputError for a bad argument, and SolveError if the method fails or the evaluator contradicts it.
    """
    policy = Policy(policy)
    algorithm = choose_method(method, policy, instance)
    deadline = math.inf if time_limit is None else time.process_time() + number("time_limit", time_limit)
    if memory_limit is not None:
        number("memory_limit", memory_limit)
    referee = Referee(instance, policy, algorithm, on_progress)
    if start is not None:
        referee.offer(start)
    # Any facility that can open at all can take every customer.
    if instance.min_assigned.min() > instance.n_customers:
        return referee.result(Status.INFEASIBLE)

    referee.offer(starting_plan(instance, policy, deadline))
    referee.bound = referee.floor = _nearest_service_bound(instance, policy)
    referee.announce()

    while referee.plan is not None and referee.cost is not None and referee.cost.total > 0:
        conditioning = Conditioning(instance, referee.cost.total)
        problem = Problem(
            instance=conditioning.instance,
            policy=policy,
            good_plan=referee.plan,
            # Asked for by name, the published formulation searches unaided, as in the paper.
            start=start if method == "paper" else referee.plan,
            deadline=deadline,
            memory_limit=memory_limit,
            report=partial(_report, referee, conditioning),
        )
        claim = METHODS[algorithm].load()(problem)
        referee.judge(claim, conditioning)
        # An optimum far below the plan that set the scale is proven again, at its own scale.
        if claim.status is not Status.OPTIMAL or conditioning.suits(referee.cost.total):
            return referee.result(claim.status)

    # No cost is negative, so a free plan is optimal.
    referee.bound = 0.0
    return referee.result(Status.FEASIBLE if algorithm == "heuristic" else Status.OPTIMAL)


def _nearest_service_bound(instance: Instance, policy: Policy) -> float:
    """One facility opens, and each call costs at least its cheapest way out. Weak, but there from the start."""
    per_call = instance.service_cost.min(axis=0)
    if policy is not Policy.FO:
        per_call = per_call.clip(max=instance.external_cost if policy is Policy.RO else instance.outsourcing_cost.min())
    return float(instance.setup_cost.min() + per_call @ instance.call_frequency)


def _report(referee: Referee, conditioning: Conditioning, claim: Claim) -> None:
    referee.judge(claim, conditioning)
    referee.announce()

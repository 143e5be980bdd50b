"""Solving one instance under one policy."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.engines.scip_parameters import checked_parameters
from flpbd.errors import InputError
from flpbd.methods.heuristic.method import starting_plan
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Method, Problem
from flpbd.model.result import Result, Status
from flpbd.model.validation import number
from flpbd.solving.built_in_method import run_built_in
from flpbd.solving.referee import Referee
from flpbd.solving.registry import AUTO, choose_method
from flpbd.solving.user_method import run_user_method


def solve(
    instance: Instance,
    policy: Policy | str,
    method: str | Method = AUTO,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    start: Plan | None = None,
    on_progress: Callable[[Result], None] | None = None,
    scip_parameters: Mapping[str, Any] | None = None,
    scip_log: str | PathLike[str] | None = None,
) -> Result:
    """Solve in this process, and return a result that the evaluator has checked.

    `method` is a built-in method's name, or your own function from a Problem to a Plan or a Claim.
    `time_limit` is in CPU seconds and includes model building. `memory_limit` is in bytes of SCIP's own data.
    Both are soft. The result is never worse than `start`. `on_progress` gets each better plan or bound.
    SCIP's log is appended to the file `scip_log`.
    Raises InputError for a bad argument, and SolveError if the method fails or the evaluator contradicts it.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"instance is a {type(instance).__name__}. Give an Instance, such as read_instance returns.")
    policy = Policy(policy)
    name = choose_method(method, policy, instance) if not callable(method) else _name_of(method)
    deadline = math.inf if time_limit is None else time.process_time() + number("time_limit", time_limit)
    if memory_limit is not None:
        number("memory_limit", memory_limit)
    pose = partial(
        Problem,
        policy=policy,
        deadline=deadline,
        memory_limit=memory_limit,
        scip_parameters=checked_parameters(scip_parameters or {}, "" if callable(method) else name),
        scip_log=None if scip_log is None else Path(scip_log),
    )
    referee = Referee(instance, policy, name, on_progress)
    if start is not None:
        referee.offer(start)
    # Any facility that can open at all can take every customer.
    if instance.min_assigned.min() > instance.n_customers:
        return referee.result(Status.INFEASIBLE)
    referee.bound = referee.floor = _nearest_service_bound(instance, policy)
    if callable(method):
        return run_user_method(method, instance, policy, referee, deadline, pose)

    referee.offer(starting_plan(instance, policy, deadline))
    referee.announce()
    # Asked for by name, the published formulation searches unaided, as in the paper.
    return run_built_in(instance, policy, referee, pose, unaided=method == "paper", users_start=start)


def _name_of(method: Method) -> str:
    named = method if hasattr(method, "__name__") else getattr(method, "func", method)
    return str(getattr(named, "__name__", type(named).__name__))


def _nearest_service_bound(instance: Instance, policy: Policy) -> float:
    """One facility opens, and each call costs at least its cheapest way out. Weak, but there from the start."""
    third_party = instance.outsourcing_cost.min()
    elsewhere = {
        Policy.FO: math.inf,
        Policy.CD_CO: third_party,
        Policy.OD_CO: third_party,
        Policy.RO: instance.external_cost,
    }
    per_call = instance.service_cost.min(axis=0).clip(max=elsewhere.get(policy, 0))
    cheapest_setup = instance.setup_cost[instance.min_assigned <= instance.n_customers].min()
    return float(cheapest_setup + per_call @ instance.call_frequency)

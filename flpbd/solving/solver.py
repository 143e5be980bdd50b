"""Solving one instance under one policy."""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.analysis.history_figures import doubt_about_units, overflow_probability
from flpbd.engines.scip import NumericalError
from flpbd.engines.scip_parameters import checked_parameters
from flpbd.errors import InputError, SolveError
from flpbd.files.checkpoint_file import CheckpointFile
from flpbd.model.clock import cpu_time, solving
from flpbd.model.instance import Instance, Site
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Method, Problem
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy, checked_policy
from flpbd.model.result import Status
from flpbd.model.statistics import Phase
from flpbd.model.validation import number
from flpbd.notices import notice
from flpbd.primal.any_plan import greedy_plan, search_any_plan
from flpbd.results.circumstances import Circumstances
from flpbd.results.result import Result, with_circumstances
from flpbd.search.strategies import root_only
from flpbd.solving.built_in_method import run_built_in
from flpbd.solving.checkpoints import Checkpoints, Piece
from flpbd.solving.compiling import compile_once
from flpbd.solving.mean_demand import run_mean_demand
from flpbd.solving.referee import Referee
from flpbd.solving.registry import (
    AUTO,
    CANNOT_BE_SAVED,
    MEAN_DEMAND,
    METHODS,
    WAIT_AND_SEE,
    check_whole_law,
    checked_method_parameters,
    choose_method,
    is_search,
    takes_parameter,
    takes_scip_parameter,
)
from flpbd.solving.search_run import run_search
from flpbd.solving.user_method import run_user_method
from flpbd.solving.wait_and_see import run_wait_and_see


def solve(
    instance: Instance,
    policy: AnyPolicy | str,
    method: str | Method = AUTO,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    start: Plan | None = None,
    on_progress: Callable[[Result], None] | None = None,
    scip_parameters: Mapping[str, Any] | None = None,
    scip_log: str | PathLike[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    must_open: Collection[Site] | None = None,
    must_close: Collection[Site] | None = None,
    min_open: int | None = None,
    max_open: int | None = None,
    forbidden: Collection[Sequence[Site]] | None = None,
    seed: int = 0,
    work_limit: float | None = None,
    gap: float | None = None,
    checkpoint: str | PathLike[str] | Piece | None = None,
) -> Result:
    """Solve in this process.

    Args:
        instance: The instance to solve.
        policy: fo, cd_co, od_co, ro, or a QueuePolicy.
        method: A built-in method's name, or your own function from a Problem to a Plan or a Claim.
        time_limit: The most CPU seconds, model building included. The solve may run a little over.
        memory_limit: The most bytes of SCIP's own data. For a hard cap on the process, use a sweep.
        start: A feasible plan. The result is never worse, unless under `mean_demand`, which only starts from it.
        on_progress: A function that gets a Result for each better plan or bound.
        scip_parameters: SCIP's parameters by their own names, such as limits/gap.
        scip_log: A file to append SCIP's log to.
        parameters: Parameters of the built-in methods, such as {"heuristic.kicks": 20}.
        must_open: The facilities that must open, by index or id. All five rules are added to the instance's own.
        must_close: The facilities that must stay closed, by index or id.
        min_open: The fewest facilities to open.
        max_open: The most facilities to open.
        forbidden: Pairs of a facility and a customer that it may not serve.
        seed: The seed of the search. With the same seed and parameters, it takes the same path.
        work_limit: The most counted work. Unlike the time limit, it stops a search at the same point on every run.
        gap: Stop once the plan is within this many percent of the bound, with the status `feasible`.
        checkpoint: A file to save the search in, and to go on from if it exists. The limits on time and work then
            count the earlier pieces too.

    Returns:
        A result that the evaluator has checked. Where the rules allow no plan, its status is `infeasible`.

    Raises:
        InputError: For a bad argument, such as the checkpoint of another problem.
        SolveError: If the method fails, or the evaluator contradicts it.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"instance is a {type(instance).__name__}. Give an Instance, such as read_instance returns.")
    instance = instance.with_rules(
        must_open=must_open, must_close=must_close, min_open=min_open, max_open=max_open, forbidden=forbidden
    )
    policy = checked_policy(policy, instance)
    name = choose_method(method, policy) if not callable(method) else _name_of(method)
    check_whole_law(method, policy, instance)
    if memory_limit is not None:
        number("memory_limit", memory_limit)
    work_limit = math.inf if work_limit is None else number("work_limit", work_limit)
    scip_parameters = checked_parameters(scip_parameters or {}, "" if callable(method) else name)
    if gap is not None and number("gap", gap):  # of two limits, the wider comes first
        scip_parameters = {**scip_parameters, "limits/gap": max(gap / 100, scip_parameters.get("limits/gap", 0))}
    problem = Problem(
        instance=instance,
        policy=policy,
        start=start,
        deadline=math.inf if time_limit is None else cpu_time() + number("time_limit", time_limit),
        memory_limit=memory_limit,
        report=lambda _: None,
        scip_parameters=scip_parameters,
        scip_log=None if scip_log is None else Path(scip_log),
        parameters=checked_method_parameters(parameters or {}),
        seed=int(number("seed", seed, most=2**32, whole=True)),
    )
    for key in problem.parameters:
        if not takes_parameter("heuristic" if callable(method) else method, policy, key):
            notice(f"The parameter {key} changes nothing for {name}.")
    for key in problem.scip_parameters:
        if not takes_scip_parameter(method, key):
            notice(f"The SCIP parameter {key} changes nothing for {name}, which gives SCIP only plain LPs.")
    piece = checkpoint if isinstance(checkpoint, Piece) else _piece_in(checkpoint, problem, method, name)
    if not callable(method):
        compile_once()
    began = time.perf_counter()

    def shown(result: Result) -> Result:
        seconds, points = time.perf_counter() - began, referee.trace.points
        known = Circumstances(instance=instance, policy=policy, progress=points, start=start, wall_time=seconds)
        return with_circumstances(result, known)

    tell = on_progress or (lambda _: None)
    with solving():
        referee = Referee(instance, policy, name, lambda so_far: tell(shown(so_far)), work_limit)
        checkpoints = Checkpoints(piece, referee)
        problem = replace(problem, deadline=problem.deadline - checkpoints.seconds_used)
        result = shown(_solve(problem, method, referee, checkpoints))
    if result.plan is not None and (doubt := doubt_about_units(overflow_probability(instance, result.plan))):
        notice(doubt)
    return result


def _piece_in(checkpoint: object, problem: Problem, method: str | Method, name: str) -> Piece:
    """For a user's checkpoint."""
    if checkpoint is None:
        return Piece()
    if not isinstance(checkpoint, str | PathLike):
        raise InputError(f"checkpoint is {checkpoint!r}. Give a file's name.")
    if not is_search(method):
        notice(CANNOT_BE_SAVED.format(name))
        return Piece()
    file = CheckpointFile(Path(checkpoint), problem.instance, problem.policy)
    return Piece(saved=file.read(), save=file.write)


def _solve(problem: Problem, method: str | Method, referee: Referee, checkpoints: Checkpoints | None = None) -> Result:
    instance, policy = problem.instance, problem.policy
    if problem.start is not None:
        referee.offer(problem.start)
    if conflict := instance.rules.evident_conflict(instance.allowed, instance.facilities, instance.customers):
        return referee.result(Status.INFEASIBLE, conflict)
    first = Claim(plan=referee.plan) if referee.plan else _first_plan(problem)
    if first.status is Status.INFEASIBLE:
        return referee.result(first.status, _why_infeasible(instance))
    referee.bound = referee.floor = referee.floor or _nearest_service_bound(instance, policy)
    if (feasible := first.plan) is None:
        return referee.result(first.status, "The limit came before any plan that keeps the rules was found.")

    def good_plan(seconds: float) -> Plan:
        own = Referee(instance, policy, "heuristic", None)
        own.offer(feasible)
        run_search(replace(problem, deadline=cpu_time() + seconds, scip_parameters={}, scip_log=None), own, root_only)
        return own.plan or feasible

    if method not in (AUTO, *METHODS):
        phase = Phase.FORMULATION if method == MEAN_DEMAND else Phase.OTHER
        problem = replace(problem, deadline=referee.count_time_as(phase, problem.deadline))
    if callable(method):
        return run_user_method(method, problem, referee, good_plan)
    if method == MEAN_DEMAND:
        return run_mean_demand(problem, referee, feasible)
    if method == WAIT_AND_SEE:
        return run_wait_and_see(problem, referee, partial(_solve_exactly, feasible=feasible))
    # Asked for by name, the published formulation searches unaided, as in the paper.
    return run_built_in(problem, referee, feasible, checkpoints, unaided=method == "paper")


def _solve_exactly(problem: Problem, feasible: Plan) -> Result:
    referee = Referee(problem.instance, problem.policy, choose_method(AUTO, problem.policy), None)
    return _solve(replace(problem, start=problem.start or feasible), AUTO, referee)


def _name_of(method: Method) -> str:
    named = method if hasattr(method, "__name__") else getattr(method, "func", method)
    return str(getattr(named, "__name__", type(named).__name__))


def _first_plan(problem: Problem) -> Claim:
    """Feasibility does not depend on the costs or the policy, so it is settled once, for every method."""
    if plan := greedy_plan(problem.instance, problem.instance.setup_cost):
        return Claim(plan=plan)
    try:
        return search_any_plan(replace(problem, scip_parameters={}, scip_log=None))
    except NumericalError as error:
        raise SolveError(f"The search for a feasible plan failed: {error}") from None


def _why_infeasible(instance: Instance) -> str:
    rules = [*instance.rules.stated(), *["min_assigned"] * bool(instance.min_assigned.any())]
    return f"An exact search found that no plan keeps all of these together: {', '.join(rules)}."


def _nearest_service_bound(instance: Instance, policy: AnyPolicy) -> float:
    """The fewest facilities open, and each call costs at least its cheapest way out. Weak, but there from the start."""
    allowed = instance.allowed
    if policy is Policy.RO:
        cheapest = instance.service_cost.clip(max=instance.external_cost)
    else:
        queue = QueuePolicy.of(policy, instance)
        cheapest = np.minimum(queue.served, queue.refused)
    per_call = np.where(allowed.pairs, cheapest, np.inf).min(axis=0)
    fixed, optional = instance.setup_cost[allowed.must_open], instance.setup_cost[allowed.may_open & ~allowed.must_open]
    setup = fixed.sum() + np.sort(optional)[: max(1, allowed.fewest) - len(fixed)].sum()
    return float(setup + per_call @ instance.call_frequency)

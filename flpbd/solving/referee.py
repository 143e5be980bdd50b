"""Checks a method's claims with the evaluator, and keeps the best plan and bound that pass."""

import math
from collections.abc import Callable

from flpbd.engines.work import Work
from flpbd.errors import InputError, SolveError
from flpbd.model.clock import cpu_time
from flpbd.model.evaluator import Cost, evaluate
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.result import OPTIMALITY_GAP, WORK_LIMIT_CAME, Status, is_proven
from flpbd.model.scaling import UNSCALED, Scaling, Unscaled
from flpbd.model.statistics import Phase
from flpbd.results.result import Result
from flpbd.results.trace import Point, Trace


class Referee:
    def __init__(
        self,
        instance: Instance,
        policy: AnyPolicy,
        algorithm: str,
        on_progress: Callable[[Result], None] | None,
        work_limit: float = math.inf,
    ) -> None:
        self._instance = instance
        self._policy = policy
        self.algorithm = algorithm
        self._on_progress = on_progress
        self._clock: Callable[[], float] = cpu_time
        self._started = cpu_time()
        self._last: tuple[Plan, Cost] | None = None
        self.plan: Plan | None = None
        self.cost: Cost | None = None
        self.bound: float | None = None
        self.floor: float | None = None  # a bound that owes nothing to a solver
        self._earlier_bound: float | None = None
        self.nodes: int | None = None
        self.checked_at = self.seconds_per_check = 0.0  # of the last plan
        self.work, self.trace = Work(work_limit), Trace()
        self._timed: tuple[Phase, float, float, float | None] | None = None

    @property
    def best_cost(self) -> float:
        return self.cost.total if self.cost else math.inf

    @property
    def seconds_used(self) -> float:
        return self._clock() - self._started

    def continue_after(self, seconds: float, trace: Trace, bound: float | None) -> None:
        self._started, self.trace, self._earlier_bound = self._started - seconds, trace, bound

    def count_time_as(self, phase: Phase, deadline: float) -> float:
        """For a method that counts no work: from now on a CPU second is a unit. Returns the deadline that results."""
        self._timed = phase, self.seconds_used, self.best_cost, self.bound
        return min(deadline, self._clock() + self.work.limit - self.work.done)

    def _book_time(self) -> None:
        if self._timed is None:
            return
        (phase, since, cost, bound), now, statistics = self._timed, self.seconds_used, self.work.statistics
        self._timed = phase, now, self.best_cost, self.bound
        bound_gain, plan_gain = (self.bound or 0) - (bound or 0), cost - self.best_cost if cost < math.inf else 0
        self.work.spend(1e9 * (now - since))
        statistics.add(phase, work=now - since, time=now - since, bound_gain=bound_gain, plan_gain=plan_gain)
        statistics.closed_by = phase.value if bound_gain > 0 else statistics.closed_by

    def go_by(self, clock: Callable[[], float]) -> None:
        self._started, self._clock = clock() - (self._clock() - self._started), clock

    def cost_of(self, plan: Plan) -> Cost:
        if self.cost is not None and plan == self.plan:
            return self.cost
        if self._last is None or self._last[0] != plan:
            started = cpu_time()
            self._last = plan, evaluate(self._instance, plan, self._policy)
            self.checked_at = cpu_time()
            self.seconds_per_check = self.checked_at - started
        return self._last[1]

    def offer(self, plan: Plan) -> None:
        cost = self.cost_of(plan)
        if self.cost is None or cost.total < self.cost.total:
            self.plan, self.cost = plan, cost

    def adopt(self, plan: Plan) -> None:
        """For a method whose answer is its last plan, whatever that costs."""
        self.plan, self.cost = plan, self.cost_of(plan)

    def judge(self, claim: Claim, scaling: Scaling | Unscaled = UNSCALED) -> None:
        """Take in a claim about the scaled instance, or raise a SolveError if it is false."""
        self.nodes = claim.nodes
        if claim.status is Status.INFEASIBLE:
            raise SolveError(f"{self.algorithm} found the instance infeasible, but it has a feasible plan.")
        if claim.plan is not None:
            try:
                self.offer(claim.plan)
            except InputError as error:
                raise SolveError(f"{self.algorithm} returned an infeasible plan: {error}") from None
            if claim.objective is not None:
                self._check_objective(claim.objective, claim.has_slack, self.cost_of(claim.plan).total, scaling)
        best = self.cost.total if self.cost else scaling.known_cost
        if not scaling.suits(best):
            # The solver's tolerances are too coarse for a plan this cheap.
            self.bound = self.floor
        elif claim.bound is not None:
            self.bound = max(claim.bound / scaling.scale, self.bound or 0.0)
        if self.bound is not None:
            if not self.bound <= best * (1 + OPTIMALITY_GAP):  # NaN fails too
                raise SolveError(f"{self.algorithm} claimed the bound {self.bound!r}, but a plan costs {best!r}.")
            self.bound = min(self.bound, best)

    def _check_objective(
        self, objective: float, has_slack: bool, evaluated: float, scaling: Scaling | Unscaled
    ) -> None:
        claimed = objective / scaling.scale
        excess = min(claimed, scaling.ceiling) - min(evaluated, scaling.ceiling)
        tolerance = OPTIMALITY_GAP * (evaluated if scaling.suits(evaluated) else scaling.known_cost)
        if not (excess >= -tolerance and (excess <= tolerance or has_slack)):
            raise SolveError(f"{self.algorithm} claimed the objective {claimed!r}, but its plan costs {evaluated!r}.")

    def announce(self) -> None:
        if self._on_progress is not None:
            self._on_progress(self.result(Status.FEASIBLE))

    def result(self, status: Status, message: str = "") -> Result:
        objective = self.cost.total if self.cost else None
        if status is Status.OPTIMAL and not is_proven(objective, self.bound):
            raise SolveError(
                f"{self.algorithm} claimed an optimum, with the cost {objective!r} and the bound {self.bound!r}."
            )
        self._book_time()
        seconds, statistics = self.seconds_used, self.work.statistics
        if (
            status is Status.TIME_LIMIT
            and not message
            and self.work.done + 2 * self.seconds_per_check * bool(self._timed) >= self.work.limit
        ):
            message = WORK_LIMIT_CAME
        bound = self.bound
        if objective is not None:
            if self._earlier_bound is not None and self._earlier_bound <= objective * (1 + OPTIMALITY_GAP):
                bound = max(bound or 0.0, min(self._earlier_bound, objective))
            self.trace = self.trace.then(Point(seconds, objective, bound))
        return Result(
            status=status,
            algorithm=self.algorithm,
            plan=self.plan,
            cost=self.cost,
            bound=bound,
            nodes=self.nodes,
            cpu_time=seconds,
            message=message,
            work=self.work.done,
            statistics=statistics.by_phase(),
            closed_by=statistics.closed_by,
        )

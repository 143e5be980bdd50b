"""Passing a built-in method's plans and bounds to the referee, without letting the checks take over its time."""

from dataclasses import replace
from typing import NamedTuple

from flpbd.model.clock import cpu_time
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim
from flpbd.model.queue_policy import AnyPolicy, with_scaled_costs
from flpbd.model.scaling import CEILING, Scaling
from flpbd.recourse.queues import has_prohibitive_service, integration_error
from flpbd.solving.referee import Referee

# A plan waits until this many times as long as a check takes has passed since the last one.
_PATIENCE = 10
# Far above what huge costs that cancel can lose, and far below the gap of a proof.
IMPRECISE = 1e-7


class Doubt(NamedTuple):
    """Why a method's costs may differ from the evaluator's."""

    integration_error: float = 0.0  # as a share of a plan's cost
    may_underprice: bool = False  # since a prohibitive cost is clipped


def doubt_about(scaling: Scaling, policy: AnyPolicy) -> Doubt:
    scaled = scaling.instance, with_scaled_costs(policy, scaling.scale), CEILING
    return Doubt(integration_error(*scaled), has_prohibitive_service(*scaled))


class ClaimRelay:
    """Bounds are lowered by the share that is in doubt. From IMPRECISE on, objectives are not held against a method."""

    def __init__(self, referee: Referee, scaling: Scaling, doubt: Doubt = Doubt()) -> None:  # noqa: B008 (a tuple)
        self._referee, self._scaling, self.doubt = referee, scaling, doubt
        self._waiting: Claim | None = None

    def report(self, answer: Claim | Plan) -> None:
        claim, referee = Claim(plan=answer) if isinstance(answer, Plan) else answer, self._referee
        if claim.plan is not None:
            self._waiting = replace(claim, bound=None)
        is_due = cpu_time() >= referee.checked_at + _PATIENCE * referee.seconds_per_check
        if self._waiting is not None and is_due:
            self._judge_waiting()
        elif claim.bound is None:
            return
        self._judge(replace(claim, plan=None))
        referee.announce()

    def finish(self, claim: Claim) -> None:
        if claim.plan is None:
            self._judge_waiting()
        self._waiting = None
        self._judge(claim)

    def _judge_waiting(self) -> None:
        if self._waiting is not None:
            self._judge(self._waiting)
        self._waiting = None

    def _judge(self, claim: Claim) -> None:
        error = self.doubt.integration_error + IMPRECISE * self.doubt.may_underprice
        objective, bound = (
            claim.objective if error < IMPRECISE else None,
            claim.bound and claim.bound * max(0.0, 1 - error),
        )
        nodes = self._referee.nodes if claim.nodes is None else claim.nodes
        self._referee.judge(replace(claim, objective=objective, bound=bound, nodes=nodes), self._scaling)

"""Passing a built-in method's plans and bounds to the referee, without letting the checks take over its time."""

import math
from dataclasses import replace

from flpbd.model.clock import cpu_time
from flpbd.model.plan import Plan
from flpbd.model.problem import Claim
from flpbd.model.scaling import UNSCALED, Scaling, Unscaled
from flpbd.solving.referee import Referee

# A plan waits until this many times as long as a check takes has passed since the last one.
_PATIENCE = 10
# Far above what huge costs that cancel can lose, and far below the gap of a proof.
IMPRECISE = 1e-7


class Progress:
    """For a method that searches only some of the plans, `elsewhere` is a bound on the others.

    If its costs may be wrong by a share, its bounds are lowered by that. From IMPRECISE on, its objectives are not
    held against it.
    """

    def __init__(
        self,
        referee: Referee,
        scaling: Scaling | Unscaled = UNSCALED,
        elsewhere: float = math.inf,
        nodes: int = 0,
        error: float = 0.0,
    ) -> None:
        self._referee, self._scaling, self._elsewhere, self._earlier_nodes = referee, scaling, elsewhere, nodes
        self._error = error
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
        if referee.plan is not None:  # the first one follows at once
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
        bound = None if claim.bound is None else min(claim.bound, self._elsewhere * self._scaling.scale)
        nodes = self._referee.nodes if claim.nodes is None else self._earlier_nodes + claim.nodes
        if self._error >= IMPRECISE:
            claim = replace(claim, objective=None)
        bound = bound and bound * max(0.0, 1 - self._error)
        self._referee.judge(replace(claim, bound=bound, nodes=nodes), self._scaling)

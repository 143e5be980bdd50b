"""Running the search: under the limits, at a scale that suits the costs, and with the referee informed."""

import math
from pathlib import Path

from flpbd.bounds.domain import Domain, propagated
from flpbd.bounds.node import Node, Stage
from flpbd.engines.work import LimitError
from flpbd.errors import InputError
from flpbd.model.problem import Claim, Problem
from flpbd.model.result import Status, percent_gap
from flpbd.model.scaling import Scaling
from flpbd.search.components import Components
from flpbd.search.search import Search
from flpbd.search.sharing import Sharing
from flpbd.search.snapshot import restored
from flpbd.search.strategies import Strategy
from flpbd.search.tree import Tree
from flpbd.solving.checkpoints import Checkpoints, Piece
from flpbd.solving.claim_relay import ClaimRelay, Doubt, doubt_about
from flpbd.solving.referee import Referee


def run_search(
    problem: Problem, referee: Referee, strategy: Strategy, checkpoints: Checkpoints | None = None
) -> tuple[Status, Doubt]:
    """From the referee's plan and bound, which it improves.

    OPTIMAL says only that the strategy has ended. Whether that is a proof is for the referee.
    """
    referee.work.stop_at(problem.deadline - referee.seconds_per_check)  # the last plan must be checked in time too
    run: _Run | None = None
    while referee.best_cost > 0:
        run = _Run(problem, referee, checkpoints, run)
        if (status := run.follow(strategy)) is not None:
            return status, run.relay.doubt
        if checkpoints and checkpoints.piece.part:  # a part cannot begin a new tree
            return Status.FEASIBLE, run.relay.doubt
    referee.bound = 0.0  # no cost is negative
    return Status.OPTIMAL, Doubt()


class _Run:
    """At one scale. A far better plan needs another run, since bounds are only precise to a share of the scale."""

    def __init__(
        self, problem: Problem, referee: Referee, checkpoints: Checkpoints | None, last: "_Run | None"
    ) -> None:
        self._problem, self._referee, self._checkpoints = problem, referee, checkpoints
        self._piece = piece = checkpoints.piece if checkpoints else Piece()
        saved, piece.saved = piece.saved, None
        self._scaling = scaling = Scaling(
            problem.instance, checkpoints.known_cost if checkpoints and saved else referee.best_cost
        )
        self.relay, self._is_strong = ClaimRelay(referee, scaling), False
        self._plan, self._next_report = referee.plan, 0.0
        assert referee.plan is not None
        with referee.work.uncounted():
            components = Components(
                problem, scaling, referee.plan, lambda plan: referee.cost_of(plan).total, referee.work
            )
            if saved:
                components.restore(saved)
            self._search = Search(components, *(restored(saved) if saved else (self._new_tree(last), Sharing())))

    def _new_tree(self, last: "_Run | None") -> Tree:
        allowed, scale = self._problem.instance.allowed, self._scaling.scale
        domain = propagated(Domain.of(allowed), allowed.min_assigned)
        assert domain is not None
        return Tree([Node.of(domain, (self._referee.bound or 0) * scale)], count=last._search.tree.count if last else 0)

    def follow(self, strategy: Strategy) -> Status | None:
        """None if the scale has to change."""
        try:
            status = self._steps(strategy)
        except LimitError as limit:
            status = Status.PENDING if self._piece.is_stopped else limit.status
        except (KeyboardInterrupt, SystemExit):
            self._end()
            raise
        self._end(is_finished=status is Status.OPTIMAL and self._piece.part is None)
        return status

    def _steps(self, strategy: Strategy) -> Status | None:
        search = self._search
        steps = strategy(search)
        while not self._needs_finer_scale():
            self._report()
            if search.tree and (status := self._users_limit()):
                return status
            if self._checkpoints and search.tree:
                if self._checkpoints.is_pause_due:
                    return Status.PENDING
                self._checkpoints.save_if_due(search, self._scaling)
            if next(steps, self) is self:
                return Status.OPTIMAL
        return None

    def _needs_finer_scale(self) -> bool:
        """At the root little is lost by it, so there the scale must suit a plan of half the cost too."""
        scaling, tree = self._scaling, self._search.tree
        share = 0.5 if tree and math.isnan(tree.lowest.gain) else 1.0
        if scaling.suits(share * self._search.plans.incumbent.cost / scaling.scale):
            return False
        self.relay.finish(self._claim())
        cost = self._referee.best_cost
        return cost == 0 or (scaling.suits(share * scaling.known_cost) and not scaling.suits(share * cost))

    def _users_limit(self) -> Status | None:
        """Those on the gap, the nodes and the memory."""
        limits, search, tree = self._problem.scip_parameters, self._search, self._search.tree
        if tree.count and tree.bytes > (math.inf if self._problem.memory_limit is None else self._problem.memory_limit):
            return Status.MEMORY_LIMIT
        needs_a_node = tree.count and tree.lowest.stage == Stage.NEW and not tree.lowest.visits
        if needs_a_node and any(
            0 <= limits.get(f"limits/{name}", -1) <= tree.count for name in ("nodes", "totalnodes")
        ):
            return Status.FEASIBLE
        if "limits/gap" in limits and _is_within(limits["limits/gap"], search.plans.incumbent.cost, search.bound):
            self.relay.finish(self._claim())
            if _is_within(limits["limits/gap"], self._referee.best_cost, self._referee.bound):
                return Status.FEASIBLE
        return None

    def _report(self) -> None:
        search, done = self._search, self._referee.work.done
        if done >= self._next_report or search.plans.incumbent.plan is not self._plan:
            self._next_report, self._piece.open_nodes = done + min(done / 10, 0.5), len(search.tree)
            self.relay.report(self._claim())
            self._keep_floor()
            self._log()

    def _claim(self) -> Claim:
        """The relaxation's bounds owe nothing to clipped costs or to integration. Those of the others do."""
        search, (plan, cost) = self._search, self._search.plans.incumbent
        if not self._is_strong and search.sharing.has_used_strong:
            self._is_strong, self.relay.doubt = True, doubt_about(self._scaling, self._problem.policy)
        is_new, self._plan = plan is not self._plan, plan
        objective = cost if is_new and self._is_strong else None
        return Claim(plan=plan if is_new else None, objective=objective, bound=search.bound, nodes=search.tree.count)

    def _keep_floor(self) -> None:
        if not self._is_strong:
            self._referee.floor = self._referee.bound

    def _end(self, is_finished: bool = False) -> None:
        self._piece.open_nodes = None if is_finished else len(self._search.tree)
        self.relay.finish(self._claim())
        self._keep_floor()
        self._log()
        if self._checkpoints and (self._piece.saves_the_end or not is_finished):
            self._checkpoints.save(self._search, self._scaling)

    def _log(self) -> None:
        if self._problem.scip_log is not None:
            referee, tree = self._referee, self._search.tree
            write_log(
                self._problem.scip_log,
                f"time {referee.seconds_used:.2f}, work {referee.work.done:.2f}, nodes {tree.count}, open {len(tree)}, "
                f"plan {referee.best_cost:.10g}, bound {referee.bound:.10g}",
            )


def _is_within(share: float, cost: float, bound: float | None) -> bool:
    return (gap := percent_gap(cost, bound)) is not None and gap <= 100 * share


def write_log(path: Path | None, line: str) -> None:
    """Add a line of our own to the file that takes SCIP's log."""
    if path is None:
        return
    try:
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"# {line}\n")
    except OSError as error:
        raise InputError(f"{path}: The log cannot be written ({error.strerror}). Choose another place.") from None

"""How every built-in method begins: a bound from the relaxation, and plans from its solutions."""

import math
from collections.abc import Callable

import numpy as np

from flpbd.methods.heuristic.parameters import heuristic_parameters
from flpbd.methods.heuristic.plan_search import PlanSearch
from flpbd.methods.relaxation.adam import Schedule
from flpbd.methods.relaxation.ascent import Relaxation, Relaxed
from flpbd.methods.relaxation.fixing import Domain, settled
from flpbd.methods.relaxation.function import Prices
from flpbd.methods.relaxation.openings import Openings
from flpbd.methods.relaxation.parameters import relaxation_parameters
from flpbd.methods.relaxation.tree import Tree
from flpbd.methods.relaxation.twins import twin_classes
from flpbd.model.clock import cpu_time
from flpbd.model.instance import Instance, with_allowed
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Claim, Problem, share_of_time
from flpbd.model.result import Status, is_proven, percent_gap

_ROOT_LENGTHS, _NODE_DECAY = (1.0, 1e-3), 0.02
# The relaxation is built anew for a plan that is this much cheaper, since its precision is a share of the known cost.
_RESCALING = 2**-7
_TREE_BYTES = 2**28
_NODES_BEFORE_KICKS = 32
# The share of the root's gap that a longer climb must close, for the tree to start again.
_RESTART_GAIN = 0.1
# The tree has stalled if twice the nodes leave this share of the gap.
_STALL, _NODES_BEFORE_STALL = 0.97, 128
# With more pairs, Benders' master is too slow to be of use.
_MASTER_PAIRS = 10_000
# With few pairs and scenarios, Benders' LP is quick. So under RO the tree gets a node for this many of their products.
_TERMS_PER_NODE, _FEWEST_NODES = 20, 64
_LEAST_GAP = 0.1  # in percent. The tree closes a smaller one no sooner, since its steps are inexact.


class Start:
    """It works on the instance's own costs. The effort follows the size, and not the clock, unless time is short."""

    def __init__(self, problem: Problem, feasible: Plan) -> None:
        self._problem, self._parameters = problem, relaxation_parameters(problem.parameters)
        instance, heuristic = problem.instance, heuristic_parameters(problem.parameters)
        self.plans = PlanSearch(instance, problem.policy, feasible, heuristic, self._take_plan)
        self._more_steps = max(1.0, instance.n_customers / 60) ** 0.4
        self._tree: Tree | None = None
        self._reported_bound, self.duals = 0.0, np.zeros(instance.n_customers)
        known_cost = self._gap_at_half = math.inf
        while 0 < self.plans.cost < _RESCALING * known_cost:
            known_cost = self.plans.cost
            self._solve_root()

    def _solve_root(self) -> None:
        problem, allowed, plans = self._problem, self._problem.instance.allowed, self.plans
        self._relaxation, self._tree = Relaxation(problem.instance, problem.policy, plans.cost), None
        self._domain = domain = settled(allowed.pairs, *Openings.of(allowed))
        self._root = root = self._climb_root(self._relaxation.first_prices(domain.pairs), 1)
        memory = min(_TREE_BYTES, (problem.memory_limit or math.inf) / 4)
        self._tree = Tree(self._relaxation, twin_classes(problem.instance, problem.policy), domain, root, memory)
        self.duals = root.prices.customer[0] / self._relaxation.terms.scale
        self._report_bound()
        plans.round(root.opened, root.assigned, problem.deadline)
        self._tree.prune(plans.cost)
        if not is_proven(plans.cost, self.bound):
            plans.intensify(share_of_time(problem.deadline, 0.2))

    def _climb_root(self, prices: Prices, effort: int) -> Relaxed:
        schedule = Schedule(round(effort * self._parameters.root_steps * self._more_steps), *_ROOT_LENGTHS)
        deadline = share_of_time(self._problem.deadline, 0.3)
        return self._relaxation.climb(*self._domain, prices, schedule, self.plans.cost, deadline)

    def _restarts(self, tree: Tree, effort: int) -> bool:
        """Widely ranging costs need a longer climb. Trying one costs about as much as the tree has so far."""
        before, self._root = self._root, self._climb_root(self._root.prices, effort)
        if self._root.bound - before.bound <= _RESTART_GAIN * (self.plans.cost - before.bound):
            return False
        tree.restart(self._root)
        tree.prune(self.plans.cost)
        return True

    @property
    def bound(self) -> float:
        return self._tree.bound if self._tree else 0.0

    @property
    def nodes(self) -> int:
        return max(1, self._tree.nodes) if self._tree else 0

    def _take_plan(self, plan: Plan) -> None:
        if self._tree:
            self._tree.prune(self.plans.cost)
        self._problem.report(Claim(plan=plan, nodes=self.nodes))

    def _report_bound(self) -> None:
        if self.bound > self._reported_bound:
            self._reported_bound = self.bound
            self._problem.report(Claim(bound=self.bound, nodes=self.nodes))

    def search(self, most_nodes: float, deadline: float, cost_of: Callable[[Plan], float]) -> Status:
        """Branch on the relaxation for as long as that pays. `cost_of` is the evaluator."""
        tree, parameters, plans = self._tree, self._parameters, self.plans
        steps, length = round(parameters.node_steps * self._more_steps**1.5), parameters.node_length / self._more_steps
        schedule, next_restart = Schedule(steps, length, length * _NODE_DECAY), parameters.restart_at

        def cost_of_only_plan(domain: Domain) -> float:
            opened, sizes = domain.openings.must_open, domain.pairs.sum(axis=1)
            if (sizes < self._problem.instance.allowed.min_assigned)[opened].any():
                return math.inf
            plan = Plan(tuple(opened.nonzero()[0].tolist()), tuple(domain.pairs.argmax(axis=0).tolist()))
            plans.polish(plan, deadline)
            return cost_of(plan)

        while tree and tree.n_waiting and tree.nodes < min(most_nodes, parameters.nodes) and self._is_promising(tree):
            if cpu_time() >= deadline:
                break
            if relaxed := tree.expand(schedule, plans.cost, deadline, cost_of_only_plan):
                plans.round(relaxed.opened, relaxed.assigned, deadline)
            if tree.nodes >= _NODES_BEFORE_KICKS and tree.nodes.bit_count() == 1:
                plans.intensify(share_of_time(deadline, 0.2))
            if tree.nodes == next_restart and tree.n_waiting and self._restarts(tree, tree.nodes // 3):
                next_restart *= 4
                schedule = Schedule(round(1.5 * schedule.steps), 2 * schedule.first, 2 * schedule.last)
            self._report_bound()
        return Status.TIME_LIMIT if cpu_time() >= deadline else Status.FEASIBLE

    @property
    def is_at_users_limit(self) -> bool:
        """SCIP's limits on the gap and the nodes hold for this tree too."""
        limits, gap = self._problem.scip_parameters, percent_gap(self.plans.cost, self.bound)
        is_near = gap is not None and gap < 100 * limits.get("limits/gap", 0)
        return is_near or any(0 <= limits.get(f"limits/{name}", -1) <= self.nodes for name in ("nodes", "totalnodes"))

    def _is_promising(self, tree: Tree) -> bool:
        """Under RO the relaxation is as tight as Benders' LP, and faster. Otherwise it is weaker than the columns'.

        Then the tree has a chance only where the gap is small, and is needed most where the columns are long.
        """
        policy, plan, parameters = self._problem.policy, self.plans.plan, self._parameters
        gap = percent_gap(self.plans.cost, self.bound) or math.inf
        if self.is_at_users_limit:
            return False
        is_stalled = False
        if tree.nodes.bit_count() == 1:
            is_stalled = tree.nodes >= _NODES_BEFORE_STALL and gap >= _STALL * self._gap_at_half
            self._gap_at_half = gap
            is_stalled |= policy is Policy.RO and tree.nodes >= max(_FEWEST_NODES, self._terms_count / _TERMS_PER_NODE)
        # The relaxation takes each queue in its best order. Where the policy has another, a leaf is the rule.
        is_loose = policy is not Policy.RO and not self.plans.queues.is_best_order.all()
        if is_stalled or tree.n_leaves > (0 if is_loose else parameters.leaves):
            return policy is Policy.RO and (left := tree.remaining()) is not None and left.pairs.sum() > _MASTER_PAIRS
        length, gap = len(plan.assignment) / len(plan.open), max(gap, _LEAST_GAP)
        return policy is Policy.RO or not tree.nodes or tree.nodes * gap**2 < parameters.patience * length**2

    @property
    def _terms_count(self) -> int:
        return int(self._domain.pairs.sum()) * len(self._relaxation.terms.weight)

    def what_is_left(self, incumbent: Plan, cutoff: float) -> tuple[Instance, float]:
        """An instance that allows `incumbent` and the best plan below `cutoff`, and a bound on what it leaves out."""
        instance, tree = self._problem.instance, self._tree
        if tree is None or tree.excluded < cutoff or (domain := tree.remaining()) is None:
            return instance, math.inf
        (must_open, may_open, fewest, most), pairs = domain.openings, domain.pairs.copy()
        pairs[incumbent.assignment, np.arange(instance.n_customers)] = True
        is_open, count = np.isin(np.arange(len(pairs)), incumbent.open), len(incumbent.open)
        allowed = instance.allowed._replace(
            pairs=pairs,
            must_open=must_open & is_open,
            may_open=may_open | is_open,
            fewest=min(fewest, count),
            most=max(most, count),
        )
        return with_allowed(instance, allowed), tree.excluded

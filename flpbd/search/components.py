"""The bounders and the searches for plans that a search uses, built for one problem."""

from collections.abc import Callable
from functools import cached_property

from flpbd.bounds.benders.bounder import Benders
from flpbd.bounds.columns.bounder import Columns
from flpbd.bounds.columns.parameters import AscentParameters
from flpbd.bounds.lagrangian.bounder import Relaxation
from flpbd.bounds.node import StrongBounder
from flpbd.bounds.subgradient import call_units
from flpbd.bounds.symmetry import symmetry_classes
from flpbd.engines.work import Work
from flpbd.model.arrays import Arrays
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.problem import Problem
from flpbd.model.queue_policy import with_scaled_costs
from flpbd.model.scaling import CEILING, Scaling
from flpbd.primal.plans import Plans
from flpbd.recourse.queues import Queues, build_queues
from flpbd.recourse.transport import Network, build_network
from flpbd.search.parameters import Parameters


class Components:
    """All of them see the costs of `scaling`. `evaluate` gives a plan's true cost, unscaled."""

    def __init__(
        self, problem: Problem, scaling: Scaling, plan: Plan, evaluate: Callable[[Plan], float], work: Work
    ) -> None:
        instance, policy = scaling.instance, with_scaled_costs(problem.policy, scaling.scale)
        self._problem, self._instance, self._evaluate = problem, instance, evaluate
        self.scale, self.work, self.parameters = scaling.scale, work, Parameters.of(problem.parameters)
        self.min_assigned, self.units = instance.allowed.min_assigned, call_units(instance.call_frequency)
        self.classes = symmetry_classes(instance, policy)
        self._recourse: Network | Queues = (
            build_network(instance, CEILING, work.meter)
            if policy is Policy.RO
            else build_queues(instance, policy, CEILING, work.meter)
        )
        self._seed = problem.seed + problem.scip_parameters.get("randomization/randomseedshift", 0)
        self.plans = Plans(instance, self._recourse, plan, self.parameters.heuristic, self._seed, work)
        known_cost = scaling.known_cost * scaling.scale
        self.relaxation = Relaxation(instance, policy, known_cost, self.parameters.relaxation, work)

    @cached_property
    def strong(self) -> StrongBounder:
        """Column generation or Benders. It is built on first use, since many solves never need it."""
        parameters, problem, recourse = self.parameters, self._problem, self._recourse
        if isinstance(recourse, Network):
            return Benders(recourse, self.min_assigned, parameters.benders, problem.scip_parameters, self.work)
        own = parameters.heuristic
        ascent = AscentParameters(own.column_steps, own.column_length, own.patience, own.kept_columns)
        tuning = parameters.pricing, ascent, problem.scip_parameters, self._seed
        return Columns(self._instance, recourse, self.classes, *tuning, self.work)

    @property
    def columns_in_use(self) -> Columns | None:
        strong = vars(self).get("strong")
        return strong if isinstance(strong, Columns) and strong.last_duals is not None else None

    def state(self) -> Arrays:
        """What the components have learnt, for a checkpoint."""
        return self.plans.state() | (self.strong.state() if "strong" in vars(self) else {})

    def restore(self, state: Arrays) -> None:
        self.plans.restore(state)
        if any(name.startswith("strong.") for name in state):
            self.strong.restore(state)

    def true_cost(self, plan: Plan) -> float:
        return self._evaluate(plan) * self.scale

"""The Facility Location Problem with Bernoulli Demand. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING

from flpbd.lazy import lazy_attributes

if TYPE_CHECKING:
    from flpbd.errors import InputError, SolveError
    from flpbd.files.formats import read_instance
    from flpbd.files.generated import generate, resample
    from flpbd.files.instance_json import write_instance
    from flpbd.files.plan_file import read_plan
    from flpbd.model.demand import Regime, Scenario
    from flpbd.model.evaluator import Cost, evaluate
    from flpbd.model.instance import Instance
    from flpbd.model.plan import Plan
    from flpbd.model.policy import Policy
    from flpbd.model.problem import Claim, Problem
    from flpbd.model.queue_policy import QueuePolicy
    from flpbd.model.result import Status
    from flpbd.results.result import Result
    from flpbd.solving.solver import solve

__all__ = [
    "Claim",
    "Cost",
    "InputError",
    "Instance",
    "Plan",
    "Policy",
    "Problem",
    "QueuePolicy",
    "Regime",
    "Result",
    "Scenario",
    "SolveError",
    "Status",
    "evaluate",
    "generate",
    "read_instance",
    "read_plan",
    "resample",
    "solve",
    "write_instance",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_attributes(
        globals(),
        "errors model.policy model.demand model.instance model.queue_policy model.plan model.evaluator "
        "model.result model.problem "
        "files.instance_json files.plan_file files.formats files.generated results.result solving.solver",
    )

"""The Facility Location Problem with Bernoulli Demand. The names in `__all__` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flpbd.errors import InputError, SolveError
    from flpbd.evaluator import Cost, evaluate
    from flpbd.files.instance_json import read_instance, write_instance
    from flpbd.instance import Instance, Scenario
    from flpbd.plan import Plan
    from flpbd.policy import Policy
    from flpbd.result import Result, Status
    from flpbd.solver import solve

__all__ = [
    "Cost",
    "InputError",
    "Instance",
    "Plan",
    "Policy",
    "Result",
    "Scenario",
    "SolveError",
    "Status",
    "evaluate",
    "read_instance",
    "solve",
    "write_instance",
]

# Cheapest first. Loading on demand keeps numba and SCIP out of commands that only read a folder.
_MODULES = ("errors", "policy", "instance", "plan", "files.instance_json", "evaluator", "result", "solver")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if (value := getattr(importlib.import_module(f"flpbd.{module}"), name, None)) is not None:
                globals()[name] = value
                return value
    raise AttributeError(f"module 'flpbd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

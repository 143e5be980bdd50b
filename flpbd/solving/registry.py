"""The methods by name, and what each declares. Importing this loads no solver, so a sweep can be checked quickly."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flpbd.errors import InputError, unknown_name
from flpbd.methods.benders.parameters import BendersParameters
from flpbd.methods.branch_and_price.parameters import PricingParameters
from flpbd.methods.heuristic.parameters import HeuristicParameters
from flpbd.methods.relaxation.parameters import RelaxationParameters
from flpbd.model.demand import Scenarios, WholeLaw, no_whole_law
from flpbd.model.parameters import checked_parameter, declared
from flpbd.model.policy import SEPARABLE_POLICIES, Policy
from flpbd.model.problem import Claim, Problem

AUTO = "auto"
# They solve simpler problems than the one given, to show what its uncertainty is worth. Each is a module beside this.
YARDSTICKS = MEAN_DEMAND, WAIT_AND_SEE = "mean_demand", "wait_and_see"


@dataclass(frozen=True)
class Declaration:
    """A method supports every instance with one of its `demands`, and so every rule."""

    target: str  # module:function, under flpbd.methods
    policies: tuple[Policy, ...]
    demands: tuple[type, ...] = (Scenarios,)
    parameters: type | None = None
    is_exact: bool = True
    branches_first: bool = True  # on the relaxation, which leaves the method only what it cannot settle

    def load(self) -> Callable[[Problem], Claim]:
        module, function = self.target.split(":")
        return getattr(importlib.import_module(f"flpbd.methods.{module}"), function)


# `auto` takes the first one that supports the instance.
METHODS = {
    "branch_and_price": Declaration(
        "branch_and_price.method:branch_and_price",
        SEPARABLE_POLICIES,
        demands=(Scenarios, WholeLaw),
        parameters=PricingParameters,
    ),
    "benders": Declaration("benders.method:benders", (Policy.RO,), parameters=BendersParameters),
    "split": Declaration("formulations.method:split", (Policy.RO,), branches_first=False),
    "paper": Declaration("formulations.method:paper", tuple(Policy), branches_first=False),
    "heuristic": Declaration(
        "heuristic.method:heuristic",
        (*SEPARABLE_POLICIES, Policy.RO),
        demands=(Scenarios, WholeLaw),
        parameters=HeuristicParameters,
        is_exact=False,
    ),
}
# The class that declares each key, such as benders.cut_age.
_GROUPS = {name: method.parameters for name, method in METHODS.items()} | {"relaxation": RelaxationParameters}
PARAMETERS = {f"{name}.{parameter}": group for name, group in _GROUPS.items() if group for parameter in declared(group)}
_OF_EVERY_METHOD = ("heuristic", "relaxation")


def choose_method(method: str, policy: Policy) -> str:
    """The name of the method to run: `method` itself, or what `auto` stands for."""
    supporting = [name for name, declaration in METHODS.items() if policy in declaration.policies]
    if method == AUTO:
        return supporting[0]
    if method in YARDSTICKS:
        return method
    if method not in METHODS:
        raise unknown_name("method", method, [AUTO, *METHODS, *YARDSTICKS])
    if method not in supporting:
        raise InputError(f"The method {method} does not solve {policy}. Choose from: {', '.join([AUTO, *supporting])}.")
    return method


def takes_whole_law(method: str, policy: str) -> bool:
    """A user's own method counts as `auto`."""
    is_ready = WholeLaw in METHODS[method].demands if method in METHODS else method == AUTO
    return is_ready and policy in SEPARABLE_POLICIES


def check_whole_law(method: str, policy: str) -> None:
    if not takes_whole_law(method, policy):
        raise no_whole_law(f"The method {method}" if policy in SEPARABLE_POLICIES else f"The policy {policy}")


def takes_parameter(method: str, policy: str, key: str) -> bool:
    """Whether a key of PARAMETERS can change this solve."""
    owner = key.partition(".")[0]
    if method in (AUTO, WAIT_AND_SEE):
        return owner in _OF_EVERY_METHOD or policy in METHODS[owner].policies
    return method in METHODS and owner in (method, *_OF_EVERY_METHOD)


def checked_method_parameters(values: Mapping[str, Any]) -> dict[str, float]:
    for key in values.keys() - PARAMETERS.keys():
        raise unknown_name("parameter", key, PARAMETERS)
    return {
        key: checked_parameter(PARAMETERS[key], key.partition(".")[2], f"The parameter {key}", value)
        for key, value in values.items()
    }

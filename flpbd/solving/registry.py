"""The methods by name. Importing this loads no solver, so that a sweep can be checked quickly."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flpbd.errors import InputError, unknown_name
from flpbd.model.policy import SEPARABLE_POLICIES, Policy

if TYPE_CHECKING:
    from flpbd.model.instance import Instance
    from flpbd.model.problem import Claim, Problem

AUTO = "auto"


@dataclass(frozen=True)
class Registration:
    target: str  # module:function, under flpbd.methods
    policies: tuple[Policy, ...]

    def load(self) -> "Callable[[Problem], Claim]":
        module, function = self.target.split(":")
        return getattr(importlib.import_module(f"flpbd.methods.{module}"), function)


# `auto` takes the first that covers the policy. All but the heuristic are exact on every valid instance.
METHODS = {
    "branch_and_price": Registration("branch_and_price.method:branch_and_price", SEPARABLE_POLICIES),
    "benders": Registration("benders.method:benders", (Policy.RO,)),
    "split": Registration("formulations.method:split", (Policy.RO,)),
    "paper": Registration("formulations.method:paper", tuple(Policy)),
    "heuristic": Registration("heuristic.method:heuristic", (*SEPARABLE_POLICIES, Policy.RO)),
}


def choose_method(method: str, policy: Policy, instance: "Instance | None" = None) -> str:
    """The name of the method to run: `method` itself, or what `auto` stands for."""
    covering = [name for name, registration in METHODS.items() if policy in registration.policies]
    if method == AUTO:
        crawls = covering[0] == "branch_and_price" and instance is not None and _has_long_columns(instance)
        return "paper" if crawls else covering[0]
    if method not in METHODS:
        raise unknown_name("method", method, [AUTO, *METHODS])
    if method not in covering:
        raise InputError(f"The method {method} does not solve {policy}. Choose from: {', '.join([AUTO, *covering])}.")
    return method


def _has_long_columns(instance: "Instance") -> bool:
    """Few facilities, many customers and few scenarios: column generation crawls, and the formulation is small."""
    m, n = instance.n_facilities, instance.n_customers
    calls = sum(len(scenario.calls) for scenario in instance.scenarios)
    return n >= max(30, 8 * m) and calls <= 10 * n and m * calls <= 5000

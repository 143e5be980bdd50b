"""The methods by name, and what each declares. Importing this loads no solver, so a sweep can be checked quickly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flpbd.engines.scip_parameters import acts_on_search
from flpbd.errors import InputError, unknown_name
from flpbd.model.demand import Scenarios, WholeLaw, no_whole_law
from flpbd.model.instance import Instance
from flpbd.model.parameters import checked_parameter, declared
from flpbd.model.policy import SEPARABLE_POLICIES, Policy
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy, has_whole_law
from flpbd.search.parameters import GROUPS, RETIRED

AUTO = "auto"
# They solve simpler problems than the one given, to show what its uncertainty is worth. Each is a module beside this.
YARDSTICKS = MEAN_DEMAND, WAIT_AND_SEE = "mean_demand", "wait_and_see"
CANNOT_BE_SAVED = "The method {} cannot be saved, so the checkpoint is neither read nor written."


@dataclass(frozen=True)
class Declaration:
    """A method supports every instance with one of its `demands`, and so every rule."""

    policies: tuple[Policy, ...]
    takes_users_policies: bool = False
    demands: tuple[type, ...] = (Scenarios,)
    is_exact: bool = True
    is_search: bool = True  # or else a formulation, which SCIP solves

    def solves(self, policy: AnyPolicy | str) -> bool:
        return self.takes_users_policies if is_users_policy(policy) else policy in self.policies


# `auto` takes the first one that supports the instance.
METHODS = {
    "branch_and_price": Declaration(SEPARABLE_POLICIES, takes_users_policies=True, demands=(Scenarios, WholeLaw)),
    "benders": Declaration((Policy.RO,)),
    "split": Declaration((Policy.RO,), is_search=False),
    "paper": Declaration(tuple(Policy), is_search=False),
    "heuristic": Declaration(tuple(Policy), takes_users_policies=True, demands=(Scenarios, WholeLaw), is_exact=False),
}
# The class that declares each key, such as benders.cut_age.
PARAMETERS = {
    f"{name}.{parameter}": group for name, group in (*GROUPS.items(), *RETIRED.items()) for parameter in declared(group)
}
_OF_EVERY_METHOD = ("heuristic", "relaxation")


def is_users_policy(policy: AnyPolicy | str) -> bool:
    """Whether it is a QueuePolicy, or the name that a sweep has for one."""
    return policy not in tuple(Policy)


def methods_for(policy: AnyPolicy | str) -> list[str]:
    """The built-in methods that solve it."""
    yardsticks = [WAIT_AND_SEE] if is_users_policy(policy) else YARDSTICKS
    return [AUTO, *(name for name, declaration in METHODS.items() if declaration.solves(policy)), *yardsticks]


def is_built_in(method: object) -> bool:
    return method in (AUTO, *METHODS, *YARDSTICKS)


def choose_method(method: str, policy: AnyPolicy | str) -> str:
    """The name of the method to run: `method` itself, or what `auto` stands for."""
    if not is_built_in(method):
        raise unknown_name("method", method, [AUTO, *METHODS, *YARDSTICKS])
    if method not in (supporting := methods_for(policy)):
        raise InputError(f"The method {method} does not solve {policy}. Choose from: {', '.join(supporting)}.")
    return supporting[1] if method == AUTO else method


def takes_whole_law(method: object, policy: AnyPolicy | str) -> bool:
    """A user's own method does, as `auto` does. A user's own policy may still have ranks that rule it out."""
    is_ready = WholeLaw in METHODS[str(method)].demands if method in tuple(METHODS) else method not in YARDSTICKS
    return is_ready and policy != Policy.RO


def check_whole_law(method: object, policy: AnyPolicy, instance: Instance) -> None:
    if not isinstance(instance.demand, WholeLaw):
        return
    if not takes_whole_law(method, policy):
        raise no_whole_law(f"The policy {policy}" if policy is Policy.RO else f"The method {method}")
    if isinstance(policy, QueuePolicy) and not has_whole_law(policy, instance):
        raise no_whole_law(f"The policy {policy}, in which some ranks are equal and others are not,")


def takes_parameter(method: str, policy: AnyPolicy | str, key: str) -> bool:
    """Whether a key of PARAMETERS can change this solve."""
    owner = key.partition(".")[0]
    if PARAMETERS[key] is not GROUPS[owner]:
        return False
    if method in (AUTO, WAIT_AND_SEE):
        return owner in _OF_EVERY_METHOD or METHODS[owner].solves(policy)
    return method in METHODS and owner in (method, *_OF_EVERY_METHOD)


def seeks_cheapest_plan(method: object) -> bool:
    """Whether a cheaper plan is a better answer. `mean_demand` answers with the best plan for another problem."""
    return method != MEAN_DEMAND


def is_search(method: object) -> bool:
    """Whether it counts its work, and can be saved."""
    return method == AUTO or (method in tuple(METHODS) and METHODS[str(method)].is_search)


def can_spread(method: object) -> bool:
    """Whether several workers can share it."""
    return is_search(method) and (method == AUTO or METHODS[str(method)].is_exact)


def takes_scip_parameter(method: object, name: str) -> bool:
    return acts_on_search(name) or not (is_search(method) or method == WAIT_AND_SEE)


def checked_method_parameters(values: Mapping[str, Any]) -> dict[str, float]:
    for key in values.keys() - PARAMETERS.keys():
        raise unknown_name("parameter", key, PARAMETERS)
    return {
        key: checked_parameter(PARAMETERS[key], key.partition(".")[2], f"The parameter {key}", value)
        for key, value in values.items()
    }

"""The method axis, with the settings of SCIP and of the methods. All are checked here, before any solve."""

from collections.abc import Callable, Hashable
from itertools import product
from typing import Any

from flpbd.engines.scip_parameters import checked_parameters, checked_value
from flpbd.errors import InputError
from flpbd.model.policy import Policy
from flpbd.solving.registry import checked_method_parameters, choose_method
from runner.config.assigning import flattened
from runner.config.lookup import setting
from runner.config.settings import METHOD_PARAMETERS, SEARCH_SEED
from runner.config.values import UNSET
from runner.grid.grid import Grid


def solver_settings(config: dict[str, Any]) -> dict[str, list[Any]]:
    """The parameters of SCIP and of the built-in methods, but only those that are set."""

    def parameter(key: str, value: Any) -> Any:
        if key == SEARCH_SEED:
            return setting(key).values.parse(key, value)
        return checked_method_parameters({(name := key.removeprefix("method.")): value})[name]

    scip = {f"scip.{name}": value for name, value in config["scip"].items()}
    settings = _those_set(scip, lambda key, value: checked_value(key.removeprefix("scip."), value))
    return settings | _those_set(dict(flattened(config[METHOD_PARAMETERS], "method.")), parameter)


def _those_set(values: dict[str, Any], parse: Callable[[str, Any], Hashable]) -> dict[str, list[Any]]:
    """The checked values of each of these parameters that has some other value than its default."""
    checked = {key: setting(key).checked(value, key, parse) for key, value in values.items()}
    return {key: each for key, each in checked.items() if each != [setting(key).unset]}


def check_methods(grid: Grid) -> None:
    """That every method solves every built-in policy, and takes every SCIP parameter."""
    for policy, method in product(grid.policies, grid.methods):
        if code := grid.users_code.get(f"method.{method}"):
            # One that solves all of ours is taken to solve the user's too.
            if policy not in code.policies and not set(Policy) <= set(code.policies):
                raise InputError(
                    f"The method {method} does not solve {policy}. Add that to its policies. "
                    f"Or leave {policy} out of policy=."
                )
            continue
        if not grid.has_solves(policy, method):
            continue
        try:
            algorithm = choose_method(method, policy)
        except InputError as error:
            raise InputError(f"{error} Or leave {policy} out of policy=.") from None
        for key, values in grid.settings.items():
            for value in values if key.startswith("scip.") else ():
                checked_parameters({} if value == UNSET else {key.removeprefix("scip."): value}, algorithm)

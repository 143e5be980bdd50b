"""The method axis: its settings, and the cells that a method cannot solve. All is checked before any solve."""

from collections.abc import Callable, Hashable
from itertools import product
from typing import Any

from flpbd.engines.scip_parameters import checked_parameters, checked_value
from flpbd.errors import InputError
from flpbd.laws.correlation import FITTED, GIVEN, traits
from flpbd.model.demand import ALL, no_whole_law
from flpbd.model.policy import Policy
from flpbd.notices import notice, some_names
from flpbd.solving.registry import AUTO, checked_method_parameters, choose_method, takes_whole_law
from runner.config.keys import flattened
from runner.config.lookup import setting
from runner.config.settings import METHOD_PARAMETERS, SEARCH_SEED
from runner.config.values import UNSET
from runner.grid.grid import COUNT, Grid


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


def check_users_policies(grid: Grid) -> None:
    """Name the methods that cannot solve a user's policy. If that leaves no solve at all, it is an error."""
    pairs = list(product(grid.policies, grid.methods))
    if not (lacking := [(policy, method) for policy, method in pairs if not grid.has_solves(policy, method)]):
        return
    if lacking == pairs:
        choose_method(*reversed(pairs[0]))  # which raises the error, with the methods to choose from
    names = ", ".join(f"{policy} by {method}" for policy, method in lacking)
    notice(f"Your own policies have no formulation that is written out, so these are not_applicable: {names}.")


def check_whole_law(grid: Grid) -> None:
    entries, is_asked_for = grid.instances.values(), ALL in grid.settings[COUNT]
    if not is_asked_for and (GIVEN not in grid.correlations or all(entry.n_scenarios != 0 for entry in entries)):
        return
    replaced = [entry for entry in entries if entry.lists_scenarios and is_asked_for and not grid.replaces_scenarios]
    if lacking := [entry.label for entry in replaced if not entry.has_probabilities]:
        raise InputError(
            f"{COUNT}={ALL} needs demand_probability, which is missing from {some_names(lacking)}. "
            f"Add it, or leave those files out. Or fit a law to their scenarios, with correlation={FITTED}."
        )
    left_out = [
        *(f"policy={policy}" for policy in grid.policies if not takes_whole_law(AUTO, policy)),
        *(f"correlation={name}" for name in grid.correlations if is_asked_for and not traits(name).has_whole_law),
        *(f"method={method}" for method in grid.methods if not takes_whole_law(method, Policy.FO)),
    ]
    if next(grid.cells(), None) is None:
        raise no_whole_law(f"Nothing is left to solve, since {' or '.join(left_out)}")
    if replaced:
        names = some_names([entry.label for entry in replaced])
        notice(f"At {COUNT}={ALL}, the whole independent law takes the place of the scenarios in {names}.")
    if left_out:
        notice(f"These have no exact form for {ALL} scenarios, and are not_applicable there: {', '.join(left_out)}.")

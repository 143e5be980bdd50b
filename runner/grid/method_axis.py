"""The method axis, with the settings of SCIP and of the methods. All are checked here, before any solve."""

import json
import subprocess
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from flpbd.engines.scip_parameters import checked_parameters, checked_value
from flpbd.errors import InputError
from flpbd.files.text import naming
from flpbd.model.policy import Policy
from flpbd.solving.registry import checked_method_parameters, choose_method
from runner.config.assigning import METHOD_PARAMETERS, USERS_METHODS, flattened
from runner.config.values import UNSET, plain_value, swept
from runner.grid.grid import Grid
from runner.grid.users_methods import UsersMethod, name_is_taken
from runner.resources import python_command

_IMPORT_SECONDS = 120


def solver_settings(config: dict[str, Any]) -> dict[str, list[Any]]:
    """The parameters of SCIP and of the built-in methods, but only those that are set."""

    def parameter(key: str, value: Any) -> float:
        return checked_method_parameters({(name := key.removeprefix("method.")): value})[name]

    scip = {f"scip.{name}": value for name, value in config["scip"].items()}
    settings = _those_set(scip, lambda key, value: checked_value(key.removeprefix("scip."), value))
    return settings | _those_set(dict(flattened(config[METHOD_PARAMETERS], "method.")), parameter)


def _those_set(values: dict[str, Any], parse: Callable[[str, Any], Hashable]) -> dict[str, list[Any]]:
    """The checked values of each of these parameters that has some other value than its default."""
    checked = {
        key: swept(key, value, lambda name, each: UNSET if each in (None, UNSET) else parse(name, each))
        for key, value in values.items()
    }
    return {key: each for key, each in checked.items() if each != [UNSET]}


def users_methods(config: dict[str, Any]) -> tuple[dict[str, UsersMethod], dict[str, list[Any]]]:
    """The methods, and their parameters as settings."""
    methods, settings = {}, {}
    for name, node in config[USERS_METHODS].items():
        parameters = {key: value for key, value in node.items() if key not in ("_target_", "policies")}
        with naming(f"The method {name}"):
            located = _located(node, Path(config["config_dir"] or "."))
            for parameter, value in parameters.items():
                settings[f"method.{name}.{parameter}"] = swept(parameter, value, plain_value)
        methods[name] = probed(name, located, list(map(str, parameters)))
    return methods, settings


def _located(node: dict[str, Any], config_folder: Path) -> UsersMethod:
    target = str(node.get("_target_")).replace(":", ".")
    top, *rest = parts = target.split(".")
    if not rest or not all(map(str.isidentifier, parts)):
        raise InputError(f"_target_ is {node.get('_target_')!r}. Give your function, as in _target_: module.function")
    places = (config_folder, config_folder / "method", config_folder.parent, Path.cwd())
    found = (
        str(place.resolve())
        for place in places
        if (place.joinpath(*parts[:-1]).with_suffix(".py")).is_file()
        or place.joinpath(*parts[:-1], "__init__.py").is_file()
    )
    if (folder := next(found, None)) and top in (*sys.stdlib_module_names, "flpbd", "runner"):
        raise name_is_taken(top)
    policies = swept("policies", node.get("policies", list(Policy)), lambda _, value: Policy(value).value)
    return UsersMethod(target=target, folder=folder, policies=tuple(policies))


def probed(name: str, method: UsersMethod, parameters: list[str]) -> UsersMethod:
    """Imports it in a process of its own, where it can do no harm."""
    command = python_command("runner.solving.probe", json.dumps([method.target, method.folder, parameters]))
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_IMPORT_SECONDS)
        answer = json.loads(done.stdout.rpartition(b"\n")[2])
    except (subprocess.TimeoutExpired, ValueError):
        answer = {"error": f"Importing it crashed, or took over {_IMPORT_SECONDS} s. Move the work into the function."}
    if "error" in answer:
        raise InputError(f"The method {name}: {answer['error']}")
    return replace(method, digest=answer["digest"])


def check_methods(grid: Grid) -> None:
    """That every method solves every policy, and takes every SCIP parameter."""
    for policy, method in product(grid.policies, grid.methods):
        try:
            if method not in grid.users_methods:
                algorithm = choose_method(method, Policy(policy))
            elif policy in grid.users_methods[method].policies:
                continue
            else:
                raise InputError(f"The method {method} does not solve {policy}. Add that to its policies.")
        except InputError as error:
            raise InputError(f"{error} Or leave {policy} out of policy=.") from None
        for key, values in grid.settings.items():
            for value in values if key.startswith("scip.") else ():
                checked_parameters({} if value == UNSET else {key.removeprefix("scip."): value}, algorithm)

"""Finding the user's own methods, policies and samplers, and trying them before any solve, in another process."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.files.text import naming
from flpbd.model.policy import Policy
from flpbd.solving.registry import AUTO
from runner.config.keys import USERS_CODE, arguments_of
from runner.config.values import plain_value, swept
from runner.grid.grid import Grid
from runner.grid.instances import InstanceEntry, settings_under
from runner.grid.layout import Layout
from runner.grid.loading import LawFiles
from runner.grid.users_code import UsersCode, described, name_is_taken
from runner.resources import python_command

_SECONDS = 120
_MOST_TRIALS = 2000


class Trial(NamedTuple):
    """An instance to call a policy's function, or a sampler, with."""

    entry: InstanceEntry
    correlation: str
    settings: dict[str, Any]
    files: LawFiles


def users_code(config: dict[str, Any]) -> tuple[dict[str, UsersCode], dict[str, list[Any]]]:
    """The methods, policies and samplers that the config defines, and their arguments as settings."""
    code, settings = {}, {}
    for group, place in USERS_CODE.items():
        for name, node in config[place].items():
            key, arguments = f"{group}.{name}", arguments_of(group, node)
            with naming(f"The {described(key)}"):
                located = _located(node.get("_target_"), folder := Path(config["config_dir"] or "."), group)
                if group == "method":
                    located = replace(located, policies=_policies_of(node, folder))
                for argument, value in arguments.items():
                    settings[f"{key}.{argument}"] = swept(argument, value, plain_value)
            code[key] = probed(key, located, list(map(str, arguments)))
    return code, settings


def with_moved_code(grid: Grid, config: dict[str, Any]) -> Grid:
    """The grid with each module whose folder is gone in its new place, even if only an earlier command named it."""
    code = dict(grid.users_code)
    for key, own in grid.users_code.items():
        if own.folder is not None and not Path(own.folder).exists():
            found = _located(own.target, Path(config["config_dir"] or "."), key.partition(".")[0])
            code[key] = replace(own, folder=found.folder or own.folder)
    return grid if code == grid.users_code else replace(grid, users_code=code)


def _located(stated: object, config_folder: Path, group: str) -> UsersCode:
    target = str(stated).replace(":", ".")
    top, *rest = parts = target.split(".")
    if not rest or not all(map(str.isidentifier, parts)):
        raise InputError(f"_target_ is {stated!r}. Give your function, as in _target_: module.function")
    places = (config_folder, config_folder / group, config_folder.parent, Path.cwd())
    found = (
        str(place.resolve())
        for place in places
        if (place.joinpath(*parts[:-1]).with_suffix(".py")).is_file()
        or place.joinpath(*parts[:-1], "__init__.py").is_file()
    )
    if (folder := next(found, None)) and top in (*sys.stdlib_module_names, "flpbd", "runner"):
        raise name_is_taken(top)
    return UsersCode(target=target, folder=folder)


def _policies_of(method: dict[str, Any], config_folder: Path) -> tuple[str, ...]:
    own = [path.stem for path in config_folder.glob("policy/*.y*ml")]
    names = method.get("policies", list(Policy))
    return tuple(swept("policies", names, lambda _, name: name if name in own else Policy(name).value))


def probed(key: str, code: UsersCode, arguments: list[str], trials: list[Trial] | None = None) -> UsersCode:
    """The code with its digest, once it has been imported where it can do no harm."""
    request = pickle.dumps((key, code, arguments, trials or []))
    try:
        done = subprocess.run(
            python_command("runner.solving.probe"), capture_output=True, input=request, timeout=_SECONDS
        )
        answer = json.loads(done.stdout.rpartition(b"\n")[2])
    except (subprocess.TimeoutExpired, ValueError):
        doing, fix = ("Calling", "Correct the function") if trials else ("Importing", "Move the work into the function")
        answer = {"error": f"The {described(key)}: {doing} it crashed, or took over {_SECONDS} s. {fix}."}
    if "error" in answer:
        raise InputError(answer["error"])
    return replace(code, digest=answer["digest"])


def try_users_code(grid: Grid) -> None:
    """Call each of the user's samplers and policies on the grid's instances, or on a random part of a large grid's."""
    parts = {
        f"correlation.{name}": replace(grid, correlations=[name], policies=[Policy.FO], methods=[AUTO])
        for name in grid.law_files.samplers
    }
    parts |= {f"policy.{name}": replace(grid, policies=[name]) for name in grid.users_policies}
    for key, own in parts.items():
        layout = Layout(own)
        cells = map(layout.cell, np.random.default_rng(0).permutation(layout.places())[:_MOST_TRIALS].tolist())
        trials = [
            Trial(grid.instances[each.instance], each.correlation, own.settings_of(each), grid.law_files)
            for each in cells
        ]
        probed(key, grid.users_code[key], list(settings_under(f"{key}.", grid.settings)), trials)

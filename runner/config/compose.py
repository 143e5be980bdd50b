"""The resolved config: Hydra's groups with the overrides applied, as plain values that can be frozen.

Hydra composes each group choice once. Its multirun would compose every cell twice, and cannot resume.
"""

import copy
import difflib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.types import Glob
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flpbd.errors import InputError, unknown_name
from runner.config.overrides import Assignment
from runner.resources import CONF

Config = dict[str, Any]

_GROUPS = ("instance", "cluster", "policy", "correlation", "method")
_PATH_KEYS = ("out", "tsplib_dir", "instance.path")
# Mappings that are one value, not a set of settings.
_LEAVES = ("limits.time",)
_OPEN_ENDED = ("instance.patterns",)


def compose_config(assignments: list[Assignment]) -> Config:
    preset = next((assignment.value for assignment in assignments if assignment.key == "sweep"), "demo")
    config = _compose("config", f"sweep={_one_choice('sweep', preset)}")
    return apply_overrides(config, [assignment for assignment in assignments if assignment.key != "sweep"])


def apply_overrides(base: Config, assignments: list[Assignment]) -> Config:
    config = copy.deepcopy(base)
    for assignment in sorted(assignments, key=lambda assignment: assignment.key not in _GROUPS):
        if assignment.key == "sweep":
            raise InputError(
                "A folder keeps its preset. To add another preset's cells, use: flpbd run sweep=... out=DIR"
            )
        if assignment.key in _GROUPS:
            _choose(config, assignment.key, assignment.value)
        else:
            _assign(config, assignment)
    for assignment in assignments:
        if isinstance(assignment.value, str) and "${" in assignment.value:
            _interpolate(config, assignment.key)
    for key in _PATH_KEYS:
        _make_absolute(config, key)
    return config


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@cache
def _loader() -> ConfigLoaderImpl:
    """What Hydra's compose API uses, without its global state, which a user's own Hydra program may hold."""
    return ConfigLoaderImpl(create_config_search_path(f"file://{CONF}"))


def _compose(name: str, *overrides: str) -> Config:
    composed = _loader().load_configuration(name, list(overrides), RunMode.RUN, from_shell=False)
    keys = [key for key in composed if key != "hydra"]
    return OmegaConf.to_container(OmegaConf.masked_copy(composed, keys))  # type: ignore[arg-type, return-value]


def _options(group: str) -> list[str]:
    return _loader().get_group_options(group)


def _choices(group: str, value: Any) -> list[str]:
    options = _options(group)
    names = value.filter(options) if isinstance(value, Glob) else as_list(value)
    if not names:
        raise InputError(f"{group} has no values. Choose from: {', '.join(options)}.")
    for name in names:
        if name not in options:
            raise unknown_name(group, name, options)
    return names


def _one_choice(group: str, value: Any) -> str:
    names = _choices(group, value)
    if len(names) > 1:
        raise InputError(f"{group} cannot be swept. Choose one of: {', '.join(names)}.")
    return names[0]


def _choose(config: Config, group: str, value: Any) -> None:
    names = [_one_choice(group, value)] if group == "cluster" else _choices(group, value)
    nodes = [_compose(f"{group}/{name}")[group] for name in names]
    if not isinstance(config[group], dict):
        config[group] = nodes
        return
    # What every choice shares stays, and so do the values that the folder has for the chosen ones.
    current, chosen = config[group], {key: default for node in nodes for key, default in node.items()}
    foreign = _owners(group).keys() - chosen.keys()
    config[group] = chosen | {key: kept for key, kept in current.items() if key not in foreign}
    config[group]["kind"] = names if len(names) > 1 else names[0]


@cache
def _owners(group: str) -> dict[str, str]:
    """For each setting that a choice of `group` brings, that choice."""
    return {key: name for name in _options(group) for key in _compose(f"{group}/{name}")[group]}


def _assign(config: Config, assignment: Assignment) -> None:
    key, value = assignment.key, assignment.value
    parent, _, leaf = key.rpartition(".")
    if isinstance(value, Glob):
        raise InputError(f"glob() works for config groups, and {key} is not one. List its values.")
    if leaf == "kind" and parent in _GROUPS:
        raise InputError(f"{key} follows the choice of {parent}. Write {parent}={value}.")
    if key not in set(_keys(config)) and not (parent in _OPEN_ENDED and leaf):
        raise _unknown_key(config, key)
    _parent(config, key)[leaf] = value


def _keys(node: Config, prefix: str = "") -> Iterator[str]:
    for name, value in node.items():
        if isinstance(value, dict) and prefix + name not in _LEAVES:
            yield from _keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def _parent(config: Config, key: str) -> Config:
    for name in key.split(".")[:-1]:
        config = config[name]
    return config


def _unknown_key(config: Config, key: str) -> InputError:
    group, _, leaf = key.partition(".")
    if group in ("instance", "cluster") and leaf in _owners(group):
        choice = f"{group}={_owners(group)[leaf]}"
        return InputError(f"{key} is a setting of {choice}. Add {choice}, or leave {key} out.")
    keys = [known for known in _keys(config) if not known.endswith(".kind")]
    close = [known for known in keys if known.endswith(f".{key}")]
    close = close or difflib.get_close_matches(key, [*keys, "instance", "cluster"], n=1)
    related = [known for known in keys if known.startswith(f"{group}.")]
    listed = related or [
        f"{name}.*" if name in ("scenarios", "out_of_sample", "recipe", "limits") else name for name in config
    ]
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    return InputError(f"Unknown key {key!r}.{hint} Choose from: {', '.join(listed)}.")


def _interpolate(config: Config, key: str) -> None:
    leaf = key.rpartition(".")[2]
    # Job script lines are the shell's, and ${NAME} in them is meant for it.
    if key in ("cluster.prologue", "cluster.extra_directives"):
        return
    try:
        _parent(config, key)[leaf] = OmegaConf.select(OmegaConf.create(config), key, throw_on_missing=True)
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"Cannot resolve ${{...}} in {key}: {cause}. For the characters themselves, write \\${{."
        ) from None


def _make_absolute(config: Config, key: str) -> None:
    """A frozen config must mean the same from any working directory, and on any node."""

    def absolute(path: Any) -> Any:
        if not isinstance(path, str) or not path:
            return path
        return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111 (leaves an unknown ~user alone)

    parent, leaf = _parent(config, key), key.rpartition(".")[2]
    if leaf in parent:
        parent[leaf] = list(map(absolute, parent[leaf])) if isinstance(parent[leaf], list) else absolute(parent[leaf])

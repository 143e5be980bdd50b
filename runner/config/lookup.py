"""From a setting's key to its declaration, its place in a config and its dimension in the dataset."""

import copy
from collections.abc import Iterable
from functools import cache
from typing import Any

from flpbd.notices import notice
from runner.config.setting import Changes, Setting, Solve, Sweeps
from runner.config.settings import METHOD_PARAMETERS, OF_THE_LAWS, SETTINGS


@cache
def declaration(key: str) -> Setting | None:
    """The setting with this key, or the open-ended one that stands for it."""
    families = (each for name, each in SETTINGS.items() if name.endswith("*") and key.startswith(name[:-1]))
    return SETTINGS.get(key) or next(families, None)


def setting(key: str) -> Setting:
    """The declaration of a key that is known to have one."""
    found = declaration(key)
    assert found is not None, key
    return found


def is_of_the_problem(key: str) -> bool:
    return setting(key).changes is Changes.PROBLEM


def is_idle(key: str, solves: Iterable[Solve]) -> bool:
    """Whether the setting acts on none of the solves."""
    return not any(setting(key).scope.acts(key, solve) for solve in solves)


def name_if_idle(key: str, solves: Iterable[Solve]) -> bool:
    """Whether the setting acts on none of the solves. If so, a notice says why, and what to use instead."""
    if is_named := is_idle(key, solves):
        notice(f"{key} is not used: it acts only on {setting(key).scope.words}. {setting(key).scope.instead}")
    return is_named


def unset(key: str) -> Any:
    """The value of a setting in a grid that lacks it."""
    return setting(key).unset


def value_of(config: dict[str, Any], key: str) -> Any:
    """A setting's checked value in the config, or its list of values if it can be swept."""
    node, name = holder(config, key)
    return setting(key).checked(node[name], key)


def stored_key(key: str) -> str:
    """Where a config has this setting."""
    family, dot, rest = key.partition(".")
    return {"correlation.": f"{OF_THE_LAWS}.", "method.": f"{METHOD_PARAMETERS}."}.get(
        family + dot, family + dot
    ) + rest


def holder(config: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The mapping that `key` lives in, and its name there."""
    *parents, leaf = stored_key(key).split(".")
    for name in parents:
        config = config[name]
    return config, leaf


def defaults(choice: str = "") -> dict[str, Any]:
    """The defaults as a nested config: of the settings that all configs have, or that a choice such as slurm adds."""
    config: dict[str, Any] = {}
    for key, each in SETTINGS.items():
        if each.choice == choice and not (key.endswith("*") and each.default is None):
            *parents, leaf = stored_key(key).removesuffix(".*").split(".")
            node = config
            for name in parents:
                node = node.setdefault(name, {})
            node[leaf] = copy.deepcopy(each.default)
    return config


def dimension(key: str) -> str:
    """A swept setting's name in the dataset."""
    return key.replace(".", "_").replace("/", "_")


@cache
def key_of_dimension(name: str) -> str | None:
    """The reverse of `dimension`, or None if no setting has that one. An open-ended name keeps its underscores."""
    for key, each in SETTINGS.items():
        if each.sweeps is Sweeps.DIMENSION and name == dimension(key):
            return key
    family, _, rest = name.partition("_")
    return f"{family}.{rest}" if rest and f"{family}.*" in SETTINGS else None

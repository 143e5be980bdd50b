"""Setting one key of the config, and saying which keys there are."""

import difflib
from collections.abc import Iterator
from typing import Any

from hydra.core.override_parser.types import Glob

from flpbd.errors import InputError
from flpbd.laws.correlation import traits
from flpbd.solving.registry import PARAMETERS, is_built_in
from runner.config.groups import Config, built_in_choices
from runner.config.lookup import holder
from runner.config.overrides import Assignment, canonical_key
from runner.config.settings import METHOD_PARAMETERS, OF_THE_LAWS, SEARCH_SEED, SETTINGS

# The groups whose choices bring settings of their own.
KINDS = ("instance", "cluster")
# Where the config keeps the user's own methods, policies and samplers. An argument is set as method.NAME.KEY.
USERS_CODE = {"method": "users_methods", "policy": "users_policies", "correlation": "users_correlations"}

_NOT_SETTINGS = (*USERS_CODE.values(), METHOD_PARAMETERS, OF_THE_LAWS)
# Mappings that are one value, not a set of settings.
_LEAVES = ("limits.time",)


def flattened(node: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, dict) and f"{prefix}{name}" not in _LEAVES:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield canonical_key(f"{prefix}{name}"), value


def settings_in(config: Config) -> dict[str, Any]:
    """Each setting's value by its key, but for the arguments of the user's own code."""
    settings = {key: value for key, value in flattened(config) if not key.startswith(_NOT_SETTINGS)}
    others = (*flattened(config[METHOD_PARAMETERS], "method."), *flattened(config[OF_THE_LAWS], "correlation."))
    return settings | dict(others)


def assign(config: Config, assignment: Assignment) -> None:
    key, value = assignment.key, assignment.value
    parent, _, leaf = key.rpartition(".")
    if isinstance(value, Glob):
        raise InputError(f"glob() works for config groups, and {key} is not one. List its values.")
    if leaf == "kind" and parent in KINDS:
        raise InputError(f"{key} follows the choice of {parent}. Write {parent}={value}.")
    if key.startswith(tuple(f"{group}." for group in USERS_CODE)):
        _assign_argument(config, key, value)
        return
    if key not in settings_in(config) and not (f"{parent}.*" in SETTINGS and leaf):
        raise _unknown_key(config, key)
    holder(config, key)[0][leaf] = value


def arguments_of(group: str, node: Config) -> Config:
    """Those keys of a user's method, policy or sampler that its function takes."""
    reserved = ("_target_", "policies") if group == "method" else ("_target_",)
    return {name: value for name, value in node.items() if name not in reserved}


def _assign_argument(config: Config, key: str, value: Any) -> None:
    """method.KEY sets it in each of the user's methods that has it, or else in the built-in one. So do the others."""
    group, _, wanted = key.partition(".")
    users = [f"{name}.{each}" for name, node in config[USERS_CODE[group]].items() for each in arguments_of(group, node)]
    built_in = list(PARAMETERS) if group == "method" else []
    # An argument of the user's own code goes along with a built-in setting of its name, if something takes that.
    if group == "correlation":
        built_in = list(config[OF_THE_LAWS])
        is_ours, is_taken = wanted in built_in, lambda name: wanted in traits(name).settings
    else:
        is_ours, is_taken = key == SEARCH_SEED, is_built_in
    is_users = any(wanted == name.partition(".")[2] for name in users)
    if is_ours and (not is_users or any(map(is_taken, config[group]))):
        holder(config, key)[0][wanted] = value
        if not is_users:
            return
    for place, names in ((USERS_CODE[group], users), (METHOD_PARAMETERS, built_in)):
        meant = [name.split(".", 1) for name in names if wanted in (name, name.partition(".")[2])]
        for owner, argument in meant:
            config[place].setdefault(owner, {})[argument] = value
        if meant:
            return
    spellings = {spelling: name for name in [*built_in, *users] for spelling in (name, name.partition(".")[2])}
    close = difflib.get_close_matches(wanted, spellings, n=1)
    hint = f" Did you mean {group}.{spellings[close[0]]}?" if close else ""
    own = f"Choose from: {', '.join(f'{group}.{name}' for name in users)}. " if users else ""
    ours = {
        "method": "docs/parameters.md lists those of the built-in methods.",
        "policy": "The built-in policies have none.",
        "correlation": f"The built-in laws have {', '.join(built_in)}.",
    }[group]
    raise InputError(
        f"Unknown key {key!r}.{hint} {own}{ours} One of your own needs a default in its YAML file, and its "
        f"{group} among those of {group}=."
    )


def _unknown_key(config: Config, key: str) -> InputError:
    group, _, leaf = key.partition(".")
    for name, settings in built_in_choices(group).items() if group in KINDS else ():
        if leaf in settings:
            return InputError(f"{key} is a setting of {group}={name}. Add {group}={name}, or leave {key} out.")
    keys = [known for known in settings_in(config) if not known.endswith(".kind")]
    close = [known for known in keys if known.endswith(f".{key}")]
    close = close or difflib.get_close_matches(key, [*keys, *KINDS], n=1)
    related = [known for known in keys if known.startswith(f"{group}.")]
    listed = related or [
        f"{name}.*" if isinstance(value, dict) and name not in KINDS else name
        for name, value in config.items()
        if name not in _NOT_SETTINGS
    ]
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    return InputError(f"Unknown key {key!r}.{hint} Choose from: {', '.join(listed)}.")

"""Setting one key of the config, and saying which keys there are."""

import difflib
from collections.abc import Iterator
from typing import Any

from hydra.core.override_parser.types import Glob

from flpbd.errors import InputError
from runner.config.groups import Config, built_in_choices
from runner.config.overrides import Assignment, canonical_key

# The groups whose choices bring settings of their own.
KINDS = ("instance", "cluster")
# Where the config keeps the user's own methods. Their parameters are set as method.NAME.PARAMETER.
USERS_METHODS = "users_methods"

# Mappings that are one value, not a set of settings.
_LEAVES = ("limits.time",)
_OPEN_ENDED = ("instance.patterns", "scip")


def flattened(node: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, dict) and f"{prefix}{name}" not in _LEAVES:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield canonical_key(f"{prefix}{name}"), value


def holder(config: Config, key: str) -> tuple[Config, str]:
    """The mapping that `key` lives in, and its name there."""
    *parents, leaf = key.split(".")
    for name in parents:
        config = config[name]
    return config, leaf


def assign(config: Config, assignment: Assignment) -> None:
    key, value = assignment.key, assignment.value
    parent, _, leaf = key.rpartition(".")
    if isinstance(value, Glob):
        raise InputError(f"glob() works for config groups, and {key} is not one. List its values.")
    if leaf == "kind" and parent in KINDS:
        raise InputError(f"{key} follows the choice of {parent}. Write {parent}={value}.")
    if key.startswith("method."):
        _assign_parameter(config[USERS_METHODS], key, value)
        return
    if key not in _keys(config) and not (parent in _OPEN_ENDED and leaf):
        raise _unknown_key(config, key)
    holder(config, key)[0][leaf] = value


def _keys(config: Config) -> list[str]:
    return [key for key, _ in flattened(config) if not key.startswith(USERS_METHODS)]


def _assign_parameter(methods: Config, key: str, value: Any) -> None:
    """method.PARAMETER sets it in every chosen method that has it."""
    parameters = {
        f"method.{name}.{parameter}": (node, parameter)
        for name, node in methods.items()
        for parameter in node
        if parameter not in ("_target_", "policies")
    }
    meant = [place for full, place in parameters.items() if key in (full, f"method.{place[1]}")]
    if not meant:
        fix = f"Choose from: {', '.join(parameters)}." if parameters else "Only your own methods have parameters."
        raise InputError(f"Unknown key {key!r}. {fix} A parameter needs a default in its method's YAML file.")
    for node, parameter in meant:
        node[parameter] = value


def _unknown_key(config: Config, key: str) -> InputError:
    group, _, leaf = key.partition(".")
    for name, settings in built_in_choices(group).items() if group in KINDS else ():
        if leaf in settings:
            return InputError(f"{key} is a setting of {group}={name}. Add {group}={name}, or leave {key} out.")
    keys = [known for known in _keys(config) if not known.endswith(".kind")]
    close = [known for known in keys if known.endswith(f".{key}")]
    close = close or difflib.get_close_matches(key, [*keys, *KINDS], n=1)
    related = [known for known in keys if known.startswith(f"{group}.")]
    listed = related or [
        f"{name}.*" if isinstance(value, dict) and name not in KINDS else name
        for name, value in config.items()
        if name != USERS_METHODS
    ]
    hint = f" Did you mean {' or '.join(close)}?" if close else ""
    return InputError(f"Unknown key {key!r}.{hint} Choose from: {', '.join(listed)}.")

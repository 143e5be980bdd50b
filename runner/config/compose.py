"""The resolved config: Hydra's groups with the overrides applied, as plain values that can be frozen.

Hydra composes each group choice once. Its multirun would compose every cell twice, and cannot resume.
"""

import copy
import os
from functools import cached_property
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.text import naming
from runner.config.groups import Config, Groups, built_in_choices, built_in_presets, default_config, with_newer_keys
from runner.config.interpolation import interpolate
from runner.config.keys import KINDS, USERS_CODE, assign, flattened, settings_in
from runner.config.lookup import holder, stored_key, value_of
from runner.config.overrides import Assignment
from runner.config.settings import SETTINGS

_GROUPS = (*KINDS, "policy", "correlation", "method")
_PATH_KEYS = [key for key, each in SETTINGS.items() if each.values.is_path]
_SHELL_KEYS = [key for key, each in SETTINGS.items() if each.values.is_shell]


def compose_config(assignments: list[Assignment]) -> Config:
    composer = _Composer(config := default_config(), assignments)
    composer.take_preset(next((each.value for each in assignments if each.key == "sweep"), config["sweep"]))
    return composer.finish([each for each in assignments if each.key != "sweep"])


def apply_overrides(base: Config, assignments: list[Assignment]) -> Config:
    if any(each.key == "sweep" for each in assignments):
        raise InputError("A folder keeps its preset. To add another preset's cells, use: flpbd run sweep=... out=DIR")
    return _Composer(with_newer_keys(copy.deepcopy(base)), assignments).finish(assignments)


def given_keys(config: Config, assignments: list[Assignment], frozen: Config | None = None) -> set[str]:
    """The settings that the user has given: on the command line, or in a file of their own.

    Those in files are the ones that differ from the `frozen` config, or else from the defaults and our own presets.
    """
    before = settings_in(with_newer_keys(frozen or {"instance": {"kind": config["instance"]["kind"]}}))
    usual = [before, *(dict(flattened(preset)) for preset in built_in_presets() if frozen is None)]
    differing = {
        key
        for key, value in settings_in(config).items()
        if value != absolute(before.get(key)) and all(value != each.get(key) for each in usual)
    }
    return differing | {each.key for each in assignments}


class _Composer:
    def __init__(self, config: Config, assignments: list[Assignment]) -> None:
        self._config = config
        self._set: set[str] = set()
        self._apply([each for each in assignments if each.key == "config_dir"])

    @cached_property
    def _groups(self) -> Groups:
        """Only on demand, so that a sweep can be resumed without its config folder."""
        return Groups(absolute(value_of(self._config, "config_dir")))

    def take_preset(self, value: Any) -> None:
        name = self._groups.one_choice("sweep", value)
        preset = self._groups.compose(f"sweep/{name}")
        with naming(self._groups.users_files.get(f"sweep/{name}", name)):
            for group in USERS_CODE:
                if isinstance(node := preset.get(group), dict) and "_target_" in node:
                    raise InputError(
                        f"A {group} of your own is among the defaults. Write it below them, as {group}: [NAME]."
                    )
            self._apply(_as_assignments(preset))
        self._config["sweep"] = name

    def finish(self, assignments: list[Assignment]) -> Config:
        self._apply(assignments)
        given = [(key, value) for key, value in flattened(self._config) if key in self._set and key not in _SHELL_KEYS]
        interpolate(self._config, [key for key, value in given if "${" in str(value)])
        for key in _PATH_KEYS:
            node, leaf = holder(self._config, key)
            if leaf in node:
                node[leaf] = absolute(node[leaf])
        return self._config

    def _apply(self, assignments: list[Assignment]) -> None:
        for each in sorted(assignments, key=lambda each: each.key not in _GROUPS):
            if each.key in KINDS:
                self._choose_kind(each.key, each.value)
            elif each.key in _GROUPS:
                self._config[each.key] = self._groups.choices(each.key, each.value)
                if each.key in USERS_CODE:
                    self._define_code(each.key)
            else:
                assign(self._config, each)
                self._set.add(stored_key(each.key))

    def _choose_kind(self, group: str, value: Any) -> None:
        names = [self._groups.one_choice(group, value)] if group == "cluster" else self._groups.choices(group, value)
        ours = built_in_choices(group)
        if not set(names) <= ours.keys():
            self._take_users_choice(group, self._groups.one_choice(group, names))
            return
        # What every choice shares stays, and so do the values that the folder has for the chosen ones.
        chosen = {key: copy.copy(default) for name in names for key, default in ours[name].items()}
        foreign = {key for settings in ours.values() for key in settings} - chosen.keys()
        kept = {key: value for key, value in self._config[group].items() if key not in foreign}
        self._config[group] = chosen | kept | {"kind": names if len(names) > 1 else names[0]}

    def _take_users_choice(self, group: str, name: str) -> None:
        node = self._users_node(group, name)
        with naming(self._groups.users_files[f"{group}/{name}"]):
            if node.get("kind") not in list(ours := built_in_choices(group)):
                raise InputError(
                    f"It builds on no {group}. Begin it with defaults: [NAME], for one of {', '.join(ours)}."
                )
            self._apply(_as_assignments({group: copy.deepcopy(ours[node["kind"]]) | node}))

    def _define_code(self, group: str) -> None:
        """Take the user's own among the chosen methods, policies or correlations into the config."""
        defined = self._config[place := USERS_CODE[group]]
        names = [name for name in self._config[group] if f"{group}/{name}" in self._groups.users_files]
        self._config[place] = {name: defined.get(name) or self._users_node(group, name) for name in names}
        fresh = {name: node for name, node in self._config[place].items() if name not in defined}
        self._set.update(key for key, _ in flattened(fresh, f"{place}."))

    def _users_node(self, group: str, name: str) -> Config:
        composed = self._groups.compose(f"{group}/{name}")
        if set(composed) != {group} or not isinstance(composed[group], dict) or "." in name:
            raise InputError(
                f"{self._groups.users_files[f'{group}/{name}']}: It does not describe one {group}. Give it that "
                f"{group}'s settings alone, with no @package line, and a name without dots."
            )
        return dict(composed[group])


def _as_assignments(settings: Config) -> list[Assignment]:
    """So that a file's settings are checked just as overrides are."""
    return [Assignment(key.removesuffix(".kind"), value) for key, value in flattened(settings)]


def absolute(path: Any) -> Any:
    """A frozen config must mean the same from any working directory, and on any node."""
    if isinstance(path, list):
        return list(map(absolute, path))
    if not isinstance(path, str) or not path:
        return path
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111 (leaves an unknown ~user alone)

"""Hydra's config groups: ours, and those in the user's own config folder."""

import contextlib
import re
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flpbd.errors import InputError, unknown_name
from flpbd.files.text import naming, read_text
from flpbd.model.policy import Policy
from flpbd.notices import notice, some_names
from runner.config.lookup import defaults
from runner.config.yaml_text import as_written
from runner.internals import config_loader
from runner.resources import CONF

Config = dict[str, Any]

_OPEN_GROUPS = ("sweep", "instance", "cluster", "method", "policy", "correlation")
_GLOBAL = "# @package _global_\n"
_PACKAGE_LINE = re.compile(r"^[ \t]*#.*@package.*", re.MULTILINE)
_LINE_IN_A_PRESET = re.compile(r'(?<=/sweep/)([^"/]*", line )([0-9]+)')


class Groups:
    """Composes without Hydra's global state, which a user's own Hydra program may hold."""

    def __init__(self, users_folder: str | None = None) -> None:
        self.users_files: dict[str, Path] = {}
        if users_folder is not None:
            self._mirror = tempfile.TemporaryDirectory()
            self._copy_users_files(Path(users_folder))
        self._loader = config_loader(CONF, None if users_folder is None else self._mirror.name)

    def _copy_users_files(self, folder: Path) -> None:
        """Hydra reads only .yaml files in plain UTF-8, so it gets copies that are."""
        if not any((folder / group).is_dir() for group in _OPEN_GROUPS):
            raise InputError(
                f"The config folder {folder} {'has no group' if folder.is_dir() else 'is not there'}. "
                f"Give a folder with one of {'/, '.join(_OPEN_GROUPS)}/ in it."
            )
        for group in _OPEN_GROUPS:
            Path(self._mirror.name, group).mkdir()
            for path in sorted((folder / group).glob("[!.]*.y*ml")):
                name = f"{group}/{path.stem}"
                with naming(path):
                    text = read_text(path)
                    if (ours := CONF / f"{name}.yaml").exists():
                        if text != read_text(ours) and not _states_our_defaults(text, group, path.stem):
                            raise InputError(f"{path.stem} is the name of a built-in {group}. Rename the file.")
                        continue
                    text = as_written(text, is_code=group in ("method", "policy", "correlation"))
                    if name in self.users_files:
                        raise InputError(f"{self.users_files[name].name} has the same name. Keep one.")
                    if re.search(r"^hydra *:", text, re.MULTILINE):
                        notice("The settings under hydra: are not used. out= names the folder, and cluster= the place.")
                # Hydra ignores a header that is not first, and a preset without one would set nothing.
                text = _GLOBAL + _PACKAGE_LINE.sub("#", text) if group == "sweep" else text
                Path(self._mirror.name, f"{name}.yaml").write_text(text, encoding="utf-8")
                self.users_files[name] = path
        files = [path for pattern in ("[!.]*.y*ml", "[!.]*/[!.]*") for path in sorted(folder.glob(pattern))]
        is_config = (path for path in files if path.parent.name in _OPEN_GROUPS or path.suffix in (".yaml", ".yml"))
        unread = [
            str(path.relative_to(folder))
            for path in is_config
            if path not in self.users_files.values() and path.name != "__pycache__"
        ]
        if unread := [name for name in unread if not (CONF / name).exists() and not name.endswith(".py")]:
            notice(f"{folder}: Not read: {some_names(unread)}. Only YAML files in {'/, '.join(_OPEN_GROUPS)}/ are.")

    def compose(self, name: str) -> Config:
        try:
            with warnings.catch_warnings(action="ignore"):  # Hydra's, about a missing _self_
                composed = self._loader.load_configuration(name, [], RunMode.RUN, from_shell=False)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError, RecursionError) as error:
            if name not in self.users_files:
                raise
            path = self.users_files[name]
            cause = str(error).split("Config search path")[0].replace(self._mirror.name, str(path.parent.parent))
            cause = _LINE_IN_A_PRESET.sub(lambda line: f"{line[1]}{int(line[2]) - 1}", cause)  # without our header
            raise InputError(f"{path}: {' '.join(cause.split())[:400]}. Correct the YAML there.") from None
        keys = [key for key in composed if key != "hydra"]
        return OmegaConf.to_container(OmegaConf.masked_copy(composed, keys))  # type: ignore[return-value]

    def choices(self, group: str, value: Any) -> list[str]:
        options = self._loader.get_group_options(group)
        names = value.filter(options) if isinstance(value, Glob) else value if isinstance(value, list) else [value]
        if not names:
            raise InputError(f"{group} has no values. Choose from: {', '.join(options)}.")
        for name in names:
            if name not in options:
                hint = " For one of your own, add --config-dir DIR." if group in _OPEN_GROUPS else ""
                known = dict.fromkeys([*Policy, *options]) if group == "policy" else options  # in the paper's order
                raise InputError(f"{unknown_name(group, name, known)}{'' if self.users_files else hint}")
        return names

    def one_choice(self, group: str, value: Any) -> str:
        names = self.choices(group, value)
        if len(names) > 1:
            raise InputError(f"{group} cannot be swept. Choose one of: {', '.join(names)}.")
        return names[0]


@cache
def built_in_choices(group: str) -> dict[str, Config]:
    """The settings that each of our own choices of `group` brings, with their defaults."""
    names = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    return {name: {"kind": name} | defaults(name).get(group, {}) for name in names}


@cache
def built_in_presets() -> list[Config]:
    return [yaml.safe_load(path.read_text("utf-8")) for path in (CONF / "sweep").glob("*.yaml")]


def _states_our_defaults(text: str, group: str, name: str) -> bool:
    """Whether a file says no more than our own choice of that name, as a copy of an older release's does."""
    with contextlib.suppress(yaml.YAMLError, AttributeError):
        return (
            group in ("instance", "cluster") and yaml.safe_load(text).items() <= built_in_choices(group)[name].items()
        )
    return False


def default_config() -> Config:
    primary: Any = OmegaConf.to_container(OmegaConf.load(CONF / "config.yaml"))
    return defaults() | dict(primary)


def with_newer_keys(frozen: Config) -> Config:
    """A config that an older version froze, with the default of each setting that has been added since."""
    config = default_config()
    for key, value in frozen.items():
        has_fixed_keys = isinstance(config.get(key), dict) and isinstance(value, dict)
        config[key] = config[key] | value if has_fixed_keys else value
    kinds = config["instance"]["kind"]
    for kind in kinds if isinstance(kinds, list) else [kinds]:
        config["instance"] = built_in_choices("instance")[kind] | config["instance"]
    return config

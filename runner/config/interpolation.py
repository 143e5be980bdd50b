"""${...} in a setting, with the resolvers that Hydra's users expect."""

import re
import time
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flpbd.errors import InputError
from flpbd.notices import notice
from runner.config.groups import Config
from runner.config.keys import flattened
from runner.config.lookup import holder

_NOW = re.compile(r"(?<!\\)\$\{now:([^{}]*)\}")
_WORKING_DIRECTORY = re.compile(r"(?<!\\)\$\{hydra:runtime\.cwd\}")
_REFERENCE = re.compile(r"(?<!\\)\$\{([\w.]+)\}")


def interpolate(config: Config, keys: list[str]) -> None:
    """In place. OmegaConf's resolvers are global, and a user's own Hydra program may hold them, so none is added."""
    now, values = time.localtime(), dict(flattened(config))

    def in_words(reference: re.Match[str]) -> str:
        """A setting that can be swept is a list, and would make a folder called ['fo']."""
        value = values.get(reference[1])
        return (
            "-".join(map(str, value)) if isinstance(value, list) and reference[0] != reference.string else reference[0]
        )

    def prepared(value: Any) -> Any:
        if not isinstance(value, str):
            return list(map(prepared, value)) if isinstance(value, list) else value
        value = _NOW.sub(lambda call: time.strftime(call[1].strip("'\""), now), value)
        return _REFERENCE.sub(in_words, _WORKING_DIRECTORY.sub(lambda _: str(Path.cwd()).replace("${", "\\${"), value))

    if "out" in keys and _NOW.search(str(config["out"])):
        notice("out holds the time, so the same command may start a new folder. To go on, use: flpbd resume DIR")
    for key in keys:
        node, leaf = holder(config, key)
        node[leaf] = prepared(node[leaf])
    for key in keys:
        _resolve(config, key)


def _resolve(config: Config, key: str) -> None:
    node, leaf = holder(config, key)
    try:
        value = OmegaConf.select(OmegaConf.create(config), key, throw_on_missing=True)
        value = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"Cannot resolve ${{...}} in {key}: {cause}. For the characters themselves, write \\${{."
        ) from None
    node[leaf] = "-".join(map(str, value)) if key == "out" and isinstance(value, list) else value

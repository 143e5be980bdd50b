"""The settings that a user gave, and that act on no cell. Each is named, and is put back to its default."""

import copy
from collections.abc import Collection
from typing import Any

from flpbd.model.demand import ALL
from flpbd.notices import notice
from runner.config.assigning import METHOD_PARAMETERS, flattened
from runner.config.compose import absolute
from runner.config.groups import preset_values
from runner.config.setting import Sweeps
from runner.config.settings import declaration, holder, is_idle, name_if_idle, setting
from runner.grid.grid import COUNT, SEED, Grid


def without_idle_settings(
    config: dict[str, Any], settings: dict[str, list[Any]], grid: Grid, typed: Collection[str], earlier: Grid | None
) -> dict[str, list[Any]]:
    """`settings` with each idle one at its default, as it then is in `config` too.

    `grid` has the other axes, `typed` the keys of the command line, and `earlier` is the folder's grid.
    """
    settings, counts = dict(settings), settings[COUNT]
    for key, value in [*flattened(config), *flattened(config[METHOD_PARAMETERS], "method.")]:
        if not _is_given(key, value, typed):
            continue
        if key == COUNT and ALL in counts:
            settings[key] = _counts_that_act(counts, grid)
        elif key == SEED and counts == [ALL]:
            notice(f"{key} is not used: nothing is sampled at {COUNT}={ALL}. Add a number to that, for a sample.")
            _reset(key, config, settings)
        elif is_idle(key, grid.unlike_solves) and (key in typed or value not in preset_values(key)):
            name_if_idle(key, grid.unlike_solves)
            if not _fills_in(key, settings, grid, earlier):
                _reset(key, config, settings)
    return settings


def _is_given(key: str, value: Any, typed: Collection[str]) -> bool:
    """Whether it is a setting that asks for something, and was typed or differs from its default."""
    if (declared := declaration(key)) is None or value in (None, declared.unset):
        return False
    if all(each in declared.scope.harmless for each in (value if isinstance(value, list) else [value])):
        return False
    default = declared.default.get(key.rpartition(".")[2]) if isinstance(declared.default, dict) else declared.default
    return key in typed or (value != default and not declared.values.is_path)  # the config has a path in full


def _counts_that_act(counts: list[Any], grid: Grid) -> list[Any]:
    """Beside `all`, one number stands for the files' own scenarios."""
    numbers = [count for count in counts if count != ALL]
    if len(numbers) > 1 and name_if_idle(COUNT, grid.unlike_solves):
        return [count for count in counts if count in (ALL, numbers[0])]
    return counts


def _fills_in(key: str, settings: dict[str, list[Any]], grid: Grid, earlier: Grid | None) -> bool:
    """Whether the folder already has cells for these values, which this command then solves for its own policies."""
    known = earlier.settings.get(key, []) if earlier else []
    is_covered = any(setting(key).scope.covers(key, solve) for solve in grid.unlike_solves)
    return is_covered and key in settings and set(settings[key]) <= set(known)


def _reset(key: str, config: dict[str, Any], settings: dict[str, list[Any]]) -> None:
    declared = setting(key)
    settings.pop(key, None)
    if declared.key == key:
        node, name = holder(config, key)
        node[name] = absolute(declared.default) if declared.values.is_path else copy.deepcopy(declared.default)
        if declared.sweeps is Sweeps.DIMENSION and not declared.is_optional:
            settings[key] = declared.checked(declared.default)
    else:
        node, name = holder(config, key.replace("method.", f"{METHOD_PARAMETERS}.", 1))
        if name in (declared.default or ()):
            node[name] = copy.deepcopy(declared.default[name])
        else:
            del node[name]

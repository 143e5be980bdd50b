"""The settings that a user gave, and that act on no cell. Each is named, and the sweep goes on without it."""

import copy
from collections.abc import Collection
from typing import Any

from flpbd.model.demand import ALL
from flpbd.notices import notice
from runner.config.compose import absolute
from runner.config.keys import settings_in
from runner.config.lookup import holder, name_if_idle, setting
from runner.config.setting import Sweeps
from runner.config.values import UNSET
from runner.grid.grid import COUNT, SEED, Grid


def without_idle_settings(
    config: dict[str, Any], settings: dict[str, list[Any]], axes: Grid, given: Collection[str], earlier: Grid | None
) -> dict[str, list[Any]]:
    """`settings` without the idle ones among the `given` keys, which are taken out of `config` too.

    `axes` has the grid's instances, policies, correlations and methods. `earlier` is the folder's grid.
    """
    settings, counts = dict(settings), settings[COUNT]
    for key, value in settings_in(config).items():
        if key not in given or _asks_for_nothing(key, value):
            continue
        if key == COUNT and ALL in counts:
            settings[key] = _counts_that_act(counts, axes)
        elif key == SEED and counts == [ALL]:
            notice(f"{key} is not used: nothing is sampled at {COUNT}={ALL}. Add a number to that, for a sample.")
            _reset(key, config, settings)
        elif name_if_idle(key, axes.unlike_solves):
            if key in settings and any(setting(key).scope.covers(key, solve) for solve in axes.unlike_solves):
                _narrow(key, config, settings, earlier.settings.get(key, []) if earlier else [])
            else:
                _reset(key, config, settings)
    return settings


def _asks_for_nothing(key: str, value: Any) -> bool:
    harmless = None, UNSET, setting(key).unset, *setting(key).scope.harmless
    return all(each in harmless for each in (value if isinstance(value, list) else [value]))


def _counts_that_act(counts: list[Any], axes: Grid) -> list[Any]:
    """`all`, and only the first number if no instance is sampled. That one stands for the files' own scenarios."""
    numbers = [count for count in counts if count != ALL]
    if len(numbers) > 1 and name_if_idle(COUNT, axes.unlike_solves):
        return [count for count in counts if count in (ALL, numbers[0])]
    return counts


def _narrow(key: str, config: dict[str, Any], settings: dict[str, list[Any]], folders_values: list[Any]) -> None:
    """Keep one value of an idle setting that would still have a cell per value, as scale.external_cost has under FO.

    Values that the folder already has are all kept, so that its cells at them can be filled in.
    """
    if set(settings[key]) <= set(folders_values):
        return
    if setting(key).is_optional:
        _reset(key, config, settings)
    else:
        node, name = holder(config, key)
        node[name], settings[key] = settings[key][0], settings[key][:1]


def _reset(key: str, config: dict[str, Any], settings: dict[str, list[Any]]) -> None:
    """Put a setting back to its default. One with an open-ended name may have none, and is then removed."""
    declared = setting(key)
    settings.pop(key, None)
    node, name = holder(config, key)
    if declared.key == key:
        node[name] = absolute(declared.default) if declared.values.is_path else copy.deepcopy(declared.default)
    elif name in (declared.default or ()):
        node[name] = copy.deepcopy(declared.default[name])
    else:
        del node[name]
    if declared.sweeps is Sweeps.DIMENSION and not declared.is_optional:
        settings[key] = declared.checked(declared.default)

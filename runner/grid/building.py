"""From a resolved config to a grid."""

import math
from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import Any

from flpbd.errors import InputError
from flpbd.files.history import History, checked_setting
from flpbd.generator.recipe import Recipe
from flpbd.generator.scenarios import checked_count
from flpbd.model.demand import ALL
from flpbd.model.size_limits import check_scenarios
from flpbd.model.validation import number
from flpbd.notices import notice
from runner.config.assigning import flattened
from runner.config.values import swept, swept_unless_unset, text, whole
from runner.grid.grid import COUNT, INDEPENDENT, SEED, Grid, check_size, shapes_instances
from runner.grid.instances import GIVEN, HISTORY, InstanceEntry, history_of
from runner.grid.limits import parse_time_limit
from runner.grid.method_axis import check_methods, solver_settings, users_methods
from runner.grid.sources import list_instances
from runner.grid.whole_law import check_whole_law
from runner.units import parse_bytes

LIMIT_PARSERS: dict[str, Any] = {"limits.time": parse_time_limit, "limits.memory": parse_bytes}

# The keys, and groups of keys, whose values multiply the grid.
_ALWAYS_AXES = ("policy", "method", "scenarios", "recipe", "rules", "history", "limits", "scip", "out_of_sample")
_GENERATED_AXES = ("instance.draw", "instance.gamma")


def build_grid(config: dict[str, Any], earlier: Grid | None = None) -> Grid:
    """`earlier` is the folder's grid, whose files keep their labels."""
    may_be_given = "files" in config["instance"]["kind"]
    _check_count(config, _ALWAYS_AXES if may_be_given else _ALWAYS_AXES + _GENERATED_AXES)
    policies, methods = swept("policy", config["policy"], text), swept("method", config["method"], text)
    sampled = [name for name in swept("correlation", config["correlation"], text) if name != GIVEN]
    settings = _generator_settings(config) | solver_settings(config)
    settings |= swept_unless_unset(dict(flattened(config["rules"], "rules.")), whole(0, 10**15))
    settings |= swept_unless_unset(dict(flattened(config["history"], "history.")), _history_setting)
    histories = _histories({key: values for key, values in settings.items() if key in HISTORY})
    for key, parse in LIMIT_PARSERS.items():
        settings[key] = swept(key, config["limits"][key.removeprefix("limits.")], parse)
    settings["out_of_sample.count"] = swept("out_of_sample.count", config["out_of_sample"]["count"], _sample_size)
    own, parameters = users_methods(config)
    grid = Grid({}, policies, sampled, methods, settings | parameters, own)
    check_methods(grid)

    counted = [values for key, values in settings.items() if not (may_be_given and shapes_instances(key))]
    cells_each = math.prod(map(len, [policies, methods, *counted])) * (1 if may_be_given else max(1, len(sampled)))
    check_size(cells_each)
    instances = list_instances(config, cells_each, histories, earlier.instances.values() if earlier else ())
    entries = list(instances.values())
    has_logs = any(entry.may_be_log for entry in entries)
    if idle := [key for key in HISTORY if key in settings and not has_logs]:
        notice(f"No instance has a table of calls, so nothing is changed by {', '.join(idle)}.")
        grid = replace(grid, settings={key: values for key, values in grid.settings.items() if key not in idle})
    grid = replace(
        grid,
        instances=instances,
        correlations=_correlations(entries, sampled, settings[COUNT]),
        settings={key: _values_that_matter(key, values, entries) for key, values in grid.settings.items()},
    )
    check_whole_law(grid)
    return grid


def _check_count(config: dict[str, Any], axes: tuple[str, ...]) -> None:
    """Refuse a grid that is too large before checking its values, which takes a minute for a million of them."""
    lists = [
        value for key, value in flattened(config) if {key, key.partition(".")[0]} & {*axes} and type(value) is list
    ]
    check_size(
        math.prod(len({each if isinstance(each, Hashable) else str(each) for each in values}) for values in lists)
    )


def _values_that_matter(key: str, values: list[Any], entries: list[InstanceEntry]) -> list[Any]:
    if not shapes_instances(key) or any(entry.is_shaped_by(key) for entry in entries):
        return values
    if key == COUNT and ALL in values:
        return [value for value in values if value in (ALL, next((each for each in values if each != ALL), ALL))]
    return values[:1]


def _correlations(entries: list[InstanceEntry], sampled: list[str], counts: list[Any]) -> list[str]:
    to_sample, numbers = [entry for entry in entries if entry.is_sampled], [count for count in counts if count != ALL]
    has_given = any(entry.n_scenarios == 0 or (entry.lists_scenarios and numbers) for entry in entries)
    if not to_sample:
        is_replaced = ALL in counts and any(entry.lists_scenarios for entry in entries)
        return (sampled or [INDEPENDENT]) * is_replaced + [GIVEN] * has_given
    if not sampled:
        raise InputError(
            f"correlation=given is for files with scenarios, and {to_sample[0].label} has none. "
            "Choose independent or spatial."
        )
    check_scenarios(max(numbers, default=1), max(entry.n_customers for entry in to_sample))
    return sampled + [GIVEN] * has_given


def _history_setting(key: str, value: Any) -> str | None:
    return checked_setting(key.removeprefix("history."), value)


def _histories(settings: dict[str, list[Any]]) -> list[History]:
    check_size(math.prod(map(len, settings.values())))
    return [history_of(dict(zip(settings, values, strict=True))) for values in product(*settings.values())]


def _sample_size(key: str, value: Any) -> int:
    if (count := whole(0, 10**7)(key, value)) == 1:
        raise InputError(f"{key} is 1, which gives no interval. Give 2 or more, or 0 for none.")
    return count


def _generator_settings(config: dict[str, Any]) -> dict[str, list[Any]]:
    settings: dict[str, list[Any]] = {
        COUNT: swept(COUNT, config["scenarios"]["count"], checked_count),
        SEED: swept(SEED, config["scenarios"]["seed"], whole(0, 2**32)),
    }
    recipe = {name: swept(f"recipe.{name}", value, number) for name, value in config["recipe"].items()}
    checked = [Recipe.of(dict(zip(recipe, values, strict=True))) for values in product(*recipe.values())]
    return settings | {
        f"recipe.{name}": list(dict.fromkeys(getattr(each, name) for each in checked)) for name in recipe
    }

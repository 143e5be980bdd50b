"""From a resolved config to a grid."""

import math
from collections.abc import Collection, Hashable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import GIVEN
from flpbd.notices import notice
from runner.config.keys import flattened
from runner.config.lookup import declaration, is_of_the_problem, value_of
from runner.config.setting import Sweeps
from runner.config.settings import SETTINGS, TODAYS_PLAN
from runner.grid.code_checks import try_users_code, users_code
from runner.grid.grid import COUNT, Grid, check_size
from runner.grid.idle_settings import without_idle_settings
from runner.grid.instances import histories_in, settings_under
from runner.grid.law_axis import check_laws, checked_matrices, correlations_for
from runner.grid.method_axis import check_methods, check_users_policies, check_whole_law, solver_settings
from runner.grid.sources import list_instances


def build_grid(config: dict[str, Any], given: Collection[str], earlier: Grid | None = None) -> Grid:
    """The config's grid. Settings that act on none of its cells are named, and reset in `config`.

    `given` are the keys that the user gave. `earlier` is the folder's grid, whose files keep their labels.
    """
    may_be_given = "files" in config["instance"]["kind"]
    _check_count(config, ["policy", "method", *["instance.draw", "instance.gamma"] * (not may_be_given)])
    policies, methods = value_of(config, "policy"), value_of(config, "method")
    laws = value_of(config, "correlation")
    sampled = [name for name in laws if name != GIVEN]
    settings = _declared_settings(config) | solver_settings(config)
    recipes = settings_under("recipe.", settings)
    for values in product(*recipes.values()):  # some of its constants bound each other, as a history's dates do
        Recipe.of(dict(zip(recipes, values, strict=True)))
    histories_in(settings)
    own, parameters = users_code(config)
    grid = Grid({}, policies, sampled, methods, settings | parameters, own)
    check_methods(grid)
    check_users_policies(grid)

    counted = [values for key, values in settings.items() if not (may_be_given and is_of_the_problem(key))]
    cells_each = math.prod(map(len, [policies, methods, *counted])) * (1 if may_be_given else max(1, len(sampled)))
    check_size(cells_each)
    known = earlier.instances.values() if earlier else ()
    instances = list_instances(_without_lost_plans(config, given, earlier), cells_each, settings, known)
    is_default = "correlation" not in given and laws == SETTINGS["correlation"].default
    correlations = correlations_for(list(instances.values()), laws, settings[COUNT], is_default)
    # Without its settings first: with the idle ones it might be too large.
    axes = replace(grid, instances=instances, correlations=correlations, settings={})
    grid = replace(axes, settings=without_idle_settings(config, grid.settings, axes, given, earlier))
    grid = replace(grid, matrices=checked_matrices(grid))
    check_laws(grid)
    check_whole_law(grid)
    try_users_code(grid)
    return grid


def _without_lost_plans(config: dict[str, Any], given: Collection[str], earlier: Grid | None) -> dict[str, Any]:
    """A folder has copies of today's plans, so it goes on without the files that an earlier command named."""
    place = config.get(TODAYS_PLAN)
    if not place or earlier is None or TODAYS_PLAN in given or Path(place).exists():
        return config
    notice(f"{place} is gone, so the sweep keeps its own copy of today's plans. To replace them, give today=.")
    return config | {TODAYS_PLAN: None}


def _declared_settings(config: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of each setting that the table names and that can be a dimension, but for the unset ones."""
    named = [each for key, each in SETTINGS.items() if each.sweeps is Sweeps.DIMENSION and not key.endswith("*")]
    return {each.key: values for each in named if (values := value_of(config, each.key)) != [each.unset]}


def _check_count(config: dict[str, Any], main_axes: list[str]) -> None:
    """Refuse a grid that is too large before checking its values, which takes a minute for a million of them."""
    lists = [
        values
        for key, values in flattened(config)
        if type(values) is list
        and (key in main_axes or ((each := declaration(key)) and each.sweeps is Sweeps.DIMENSION))
    ]
    check_size(
        math.prod(len({each if isinstance(each, Hashable) else str(each) for each in values}) for values in lists)
    )

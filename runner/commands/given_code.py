"""The method and the policies that solve and evaluate are given, checked as a sweep's are."""

import argparse
from typing import Any

from flpbd.errors import InputError
from flpbd.laws.correlation import GIVEN
from flpbd.model.policy import Policy
from flpbd.solving.registry import choose_method
from runner.commands.given_instance import other_overrides
from runner.config.lookup import name_if_idle
from runner.config.setting import Solve
from runner.grid.grid import Grid


def given_grid(options: argparse.Namespace, policy: str | None, method: str) -> Grid:
    """A grid with no instance and one value for each setting. With no `policy`, it has all that there are."""
    overrides = other_overrides(options)
    policies = [each.value for each in Policy if policy in (None, each)]
    if options.config_dir is None and not overrides and policies:
        choose_method(method, policies[0])
        return Grid({}, policies, [], [method], {})
    # Hydra is slow to import, and a plain solve has no need of it.
    from hydra.core.override_parser.types import Glob

    from runner.config.compose import compose_config
    from runner.config.overrides import Assignment, command_overrides
    from runner.grid.code_checks import users_code
    from runner.grid.method_axis import check_methods, check_users_policies, solver_settings

    chosen: Any = policy or Glob(include=["*"])
    given = command_overrides(argparse.Namespace(overrides=overrides, config_dir=options.config_dir))
    config = compose_config([Assignment("method", method), Assignment("policy", chosen), *given])
    code, arguments = users_code(config)
    grid = Grid({}, config["policy"], [], [method], solver_settings(config) | arguments, code)
    if grid.swept:
        raise InputError(f"{next(iter(grid.swept))} has several values. Give one, or sweep them with flpbd run.")
    check_methods(grid)
    check_users_policies(grid)
    for key in grid.settings:
        name_if_idle(key, [Solve(each, GIVEN, method) for each in grid.policies])
    return grid
